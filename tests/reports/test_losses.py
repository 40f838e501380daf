import pytest

from mes.plant.models import Equipment, Section
from mes.work.choices import RequestStatus
from mes.work.maintenance import move_maintenance, plan_maintenance
from scheduling.models import Outage
from tests.reports.facts import at, bypass, record, results, signal

DAY = {"start": "2026-06-02", "end": "2026-06-02", "section": 1}


@pytest.fixture(autouse=True)
def _plant(load_plant):
    load_plant(machines=[{"name": "csm-1", "kind": "csm"}, {"name": "apm-1", "kind": "apm"}])


def minutes(viewer):
    rows = results(viewer, "losses", **DAY)
    assert sum(row["hours"] for row in rows[1:]) == pytest.approx(rows[0]["hours"])
    assert sum(row["tonnes"] for row in rows[1:]) == pytest.approx(rows[0]["tonnes"])
    return {row["step"]: round(60 * row["hours"], 6) for row in rows[1:-1] if row["hours"]}


def test_a_bypass_is_split_by_what_the_crane_did(viewer):
    bypass(1, "08:00", "12:00")
    assert minutes(viewer) == {"unexplained": 240}
    record("08:20", 100, section=1)
    record("10:00", 30, section=2)
    record("10:30", 60, section=1, action=2)
    signal("crane-1.run", {"08:20": 0, "09:00": 6, "09:10": 4, "09:15": 0, "11:00": 8, "11:02": 0, "11:30": 3})
    assert minutes(viewer) == {"harvest": 143, "waiting_for_crane": 55, "waiting_for_machine": 12, "late_switch_on": 30}
    ranked = results(viewer, "machine-losses", **DAY)
    assert [(row["machine"], round(60 * row["hours"])) for row in ranked] == [("csm-1", 10), ("apm-1", 2)]
    (event,) = results(viewer, "loss-events", **DAY, loss="waiting_for_machine", machine="csm-1")
    assert (event["start"], event["crane"]) == ("2026-06-02T09:00:00+03:00", "crane-1")


def test_records_give_the_waits_where_run_has_a_gap(viewer):
    bypass(1, "08:00", "10:00")
    record("08:00", 20, section=1, waiting_manual=300)
    record("08:20", 40, section=0, cell=211, waiting_auto=900)
    record("09:30", 30, section=1, action=2)
    assert minutes(viewer) == {"harvest": 70, "waiting_for_crane": 35, "waiting_for_machine": 15}


def test_a_trip_costs_what_the_cells_would_have_plated_and_is_not_counted_twice_in_a_bypass(viewer):
    bypass(1, "08:00", "10:00")
    signal("circuit-1.current_ka", {"09:00": 0, "11:00": 34, "20:00": None, "20:30": 34})
    assert minutes(viewer) == {"unexplained": 120, "rectifier": 60, "unknown": 30}
    (trip,) = results(viewer, "loss-events", **DAY, loss="rectifier")
    assert trip["tonnes"] == pytest.approx(16 * 34 * 1.1854 * 0.96 / 1000)


def test_maintenance_and_outages_name_lost_time_and_can_be_taken_back(viewer):
    bypass(1, "08:00", "12:00")
    request = plan_maintenance(Equipment.objects.get(name="circuit-1"), at("07:00"), at("10:00"), "", "test")
    outage = Outage.objects.create(section=Section.objects.get(number=1), start=at("09:30"))
    assert minutes(viewer) == {"maintenance": 90, "out_of_service": 150}
    move_maintenance(request, RequestStatus.CANCELLED, "test")
    Outage.objects.filter(pk=outage.pk).update(end=at("11:00"))
    assert minutes(viewer) == {"out_of_service": 90, "unexplained": 150}


def test_the_waterfall_ends_now(viewer, set_time):
    bypass(1, "08:00", "12:00")
    set_time(at("09:00"))
    assert minutes(viewer) == {"unexplained": 60}


def test_events_that_begin_together_are_each_listed_once_across_batches(viewer, monkeypatch):
    monkeypatch.setattr("reports.batches.BATCH_ROWS", 2)
    for number in (1, 2, 4, 6, 8):
        bypass(number, "08:00", "12:00")
    rows = results(viewer, "loss-events", start="2026-06-02", loss="unexplained")
    assert [row["section"] for row in rows] == [1, 2, 4, 6, 8]


def test_the_default_dates_follow_an_exact_time_that_is_given_alone(viewer, set_time):
    bypass(1, "08:00", "12:00")
    set_time(at("2026-12-01"))
    (event,) = results(viewer, "loss-events", until=at("09:00").isoformat(), loss="unexplained")
    assert event["hours"] == 1
