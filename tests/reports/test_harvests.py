import pytest

from mes.plant.models import Crane, Section
from scheduling.models import Plan, PlannedHarvest
from tests.reports.facts import at, crop, record, results

pytestmark = pytest.mark.usefixtures("plant")
DAYS = {"start": "2026-06-02", "end": "2026-06-03"}
THEORY_KG = 1.1854 * 5000 * 16


def test_production_uses_weights_where_they_are_entered(viewer, api):
    weighed, _, _ = crop(1, "08:00"), crop(2, "23:00"), crop(4, "2026-06-03 08:00", cathode_mass_kg=None)
    crop(6, "09:00", withdrawn=True)
    for kg in (80_000, 0.95 * THEORY_KG):
        assert api("operator").post("/api/v1/weighings/", {"crop": weighed.pk, "cathode_kg": kg}).status_code == 201
    first, second = results(viewer, "production", **DAYS)
    assert (first["crops"], first["crops_weighed"]) == (2, 1)
    assert (first["tonnes"], first["current_efficiency"]) == pytest.approx((91 + 0.95 * THEORY_KG / 1000, 0.95))
    assert (second["tonnes"], second["crops_of_unknown_mass"], second["current_efficiency"]) == (None, 1, None)


@pytest.mark.parametrize(
    "weights", [{"cathode_kg": 900_000}, {"cathode_kg": -1}, {"cathode_kg": "nan"}, {"scrap_kg": 1e9}]
)
def test_an_impossible_weight_is_refused(api, weights):
    assert api("operator").post("/api/v1/weighings/", {"crop": crop(1, "08:00").pk, **weights}).status_code == 400


def test_a_crop_traces_back_to_its_anodes_charge_and_lifts(viewer):
    earlier, traced = crop(1, "2026-05-26 08:00"), crop(1, "08:00", crop=2)
    crop(1, "2026-05-19 08:00", anode_cycle=0)
    for time, section in (("2026-05-19 08:10", 1), ("2026-05-26 08:10", 1), ("08:10", 1), ("08:20", 2)):
        record(time, 5, section)
    trace = viewer.get(f"/api/v1/reports/crops/{traced.pk}/").json()
    assert (trace["crop"]["section"], trace["crop"]["growth_kah"], trace["crop"]["over_target_hours"]) == (1, 5000, -3)
    assert [each["id"] for each in trace["crops_on_the_same_anodes"]] == [earlier.pk, traced.pk]
    assert [each["time"][:10] for each in trace["lifts"]] == ["2026-05-26", "2026-06-02"]


def test_plan_against_actual_counts_only_the_plan_that_was_in_force(viewer):
    def planned(plan, number, start):
        section, crane = Section.objects.get(number=number), Crane.objects.get()
        return PlannedHarvest.objects.create(plan=plan, section=section, crane=crane, start=at(start), end=at(start))

    old, new = (Plan.objects.create(published_at=at(time)) for time in ("00:00", "10:00"))
    crop(1, "09:30", planned_harvest=planned(old, 1, "08:00"))
    planned(old, 2, "12:00")
    planned(new, 2, "14:00")
    planned(Plan.objects.create(), 4, "15:00")
    crop(6, "20:00")
    rows = results(viewer, "plan-actual", **DAYS)
    assert [(row["section"], row["late_hours"], row["outcome"]) for row in rows] == [
        (1, 1.5, "Done"),
        (2, None, "Not done yet"),
        (6, None, "Done outside the plan"),
    ]
