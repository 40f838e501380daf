import pytest

from mes.access.models import AuditEntry
from reports.rollups.repair import rebuild_rollups
from tests.reports.facts import results, signal
from tests.support.plants import crane_table

DAY = {"start": "2026-06-02", "end": "2026-06-02", "equipment": "crane-1"}
REASONS = "/api/v1/downtime-reasons/"


@pytest.fixture(autouse=True)
def _two_failures_and_a_wait(load_plant, viewer):
    load_plant(cranes=[crane_table(fault_texts={11: "Hoist overload"})])
    run = {"02:00": 0, "05:00": 4, "05:30": 0, "09:00": 6, "09:05": 0, "10:00": 4, "11:30": 0, "22:00": 3}
    signal("crane-1.run", run)
    signal(
        "crane-1.fault", {"02:00": 0, "05:00:01": 11, "05:30:01": 0, "10:00": 12, "11:30": 0, "15:00": 7, "15:10": 0}
    )


def pareto(viewer, **query):
    return [
        (row["label"], row["stops"], round(60 * row["hours"])) for row in results(viewer, "downtime", **DAY, **query)
    ]


def add(api, **values):
    response = api("engineer").post(REASONS, values)
    assert response.status_code == 201, response.content
    return response.json()["id"]


def test_a_code_that_lags_the_alarm_makes_one_failure_and_a_warning_makes_none(viewer):
    events = results(viewer, "downtime-events", **DAY, cause="failed")
    assert [(row["description"], row["minutes"]) for row in events] == [
        ("Fault 11: Hoist overload", 30),
        ("Fault 12", 90),
    ]


def test_availability_leaves_out_idle_waiting_and_unknown_time(viewer):
    (row,) = results(viewer, "availability", **DAY)
    running = 18 - 5 / 60
    expected = {"availability": running / (running + 2), "failures": 2, "mtbf_hours": running / 2, "mttr_minutes": 60}
    expected |= {"unknown_hours": 2, "idle_hours": 2}
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert results(viewer, "availability", start="2026-01-01", end="2026-01-01")[0]["availability"] is None


def test_the_pareto_follows_the_tree_and_opens_down(viewer, api):
    assert pareto(viewer)[0] == ("crane-1: Fault 12", 1, 90)
    mechanical = add(api, name="Mechanical", cause="failed")
    add(api, name="Hoist", parent=mechanical, cause="failed", equipment_kind="crane", codes=[11])
    assert pareto(viewer) == [("Mechanical", 2, 120), ("crane-1: Waiting for a machine", 1, 5)]
    assert pareto(viewer, reason=mechanical) == [("Mechanical", 1, 90), ("Hoist", 1, 30)]
    assert [row["cumulative_share"] for row in results(viewer, "downtime", **DAY)] == pytest.approx([0.96, 1])


def test_a_reason_that_a_person_gives_outlives_a_correction_and_a_rebuild(viewer, api):
    storm = add(api, name="Storm")
    given = {"equipment": "crane-1", "time": "2026-06-02T10:00:00+03:00", "reason": storm, "replaces": 0}
    assert viewer.post("/api/v1/given-reasons/", given).status_code == 403
    assert api("operator").post("/api/v1/given-reasons/", given).status_code == 201
    assert api("operator").post("/api/v1/given-reasons/", given).status_code == 409
    queries = ("equipment=crane-1", "equipment=crane-2", "since=2026-06-02T00:00Z", "until=2026-06-02T00:00Z")
    listed = [viewer.get(f"/api/v1/given-reasons/?{query}").json()["results"] for query in queries]
    assert [len(each) for each in listed] == [1, 0, 1, 0]
    signal("crane-1.run", {"10:00": 0, "10:10": 4})
    rebuild_rollups()
    assert pareto(viewer)[0] == ("Storm", 1, 80)
    assert api("engineer").delete(f"{REASONS}{storm}/").status_code == 409
    assert AuditEntry.objects.filter(action="give reason", author="some-operator").count() == 1


@pytest.mark.parametrize("time", ["2026-06-02T03:00:00+03:00", "0001-01-01T00:00:00Z", "9999-12-31T23:00:00Z"])
def test_a_reason_needs_a_stop(api, time):
    assert api("operator").post("/api/v1/given-reasons/", {"equipment": "crane-1", "time": time}).status_code == 400


def test_the_tree_refuses_loops_twins_double_claims_and_stale_edits(api):
    engineer, top = api("engineer"), add(api, name="Top", cause="failed", codes=[11])
    below = add(api, name="Below", parent=top)
    for response, status, words in (
        (engineer.patch(f"{REASONS}{top}/", {"parent": below, "version": 1}), 400, "beneath itself"),
        (engineer.post(REASONS, {"name": "top"}), 400, "already"),
        (engineer.post(REASONS, {"name": "Other", "cause": "failed", "codes": [11, 12]}), 400, "Top claims"),
        (engineer.patch(f"{REASONS}{top}/", {"name": "New", "version": 1}), 200, "New"),
        (engineer.patch(f"{REASONS}{top}/", {"name": "Newer", "version": 1}), 409, "some-engineer"),
        (engineer.patch(f"{REASONS}{top}/", {"name": "Unchecked"}), 200, "Unchecked"),
        (engineer.delete(f"{REASONS}{top}/"), 409, "beneath it"),
        (api("planner").delete(f"{REASONS}{below}/"), 403, "engineer"),
        (engineer.delete(f"{REASONS}{below}/"), 204, ""),
    ):
        assert response.status_code == status
        assert words in response.content.decode()
