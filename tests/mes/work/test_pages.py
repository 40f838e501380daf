from datetime import UTC, datetime, timedelta

from mes import clock
from mes.plant.models import Crane
from mes.work.maintenance import plan_maintenance
from mes.work.models import WorkRequest, WorkResponse
from tests.support.pages import check_page, check_role, text_of

URL = "/calendars/maintenance/"
SPAN = {"start": "2027-01-10T08:00", "end": "2027-01-10T12:00"}


def plan(description="Grease the rails"):
    return plan_maintenance(Crane.objects.get(), clock.now(), clock.now() + timedelta(hours=1), description, "test")


def test_a_planner_plans_maintenance_in_plant_time_then_starts_and_finishes_it(plant, login):
    planner, given = login("planner"), SPAN | {"equipment": "crane-1"}
    assert "an end that is after it" in text_of(planner.post(f"{URL}new/", given | {"end": "2027-01-09T08:00"}))
    planner.post(f"{URL}new/", given)
    planned = WorkRequest.objects.get()
    assert planned.start == datetime(2027, 1, 10, 6, tzinfo=UTC)
    for status in ("running", "completed"):
        planner.post(f"{URL}{planned.pk}/move/", {"status": status})
    assert WorkResponse.objects.get().end is not None
    late = planner.post(f"{URL}{planned.pk}/move/", {"status": "cancelled"}, follow=True, HTTP_REFERER=URL)
    assert "is completed, and cannot become cancelled" in text_of(late)


def test_the_second_to_move_maintenance_is_told(plant, login):
    planner, url = login("planner"), f"{URL}{plan().pk}/"
    posted = SPAN | {"version": check_page(url, "planner").context["form"]["version"].value()}
    assert planner.post(url, posted).status_code == 302
    assert "while you were editing" in text_of(planner.post(url, posted))
    check_role(f"{url}move/", "planner")


def test_requests_are_listed_filtered_and_shown(plant):
    first = plan()
    for url in (URL, "/work-requests/", f"/work-requests/{first.pk}/"):
        assert "Grease the rails" in text_of(check_page(url, grow=lambda: plan("More")))
    assert "No request matches" in text_of(check_page("/work-requests/?status=running"))


def test_work_outside_any_program_has_pages_of_its_own(plant):
    def lift():
        response = WorkResponse.objects.create(equipment=Crane.objects.get())
        response.tasks.create(position=1, section=77, cell=3, task=9, outcome="empty")
        return response

    response = lift()
    assert "77 1" in text_of(check_page("/work-requests/unplanned/", grow=lift))
    assert "Outside the program" in text_of(check_page(f"/work-requests/unplanned/{response.pk}/"))
