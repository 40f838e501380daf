"""Gives each section's next harvest a crane program, and withdraws one that the state no longer bears out."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db import OperationalError, transaction

from cranes.choices import ENDED, WAITING, ProgramStatus, Trigger
from cranes.models import Program
from cranes.programs import cancel_program, create_program, reschedule_program
from cranes.queue import lock_program
from cranes.steps import Slot, slots_of, steps_of
from mes.access.audit import SYSTEM
from mes.errors import Conflict, Refused
from mes.locks import owning_topic
from mes.plant.models import Plant, the_plant
from scheduling.choices import HarvestStatus, PlanKind
from scheduling.locks import SCHEDULE
from scheduling.models import Plan, PlannedHarvest, published_plan
from scheduling.planning.commitments import (
    is_committed,
    is_late,
    is_suspended,
    is_under_way,
    open_programs,
    sections_of,
    start_of,
)
from scheduling.planning.disruptions import disrupt
from scheduling.state.events import pull_of, takes_cathodes
from scheduling.state.meter import HOUR
from scheduling.state.refresh import refresh
from scheduling.state.sections import Holding, SectionState, section_states

logger = logging.getLogger(__name__)

# The share of a crop's minimum that it must have by its start. An outside planner is given more rope.
LEAST_SHARE = {PlanKind.SOLVED.value: 0.9, PlanKind.OUTSIDE.value: 0.5}


def release_at_once() -> None:
    """Spare a new plan the wait for the sweep, unless that is at work already."""
    with owning_topic(SCHEDULE) as held:
        if held and (plan := published_plan()):
            plant, programs = the_plant(), open_programs()
            refresh(plant)
            release_programs(plan, plant, programs, {state.number: state for state in section_states()})


def release_programs(plan: Plan, plant: Plant, programs: list[Program], states: dict[int, SectionState]) -> None:
    """`programs` are the open ones, read before `states`: whichever is not among them is in the state already.

    The caller owns the schedule. Each section has its own transaction, so that no crane is locked for long.
    """
    queues = defaultdict(list)
    for harvest in plan.harvests.filter(status=HarvestStatus.PLANNED).select_related(
        "section", "crane", "program__crane"
    ):
        queues[harvest.section.number].append(harvest)
    own = {harvest.program_id for queue in queues.values() for harvest in queue if harvest.program_id}
    _cancel_replaced(plan, own)
    open_ids, foreign = {program.pk for program in programs}, defaultdict(list)
    for program in (each for each in programs if each.pk not in own):
        for number in sections_of(program):
            foreign[number].append(program)
    for number, queue in queues.items():
        section = _SectionRelease(plan, plant, states.get(number), foreign[number], open_ids)
        with _on_its_own(f"section {number}"):
            while queue and section.settle(queue[0]):
                queue.pop(0)
            for later in queue[1:]:
                _withdraw(later, "An earlier harvest of the section comes first.")
            if not queue:
                disrupt(f"Section {number} has no planned harvest left.")


@contextmanager
def _on_its_own(subject: str) -> Iterator[None]:
    try:
        with transaction.atomic():
            yield
    except OperationalError:
        raise
    except Exception:
        logger.exception("The release of %s failed; the rest goes on", subject)


def _cancel_replaced(plan: Plan, own: set[int]) -> None:
    left_over = Program.objects.filter(status__in=WAITING, trigger=Trigger.MANUAL, planned_harvests__isnull=False)
    for program in left_over.exclude(pk__in=own).select_related("crane").distinct():
        with _on_its_own(str(program)):
            lock_program(program)
            if is_suspended(program):
                cancel_program(program, plan.published_by, f"Plan {plan.pk} replaces it.")


class _SectionRelease:
    def __init__(
        self, plan: Plan, plant: Plant, state: SectionState | None, foreign: list[Program], open_ids: set[int]
    ) -> None:
        self.plan, self.plant, self.state, self.foreign, self.open_ids = plan, plant, state, foreign, open_ids

    def settle(self, harvest: PlannedHarvest) -> bool:
        """Do what the section's first pending harvest needs. Return whether it is pending no more."""
        program, number = harvest.program, harvest.section.number
        if program and program.status in ENDED and program.pk not in self.open_ids:
            if program.status != ProgramStatus.COMPLETED:
                return _miss(harvest, f"The harvest of section {number}, {program}, was {program.status}.")
            harvest.status = HarvestStatus.DONE
            harvest.save(update_fields=["status"])
            return True
        if program and (is_under_way(program) or not program.editable):
            return False
        state = self.state
        if state and (rival := next((each for each in self.foreign if self._goes_first(each, harvest, state)), None)):
            _withdraw(harvest, f"The section is worked by {rival} first.")
            return False
        if state is None or not state.in_service or harvest.pull not in state.pulls:
            return _miss(harvest, f"Section {number} is out of service.")
        held = state.pulls[harvest.pull]
        if self._is_too_young(harvest, state, held):
            return _miss(harvest, f"Section {number} was harvested outside the plan, or has grown too little.")
        if program is None and harvest.pull and state.last_visit and state.last_visit > harvest.start:
            # Thirds follow each other closely, so one that overran delays the next without making it late.
            harvest.start, harvest.end = state.last_visit, state.last_visit + harvest.duration
        late = is_late(start_of(harvest), state.now, self.plant)
        task = (harvest.task if self.plan.kind == PlanKind.OUTSIDE else None) or held.next_task
        if task is None or harvest.crop not in (None, held.crop):
            note = f"Section {number} does not hold the crop that the plan expects."
            _withdraw(harvest, note)
            disrupt(note, key=f"crop of harvest {harvest.pk}")
            return late and _miss(harvest, note)
        if program is None and late:
            return _miss(harvest, f"The time of section {number}'s harvest passed before it could be released.")
        if program and (late or (program.status == ProgramStatus.HELD and not is_suspended(program))):
            disrupt(f"The harvest of section {number}, {program}, is held or late.", key=f"held harvest {harvest.pk}")
        return self._keep_or_create(harvest, state, held, task)

    def _goes_first(self, program: Program, harvest: PlannedHarvest, state: SectionState) -> bool:
        """It is committed, or is timed to take the same crop: nothing would hold it once the plan's had gone."""
        if is_committed(program, self.plant, state.now, state.now):
            return True
        start = program.planned_start
        if program.status != ProgramStatus.CREATED or program.trigger != Trigger.TIMED or start is None:
            return False
        slots = (slot for slot in slots_of(program.steps) if slot.section == state.number)
        cells = {s.cell for s in slots if takes_cathodes(s.task) and pull_of(s.task, state.rules) == harvest.pull}
        return (
            2 * len(cells) > state.rules.cells
            and not is_late(start, state.now, self.plant)
            and start < start_of(harvest) + state.rules.limits(harvest.crop).min_hours / 2 * HOUR
        )

    def _is_too_young(self, harvest: PlannedHarvest, state: SectionState, held: Holding) -> bool:
        if held.growth_hours is None:
            return False
        least_hours = state.rules.limits(held.crop).min_hours
        if harvest.crop == held.crop and harvest.growth_hours is not None:
            # Spent anodes end a crop below its minimum.
            least_hours = min(least_hours, harvest.growth_hours)
        return held.growth_hours + state.forecast.at(harvest.start) < LEAST_SHARE[self.plan.kind] * least_hours

    def _resume(self, program: Program, harvest: PlannedHarvest) -> None:
        if is_suspended(program):
            lock_program(program)
            # A person may have sent, moved or cancelled it meanwhile.
            if is_suspended(program):
                reschedule_program(program, harvest.start, harvest.end, self.plan.published_by)

    def _keep_or_create(self, harvest: PlannedHarvest, state: SectionState, held: Holding, task: int) -> bool:
        steps = steps_of(Slot(state.number, cell, task) for cell in held.cells)
        if program := harvest.program:
            touched = state.last_visit and program.untouched_since and state.last_visit > program.untouched_since
            if program.steps == [step._asdict() for step in steps] and not touched:
                self._resume(program, harvest)
                return False
            _withdraw(harvest, "The section has been worked or corrected since; a new program replaces this one.")
            if harvest.program:
                return False
        # Any visit that the state has not seen holds the program at dispatch.
        seen = max(filter(None, (state.last_visit, held.crop_started)), default=state.now)
        try:
            harvest.program = create_program(
                harvest.crane,
                steps,
                SYSTEM,
                trigger=Trigger.TIMED,
                planned_start=harvest.start,
                planned_end=harvest.end,
                untouched_since=seen,
            )
        except Refused as refusal:
            return _miss(harvest, f"Section {state.number} cannot be harvested as planned. {refusal}")
        harvest.task, harvest.cells = task, held.cells if len(held.cells) < state.rules.cells else []
        harvest.save(update_fields=["program", "task", "cells"])
        return False


def _miss(harvest: PlannedHarvest, note: str) -> bool:
    _withdraw(harvest, note)
    if harvest.program and harvest.program.status not in ENDED:
        return False
    harvest.status, harvest.note = HarvestStatus.MISSED, note
    harvest.save(update_fields=["status", "note"])
    disrupt(note)
    return True


def _withdraw(harvest: PlannedHarvest, reason: str) -> None:
    """Cancel its program, unless that has begun to be sent or a person has sent it."""
    program = harvest.program
    if program is None or program.status in ENDED:
        return
    with suppress(Conflict), transaction.atomic():
        lock_program(program)
        if not is_under_way(program):
            cancel_program(program, SYSTEM, reason)
            harvest.program = None
            harvest.save(update_fields=["program"])
