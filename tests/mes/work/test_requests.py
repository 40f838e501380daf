from datetime import UTC, datetime, timedelta

import pytest

from mes.errors import Conflict
from mes.plant.models import Equipment
from mes.work.choices import RequestStatus
from mes.work.maintenance import maintenance_between, plan_maintenance
from mes.work.models import WorkRequest
from mes.work.requests import move

START = datetime(2026, 6, 1, 8, tzinfo=UTC)
HOUR = timedelta(hours=1)


@pytest.fixture
def pending(plant):
    return plan_maintenance(Equipment.objects.get(name="crane-1"), START, START + HOUR, "Ropes", "ann")


@pytest.mark.parametrize(
    ("way", "illegal"),
    [(["running"], "cancelled"), (["running"], "pending"), (["completed"], "running"), (["cancelled"], "pending")],
)
def test_a_status_changes_only_by_a_legal_transition(pending, way, illegal):
    for status in way:
        move(pending, RequestStatus(status))
    with pytest.raises(Conflict, match=f"is {way[-1]}, and cannot become {illegal}"):
        move(pending, RequestStatus(illegal))
    assert WorkRequest.objects.get().status == way[-1]


def test_of_two_rivals_with_the_same_stale_view_only_the_first_wins(pending):
    rival = WorkRequest.objects.get()
    move(pending, RequestStatus.CANCELLED)
    with pytest.raises(Conflict):
        move(rival, RequestStatus.RUNNING)


def test_maintenance_closes_its_equipment_in_its_span_and_for_as_long_as_it_runs(pending):
    later = START + 5 * HOUR
    assert (list(maintenance_between(START, START)), list(maintenance_between(later, later))) == ([pending], [])
    move(pending, RequestStatus.RUNNING)
    assert list(maintenance_between(later, later)) == [pending]


def test_maintenance_is_planned_started_and_finished_through_the_api(api, plant):
    client, span = api(), {"start": "2026-06-01T08:00", "end": "2026-06-01T10:00"}
    backwards = client.post("/api/v1/work-requests/", {"equipment": "section-1", **span, "end": "2026-06-01T07:00"})
    assert (backwards.status_code, WorkRequest.objects.count()) == (400, 0)
    url = (
        f"/api/v1/work-requests/{client.post('/api/v1/work-requests/', {'equipment': 'section-1', **span}).data['id']}/"
    )
    for status, code in (("running", 200), ("cancelled", 409), ("completed", 200)):
        assert client.post(f"{url}move/", {"status": status}).status_code == code

    (response,) = client.get("/api/v1/work-responses/?equipment=section-1").data["results"]
    assert response["start"] <= response["end"]


def test_the_api_neither_strands_maintenance_nor_rewrites_its_past(api, pending):
    def moved(**body):
        return api().post(f"/api/v1/work-requests/{pending.pk}/move/", body).status_code

    assert moved(status="pending", end="9999-12-30T00:00Z") == 400
    assert [moved(status=status) for status in ("running", "unknown", "completed", "completed")] == [200, 400, 200, 200]
    assert moved(status="completed", end=START + 2 * HOUR) == 409
    assert WorkRequest.objects.get().end == START + HOUR
