from mes.work.maintenance import move_maintenance
from mes.work.models import WorkRequest
from tests.mes.imports.files import counts, places, run

TABLE = "equipment,start,end,description\nCrane 1,2026-05-04 06:00,2026-05-04 14:00,Ropes\n4,2026-05-05,2026-05-06,\n"


def test_maintenance_is_planned_once_and_a_changed_end_revises_it(plant):
    assert counts(run("maintenance", TABLE)) == (2, 0, 0)
    assert counts(run("maintenance", TABLE.replace("14:00", "16:00"))) == (0, 1, 1)
    planned = [(each.equipment.name, each.end.hour, each.status) for each in WorkRequest.objects.order_by("id")]
    assert planned == [("crane-1", 13, "pending"), ("section-4", 21, "pending")]


def test_each_time_of_day_takes_its_own_date(plant):
    header = "Equipment,Start date,Start time,End date,End time,Who\n"
    outcome = run("maintenance", header + "1,2026-05-04,22:00,2026-05-06,6:30,Ann")
    assert [outcome.lines[0][name][5:16] for name in ("start", "end")] == ["05-04 22:00", "05-06 06:30"]
    assert outcome.notes == ["Columns not read: 'Who'. Columns not found: description."]
    assert places(run("maintenance", header + "1,2026-05-04,22:00,,6:30")) == [(2, "end")]


def test_an_end_with_no_time_of_day_gets_a_note(plant):
    assert "open on that day" in run("maintenance", TABLE).notes[0]
    assert not run("maintenance", TABLE.replace("05-06,", "05-06 00:00,")).notes


def test_a_second_job_at_the_same_time_does_not_replace_the_first(plant):
    run("maintenance", TABLE)
    assert counts(run("maintenance", TABLE + "crane-1,2026-05-04 06:00,2026-05-04 14:00,Brakes")) == (1, 0, 2)


def test_repeating_a_file_does_not_bring_back_cancelled_work(plant):
    run("maintenance", TABLE)
    move_maintenance(WorkRequest.objects.earliest("id"), "cancelled", "some-planner")
    outcome = run("maintenance", TABLE)
    assert counts(outcome) == (0, 0, 2) and "stays cancelled" in outcome.notes[-1]


def test_one_bad_row_plans_nothing(plant):
    outcome = run("maintenance", TABLE + "crane-1,2026-05-08,2026-05-07,\ncrane-9,2026-05-08,2026-05-09,")
    assert places(outcome) == [(4, "end"), (5, "equipment")]
    assert not WorkRequest.objects.exists()


def test_maintenance_that_would_close_nothing_is_refused(plant):
    rows = [f"{name},2026-05-08,2026-05-09," for name in ("circuit-1", "section-4-cell-2", "tankhouse")]
    assert places(run("maintenance", TABLE + "\n".join(rows))) == [(5, "equipment"), (6, "equipment")]
