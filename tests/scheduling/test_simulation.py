from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from pytest import approx

from scheduling.simulation import hall
from scheduling.simulation.policies import DueDate, Rotation, play


def test_with_no_breakdowns_the_rotation_loses_only_its_harvests(monkeypatch):
    monkeypatch.setattr(hall, "draw_breakdowns", lambda seed, until: [])
    score = play(Rotation(), seed=0, days=63)
    assert score.time_efficiency == approx(1 - (2 * 199 + 246) / (3 * hall.WEEK), abs=0.0005)
    assert (score.waiting_hours, score.deviation_hours) == (0, approx(0.8, abs=0.6))


def test_breakdowns_cost_time_and_depend_only_on_the_seed():
    assert play(DueDate(4), 1, 90) == play(DueDate(4), 1, 90) != play(DueDate(4), 2, 90)
    assert play(DueDate(4), 1, 90).waiting_hours > 0


def test_the_command_reports_three_policies_with_their_spread():
    out = StringIO()
    call_command("simulate", "--days=14", "--seeds=2", "--seconds=0", "--replan-days=7", stdout=out, stderr=StringIO())
    rows = [line for line in out.getvalue().splitlines() if line.count("±") == 6]
    assert [row.split()[0] for row in rows] == ["Fixed", "Due-date", "Planner"]
    with pytest.raises(CommandError, match="--days must be from 14"):
        call_command("simulate", "--days=0")
