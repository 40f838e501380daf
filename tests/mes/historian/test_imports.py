from datetime import UTC, datetime

import pytest
from django.core.management import CommandError, call_command

from mes.access.models import AuditEntry
from mes.historian.models import Sample
from tests.mes.imports.files import counts, places, run

HEADER = "time,section,bypassed\n"


@pytest.fixture(autouse=True)
def _plant(load_plant, set_time):
    set_time(datetime(2026, 4, 10, tzinfo=UTC))
    load_plant(machines=[{"name": "csm-1", "kind": "csm"}])


def stored():
    return [(str(each.property), each.time.hour, each.value) for each in Sample.objects.order_by("time", "property")]


def test_bypass_rows_load_in_any_order_and_again_harmlessly():
    table = HEADER + "2026-03-28T09:00Z,1,no\n2026-03-28 08:00,Section 1,TRUE\n2026-03-28T10:00Z,1,unknown\n"
    table += "2026-03-28T06:00Z,1.00E+00,1\n2026-03-28T06:00Z,1e+00,1\n"
    assert counts(run("bypass", table, preview=True)) == (3, 0, 0)
    assert not stored() and not AuditEntry.objects.filter(subject="bypass: a.csv")
    assert counts(run("bypass", table)) == (3, 0, 0)
    assert counts(run("bypass", table)) == (0, 0, 3)
    assert stored() == [("section-1.bypassed", 6, 1), ("section-1.bypassed", 9, 0), ("section-1.bypassed", 10, None)]
    assert AuditEntry.objects.filter(subject="bypass: a.csv", author="some-planner").count() == 2


def test_a_mended_file_replaces_the_value():
    run("bypass", HEADER + "2026-03-28T09:00Z,1,0")
    assert counts(run("bypass", HEADER + "2026-03-28T09:00Z,1,1")) == (0, 1, 0)
    assert stored() == [("section-1.bypassed", 9, 1)]


def test_every_problem_is_named_by_row_and_column_and_nothing_is_stored():
    rows = ["2026-03-28T09:00Z,1,0", "soon,99,2", "2026-03-28 11:00,1,1", "2062-03-28,1,1", "2026-03-28,2,"]
    outcome = run("bypass", HEADER + "\n".join(rows))
    assert places(outcome) == [(3, "time"), (3, "section"), (3, "bypassed"), (4, "time"), (5, "time"), (6, "bypassed")]
    assert "contradicts row 2" in outcome.problems[3].message
    assert not stored()


def test_reading_stops_at_a_hundred_problems():
    assert "at least 100 problems" in run("bypass", HEADER + "x,1,0\n" * 5000).detail


def test_currents_machine_states_and_any_signal_load():
    run("currents", "Time;Circuit;Current (kA)\n2026-03-28T01:00Z;Circuit 1;34,5")
    run("machine-states", "time,machine,state,fault\n2026-03-28T02:00Z,CSM-1,Failed,201\n2026-03-28T03:00Z,csm-1,1,")
    run("history", "time,equipment,property,value\n2026-03-28T04:00Z,crane-1,Bridge km,12.5")
    assert stored() == [
        *(("circuit-1.current_ka", 1, 34.5), ("csm-1.state", 2, 2), ("csm-1.fault", 2, 201)),
        *(("csm-1.state", 3, 1), ("crane-1.bridge_km", 4, 12.5)),
    ]


def test_amperes_and_properties_without_a_history_are_refused():
    assert "not A" in run("currents", "time,circuit,current\n2026-03-28,circuit-1,34000").problems[0].message
    outcome = run("history", "time,equipment,property,value\n2026-03-28,1,cells,3\n2026-03-28,1,bypassed,3")
    assert places(outcome) == [(2, "property"), (3, "value")]


def test_the_command_asks_its_question_with_the_flag_that_answers_it(tmp_path, capsys):
    path = tmp_path / "switches.csv"
    path.write_text(HEADER + "03.04.2026 12:00,1,1")
    with pytest.raises(CommandError, match="--date-order day-first"):
        call_command("import_bypass", path)
    call_command("import_bypass", path, "--date-order=day-first", "--preview")
    assert "2026-04-03 12:00:00+03:00" in capsys.readouterr().out and not stored()
    call_command("import_bypass", path, "--date-order=day-first")
    assert stored() == [("section-1.bypassed", 9, 1)]
