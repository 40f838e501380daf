"""Saved reports, retention, and the views for outside tools."""

import random
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import ProgrammingError, connection, transaction

from mes.historian.models import Sample
from mes.historian.samples import Reading, load_samples
from mes.plant.models import OpeningState, Section
from reports.models import SavedReport
from reports.retention import SETTING, thin_old_samples
from reports.rollups.repair import catch_up, rebuild_rollups
from reports.saving import save_due_reports
from scheduling.models import Crop
from scheduling.state.refresh import rebuild as rebuild_section_state
from tests.reports.facts import at, bypass, property_id, results, signal
from tests.reports.test_rollups import rolled_up

pytestmark = pytest.mark.usefixtures("plant")


def test_a_day_and_a_month_are_saved_once_when_they_have_settled(viewer, set_time):
    signal("section-1.bypassed", {"2026-05-31": 0, "2026-05-31 18:00": 1})
    catch_up()
    set_time(at("2026-06-01 05:00"))
    assert save_due_reports() == []
    set_time(at("2026-06-01 07:00"))
    assert sorted(map(str, save_due_reports())) == ["2026-05", "2026-05-31"]
    signal("section-1.bypassed", {"2026-05-31 18:00": 0})
    assert save_due_reports() == []
    (saved,) = viewer.get("/api/v1/saved-reports/?period=day").json()["results"]
    assert (saved["time_efficiency"], saved["tables"][1]["rows"][0][1:3]) == (0.75, ["section-1", 75])
    assert SavedReport.objects.count() == 2


def test_retention_removes_samples_and_changes_nothing_that_derives_from_them(viewer, monkeypatch):
    dice, start = random.Random(0), at("2026-06-01")
    levels = [34.0] * 60 + [0.0, 0.0, None]
    for tag in ("circuit-1.current_ka", "crane-1.hoist_km"):
        pk, values = property_id(tag), [dice.choice(levels) for _ in range(2880)]
        load_samples(Reading(pk, start + timedelta(minutes=i), v and v + dice.random()) for i, v in enumerate(values))
    bypass(1, "08:10:30", "10:17:30")
    OpeningState.objects.create(
        section=Section.objects.get(number=1), crop=1, crop_started=at("2026-05-26"), recorded_at=start
    )

    def derived():
        rebuild_rollups()
        rebuild_section_state([1])
        return rolled_up(), pytest.approx(Crop.objects.get().growth_kah, rel=1e-12)

    def hoist():
        return [value for value in Sample.objects.filter(property=pk).values_list("value", flat=True) if value]

    (stops, charge), highest = derived(), max(hoist())
    assert thin_old_samples() == 0
    monkeypatch.setenv(SETTING, "90")
    assert thin_old_samples(most_days=1) + thin_old_samples() > 4000
    assert rolled_up() == stops
    assert (derived()[0], Crop.objects.get().growth_kah, max(hoist())) == (stops, charge, highest)
    call_command("thin_history", stdout=(printed := StringIO()))
    assert printed.getvalue() == "Removed 0 samples.\n"


def test_retention_spares_recent_samples_and_refuses_a_short_time(set_time, monkeypatch):
    set_time(at("2026-07-01"))
    signal("circuit-1.current_ka", {f"08:0{minute}": 34 for minute in range(9)})
    monkeypatch.setenv(SETTING, "31")
    assert thin_old_samples() == 0
    monkeypatch.setenv(SETTING, "3")
    with pytest.raises(CommandError, match=SETTING):
        call_command("thin_history")


def test_the_reporting_role_reads_the_same_figures_and_nothing_else(viewer):
    signal("section-1.bypassed", {"2025-03-29 12:00": 0, "2025-03-30 00:00": 1, "2025-03-30 06:00": 0})
    rows = results(viewer, "time-efficiency", section=1, start="2025-03-29", end="2025-03-31")
    role = f"{connection.settings_dict['NAME']}_reader"
    passwords = [call_command("reporting_role", role, stdout=(out := StringIO())) or out.getvalue() for _ in range(2)]
    assert passwords[0] != passwords[1]
    with pytest.raises(CommandError, match="another purpose"):
        call_command("reporting_role", connection.settings_dict["USER"])
    with connection.cursor() as cursor:
        cursor.execute(f"SET LOCAL ROLE {role}")
        cursor.execute(
            """SELECT time_efficiency, known_hours / calendar_hours FROM reporting.section_days
               WHERE section = 1 AND day <= '2025-03-31' ORDER BY day"""
        )
        assert cursor.fetchall() == [pytest.approx((row["time_efficiency"], row["coverage"])) for row in rows]
        cursor.execute("SELECT hours FROM reporting.stops WHERE section = 1")
        assert cursor.fetchall() == [(5,)]
        for statement in ("SELECT * FROM access_user", "DELETE FROM reports_stop"):
            with pytest.raises(ProgrammingError, match="permission denied"), transaction.atomic():
                cursor.execute(statement)
        cursor.execute("RESET ROLE")
