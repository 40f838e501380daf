import lxml.html

from cranes.models import Program
from mes.plant.models import the_plant
from scheduling.models import Plan, published_plan
from scheduling.planning.runs import request_replan
from scheduling.state.refresh import refresh
from tests.scheduling.floor import opening, solved
from tests.support.pages import check_page, check_role, text_of


def step_of(client):
    """Return the words of the present step, or None when there are no steps."""
    steps = lxml.html.fromstring(client.get("/").content.decode()).xpath("//li[@aria-current='step']")
    return " ".join(steps[0].text_content().split()) if steps else None


def test_the_page_leads_from_no_plant_to_a_published_plan(login, floor, quick_solver):
    engineer, viewer = login("engineer"), login("viewer")
    check_page("/")
    assert "Load a plant file" in step_of(engineer)
    assert "Ask an engineer" in step_of(login("planner"))

    floor()
    assert "Fill in a form" in step_of(engineer)
    assert "Import a spreadsheet" in step_of(engineer)
    assert "Ask a planner to enter" in step_of(viewer)

    floor(opening_states=[opening(1, 160), opening(2, 20)])
    refresh(the_plant())
    assert "Plan now" in step_of(engineer)
    assert "Ask a planner to start" in step_of(viewer)
    engineer.post("/first-plan/")
    assert "Waiting for the solver" in step_of(viewer)

    plan = solved(Plan.objects.get())
    assert "See the draft" in step_of(engineer)
    assert "Ask a planner to publish" in step_of(viewer)
    page = text_of(engineer.post(f"/first-plan/{plan.pk}/publish/", follow=True))
    assert f"Plan {plan.pk} is in force" in page
    assert published_plan() == plan
    assert Program.objects.count() == 2
    assert step_of(engineer) is None


def test_only_a_planner_plans_and_publishes(db):
    check_role("/first-plan/", "planner")
    check_role("/first-plan/1/publish/", "planner")


def test_planning_with_no_known_section_says_why_not(login, floor):
    floor()
    assert "No section in service has a known state" in text_of(login("planner").post("/first-plan/", follow=True))


def test_a_failed_first_run_shows_its_error_and_can_be_repeated(login, floor):
    floor(opening_states=[opening(1, 160)])
    Plan.objects.filter(pk=request_replan("A test", "tester").pk).update(status="failed", error="Two pins clash.")
    assert "Two pins clash. Plan now" in step_of(login("planner"))
