"""Makes a draft the plan in force, unless the plant has moved on since it was made."""

from collections import defaultdict
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.transaction import on_commit

from cranes.choices import UNFINISHED, ProgramStatus
from cranes.models import Program
from cranes.programs import suspend_programs
from cranes.queue import lock_crane
from mes import clock
from mes.access.audit import audit
from mes.errors import Conflict
from mes.plant.models import Crane, Plant, the_plant
from scheduling.choices import HarvestStatus, PlanKind, PlanStatus
from scheduling.locks import lock_schedule
from scheduling.models import Plan, PlannedHarvest, published_plan
from scheduling.planning.closures import time_name
from scheduling.planning.commitments import is_committed, is_late
from scheduling.planning.problem import LiveProblem
from scheduling.planning.release import release_at_once
from scheduling.planning.units import unit_name
from scheduling.state.meter import HOUR
from scheduling.state.refresh import refresh
from scheduling.state.sections import SectionState, section_states

# Late records may shift a crop's start by this much, and it is still the same crop.
SAME_START = 3 * HOUR


def premises_of(live: LiveProblem) -> dict[str, Any]:
    crops = {}
    for name, unit in live.units.items():
        if not unit.committed:
            crops[name] = [unit.crop, unit.sown_at.isoformat()]
    return {"revision": live.plant.revision, "crops": crops, "pending": [each.pk for each in live.pending]}


@transaction.atomic
def publish_plan(plan: Plan, author: str) -> None:
    """Raises Conflict for a stale draft. Publishing the plan in force again changes nothing.

    The programs are written once the transaction commits, or by the sweep if that is cut short.
    """
    lock_schedule()
    plan.refresh_from_db()
    if plan.status == PlanStatus.PUBLISHED:
        return
    if plan.kind == PlanKind.WHAT_IF:
        raise Conflict(f"Plan {plan.pk} is a what-if; make its suppositions real, and plan again.")
    if plan.status != PlanStatus.DRAFT:
        raise Conflict(f"Plan {plan.pk} is {plan.status}; only a draft can be published.")
    plant, old = the_plant(), published_plan()
    if old and plan.kind == PlanKind.SOLVED and old.pk != plan.based_on_id:
        raise Conflict(f"Plan {plan.pk} is stale: {old} has been published since it was made. Plan again.")
    refresh(plant)
    states = {state.number: state for state in section_states()}
    harvests = list(plan.harvests.select_related("section"))
    if old:
        _take_over_programs(old, plan, harvests, states, plant)
    if problem := _staleness(plan, harvests, states, plant):
        raise Conflict(f"Plan {plan.pk} is stale: {problem}. Plan again.")
    replaced = Plan.objects.filter(status__in=(PlanStatus.PUBLISHED, PlanStatus.DRAFT)).exclude(pk=plan.pk)
    replaced.exclude(status=PlanStatus.DRAFT, kind__in=(PlanKind.WHAT_IF, PlanKind.OUTSIDE)).update(
        status=PlanStatus.SUPERSEDED
    )
    plan.status, plan.published_at, plan.published_by = PlanStatus.PUBLISHED, clock.now(), author
    plan.save(update_fields=["status", "published_at", "published_by"])
    audit(author, "publish", plan, plan.reason)
    on_commit(release_at_once, robust=True)


def _take_over_programs(
    old: Plan, new: Plan, harvests: list[PlannedHarvest], states: dict[int, SectionState], plant: Plant
) -> None:
    """Hand each of the old plan's programs to the same crop's harvest in the new one, and suspend those that differ.

    Dispatch waits from here to the commit, so the writes are few, however large the plant.
    """
    for crane in Crane.objects.order_by("id"):
        lock_crane(crane)
    now, carried = clock.now(), {harvest.program_id for harvest in harvests}
    heirs, outdated = [], []
    waiting = defaultdict(list)
    for harvest in harvests:
        if harvest.program_id is None and harvest.status == HarvestStatus.PLANNED:
            waiting[harvest.section_id, harvest.pull].append(harvest)
    for former in old.harvests.exclude(program=None).select_related("section", "program"):
        program, own = former.program, waiting[former.section_id, former.pull]
        assert program is not None
        done_since = program.status == ProgramStatus.COMPLETED and former.pk in new.premises.get("pending", ())
        if program.pk in carried or not (done_since or program.status in UNFINISHED):
            continue
        if is_committed(program, plant, now, now):
            state = states.get(former.section.number)
            if (
                own
                and state
                and abs(own[0].start - former.start) < state.rules.limits(former.crop).min_hours / 2 * HOUR
            ):
                _adopt(own.pop(0), former, program)
        elif own and program.editable and own[0].crane_id == program.crane_id:
            heir = own.pop(0)
            heir.program = program
            heirs.append(heir)
            written = (ProgramStatus.CREATED, heir.start, heir.end, heir.task, heir.cells)
            if (program.status, program.planned_start, program.planned_end, former.task, former.cells) != written:
                outdated.append(program.pk)
        else:
            outdated.append(program.pk)
    PlannedHarvest.objects.bulk_update(heirs, ["program"])
    suspend_programs(outdated)


def _adopt(harvest: PlannedHarvest, former: PlannedHarvest, program: Program) -> None:
    for name in ("crane_id", "machines", "start", "end", "task", "growth_hours", "reason"):
        setattr(harvest, name, getattr(former, name))
    harvest.program, harvest.fixed = program, True
    harvest.save()


def _staleness(plan: Plan, harvests: list[PlannedHarvest], states: dict[int, SectionState], plant: Plant) -> str | None:
    if plan.premises.get("revision", plant.revision) != plant.revision:
        return "the plant file has been imported since it was made"
    now, adopted = clock.now(), {(each.section_id, each.pull) for each in harvests if each.fixed}
    for harvest in (each for each in harvests if not each.fixed and each.status == HarvestStatus.PLANNED):
        number = harvest.section.number
        if number not in states or not states[number].in_service:
            return f"section {number} is out of service"
        if plan.kind == PlanKind.OUTSIDE:
            continue
        if is_late(harvest.start, now, plant):
            return f"its harvest of section {number} was to start at {time_name(harvest.start, plant.zone)}"
        premise = plan.premises["crops"].get(unit_name(number, harvest.pull))
        held = states[number].pulls[harvest.pull]
        if premise and (harvest.section_id, harvest.pull) not in adopted:
            started = datetime.fromisoformat(premise[1])
            if held.crop != premise[0] or not held.crop_started or abs(held.crop_started - started) > SAME_START:
                return f"section {number} has been harvested or corrected since it was made"
    return None
