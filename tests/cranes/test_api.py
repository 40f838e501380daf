import pytest

from cranes.models import Program
from cranes.tasks import sweep
from mes.work.models import WorkRequest
from opcbridge.models import Link

STEP = {"section": 24, "first_cell": 16, "last_cell": 1, "task": 10}


def post_program(client, **changes):
    return client.post("/api/v1/programs/", {"crane": "crane-1", "steps": [STEP]} | changes)


def test_a_program_is_created_dispatched_once_and_followed_to_its_records(api, bench):
    client = api("planner")
    created = post_program(client)
    assert (created.status_code, created.data["status"], created.data["slot_count"]) == (201, "created", 16)
    url = f"/api/v1/programs/{created.data['id']}/"

    for _ in range(2):
        assert api("operator").post(f"{url}dispatch/").status_code == 202
    request = WorkRequest.objects.get()
    assert (request.status, request.requirements.get().parameters) == ("pending", STEP)
    bench.news = True
    bench.run(crane_works=True)
    assert client.post(f"{url}dispatch/").status_code == 202

    program = client.get(url).data
    assert (program["status"], program["slots_done"], bench.plc.last_program) == ("completed", 16, 1)
    assert len(client.get(f"/api/v1/work-responses/{program['work_response']}/").data["tasks"]) == 16
    page, numbers = {"next": "/api/v1/task-records/?crane=crane-1&page_size=40"}, []
    while page["next"]:
        page = client.get(page["next"]).data
        numbers += [(record["message_number"], record["total_time"]) for record in page["results"]]
    assert numbers == [(record.number, record.task.total_time) for record in bench.truth().records()]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"crane": "crane-9"}, "crane-9"),
        ({"steps": []}, "at least 1"),
        ({"steps": [{"section": 1}]}, "first_cell"),
        ({"steps": [STEP | {"last_cell": 17}]}, "no cell 17"),
        ({"steps": [STEP | {"section": 10**30}]}, "no section"),
        ({"steps": [STEP] * 400}, "at most 5,000 slots"),
        ({"steps": [STEP] * 6000}, "at most 5,000 slots"),
        ({"trigger": "timed"}, "needs a planned start"),
        ({"planned_start": "9999-12-31T23:59:59"}, "from 2000 to 2099"),
    ],
)
def test_a_bad_program_is_refused_with_the_cause_and_leaves_nothing(api, plant, changes, said):
    response = post_program(api(), **changes)
    assert (response.status_code, Program.objects.count()) == (400, 0)
    assert said in response.content.decode()


def test_a_program_copies_its_templates(api, plant):
    client = api()
    assert client.post("/api/v1/templates/", STEP | {"name": "Bad", "last_cell": 40}).status_code == 400
    template = client.post("/api/v1/templates/", STEP | {"name": "Anodes 24"}).data
    program = post_program(client, steps=[{"template": "Anodes 24"}, STEP | {"section": 1}]).data
    assert client.patch(f"/api/v1/templates/{template['id']}/", {"task": 11}).status_code == 200
    assert client.delete(f"/api/v1/templates/{template['id']}/").status_code == 204

    assert client.get(f"/api/v1/programs/{program['id']}/").data["steps"] == [STEP, STEP | {"section": 1}]


def test_the_queue_is_edited_and_shown_with_its_crane(api, plant):
    client = api()
    first, second, third = (post_program(client).data["id"] for _ in range(3))
    assert client.post(f"/api/v1/programs/{third}/move/", {"before": first}).status_code == 200
    assert client.post(f"/api/v1/programs/{second}/cancel/").data["status"] == "cancelled"
    timed = client.post(f"/api/v1/programs/{first}/reschedule/", {"start": "2030-01-01T08:00"}).data
    assert (timed["trigger"], timed["planned_start"]) == ("timed", "2030-01-01T08:00:00+02:00")
    assert client.post(f"/api/v1/programs/{second}/move/", {"before": None}).status_code == 409
    assert client.post(f"/api/v1/programs/{first}/resolve/", {"result": "completed", "reason": "x"}).status_code == 409

    crane = client.post("/api/v1/cranes/crane-1/maintenance/", {"in_maintenance": True}).data
    assert (crane["queue"], crane["link"], crane["run"], crane["in_maintenance"]) == (
        [third, first],
        "down",
        None,
        True,
    )


@pytest.mark.parametrize(
    ("path", "too_low"),
    [
        ("programs/", "operator"),
        ("programs/1/dispatch/", "viewer"),
        ("programs/1/resolve/", "viewer"),
        ("programs/1/cancel/", "operator"),
        ("templates/", "operator"),
        ("cranes/crane-1/maintenance/", "operator"),
        ("task-records/", "viewer"),
    ],
)
def test_each_write_needs_its_role(api, client, plant, path, too_low):
    assert api(too_low).post(f"/api/v1/{path}").status_code == 403
    assert client.post(f"/api/v1/{path}").status_code == 401


def test_the_second_of_two_editors_is_told(api, plant):
    client = api()
    program, template = post_program(client).data, client.post("/api/v1/templates/", STEP | {"name": "A"}).data
    for status in (200, 409):
        moved = {"start": f"2030-01-01T0{status // 100}:00", "version": program["version"]}
        assert client.post(f"/api/v1/programs/{program['id']}/reschedule/", moved).status_code == status
        changed = {"first_cell": status // 100, "version": template["version"]}
        assert client.patch(f"/api/v1/templates/{template['id']}/", changed).status_code == status


def test_what_is_not_known_of_a_crane_is_null(api, bench):
    def shown():
        crane = api("viewer").get("/api/v1/cranes/crane-1/").data
        return crane["schedule_status"], crane["km_since_service"], crane["lifts_since_service"]

    assert shown() == (None, None, None)
    bench.plc.set_counters(bridge_km=2.5, lift_count=7)
    bench.run()
    sweep()
    assert shown() == (0, 2.5, 7)
    Link.objects.update(heartbeat_at=None)
    assert shown() == (None, 2.5, 7)


def test_links_their_events_and_a_days_ended_programs_are_listed(api, bench):
    client, program = api("viewer"), bench.send((1, 1, 1, 0))
    bench.run(crane_works=True)

    links = client.get("/api/v1/links/").data["results"]
    assert [(link["server"], link["state"]) for link in links] == [("crane-1", "up")]
    for path, since, until in (("programs", "ended_since", "ended_until"), ("link-events", "since", "until")):
        found = [client.get(f"/api/v1/{path}/?{key}=2026-06-01T00:00").data["results"] for key in (since, until)]
        assert list(map(len, found)) == [1, 0]
    assert bench.status(program) == "completed"


def test_a_second_template_of_one_name_is_refused(api, plant):
    client = api()
    assert [client.post("/api/v1/templates/", STEP | {"name": "A"}).status_code for _ in range(2)] == [201, 400]


def test_the_programs_planned_for_a_day_are_listed(api, plant):
    client = api()
    made = [post_program(client, planned_start=f"2030-01-0{day}T00:00").data["id"] for day in (1, 2, 3)]
    found = client.get("/api/v1/programs/?planned_since=2030-01-02T00:00&planned_until=2030-01-03T00:00")
    assert [program["id"] for program in found.data["results"]] == made[1:2]
