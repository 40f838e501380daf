"""Sets two plan versions side by side."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import zip_longest
from statistics import fmean

from mes.errors import Conflict
from mes.plant.models import Crane, Section
from scheduling.choices import HarvestStatus
from scheduling.models import Plan, PlannedHarvest
from scheduling.state.meter import HOUR


@dataclass(frozen=True)
class Difference:
    """One crop's harvest in each version. `before` is None if it was added, and `after` if it was dropped."""

    section: int
    pull: int
    before: PlannedHarvest | None
    after: PlannedHarvest | None
    moved_hours: float | None


@dataclass(frozen=True)
class Totals:
    plan: int
    harvests: int
    cost: float | None
    mean_deviation_hours: float | None
    idle_cell_hours: float | None


@dataclass(frozen=True)
class Comparison:
    before: Totals
    after: Totals
    unchanged: int
    differences: list[Difference]


def compare_plans(before: Plan, after: Plan) -> Comparison:
    old, new = list(before.harvests.all()), list(after.harvests.all())
    if not (old and new):
        empty = before if new else after
        raise Conflict(f"Plan {empty.pk} has no harvests to compare: its run has not given any, or it is too old.")
    # A join would build a section and a crane for each harvest, which takes most of the time.
    sections, cranes = Section.objects.in_bulk(), Crane.objects.in_bulk()
    sides: dict[tuple[int, int], tuple[list[PlannedHarvest], list[PlannedHarvest]]] = defaultdict(lambda: ([], []))
    for side, harvests in enumerate((old, new)):
        for harvest in harvests:
            sides[sections[harvest.section_id].number, harvest.pull][side].append(harvest)
    differences, unchanged = [], 0
    for (number, pull), (olds, news) in sorted(sides.items()):
        _drop_unshared_past(olds, news)
        _drop_unshared_past(news, olds)
        for one, other in zip_longest(olds, news):
            if one and other and (one.start, one.crane_id) == (other.start, other.crane_id):
                unchanged += 1
                continue
            for harvest in filter(None, (one, other)):
                harvest.section, harvest.crane = sections[harvest.section_id], cranes[harvest.crane_id]
            moved_hours = (other.start - one.start) / HOUR if one and other else None
            differences.append(Difference(number, pull, one, other, moved_hours))
    return Comparison(_totals(before, old), _totals(after, new), unchanged, differences)


def _drop_unshared_past(earlier: list[PlannedHarvest], later: list[PlannedHarvest]) -> None:
    """The older version begins with harvests that were over when the newer was made."""
    while earlier and later and earlier[0].plan_id < later[0].plan_id and earlier[0].start < later[0].start:
        first, made = earlier[0], later[0]
        if (
            first.status == HarvestStatus.PLANNED
            or first.program_id == made.program_id
            or made.start - first.start <= 48 * HOUR
        ):
            return
        earlier.pop(0)


def _totals(plan: Plan, harvests: list[PlannedHarvest]) -> Totals:
    deviations = [
        abs(each.growth_hours - each.target_hours)
        for each in harvests
        if each.growth_hours is not None and each.target_hours is not None
    ]
    return Totals(plan.pk, len(harvests), plan.cost, fmean(deviations) if deviations else None, plan.parts.get("idle"))
