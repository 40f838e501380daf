"""Reads the facts about some sections from the database, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

from django.db.models import Q

from cranes.choices import ProgramStatus
from cranes.models import Program
from cranes.steps import slots_of
from mes.historian.samples import TICK, Step, steps_between
from mes.historian.series import Series, series_between
from mes.plant.calendars import Span
from mes.plant.models import OpeningState, Property, Section
from mes.work.choices import Outcome, RequestStatus, WorkType
from mes.work.models import TaskResponse, WorkRequest
from scheduling.choices import Source
from scheduling.models import Correction, Outage, Reduction
from scheduling.state.events import Statement, Visit
from scheduling.state.meter import CircuitMeter, Cut, SectionMeter, bypasses, unknown_hours, value_at

DAWN = datetime(1980, 1, 1, tzinfo=UTC)
NO_SAMPLES = Series.of([])
STATED = ("crop", "crop_started", "anode_used_hours", "last_anode_task")


def statements_of(sections: Sequence[Section]) -> dict[int, list[Statement]]:
    """By section number. An opening state holds from its crop's start, and replaces the ones that it reaches behind."""
    found: dict[int, list[Statement]] = defaultdict(list)
    numbers = {section.pk: section.number for section in sections}
    for opening in OpeningState.objects.filter(section__in=numbers).order_by("id"):
        own = found[numbers[opening.section_id]]
        own[:] = [each for each in own if each.time < opening.crop_started]
        own.append(Statement(opening.crop_started, Source.OPENING, *(getattr(opening, name) for name in STATED)))
    for row in Correction.objects.filter(section__in=numbers).order_by("id"):
        stated = {name: getattr(row, name) for name in (*STATED, "cells", "pull")}
        found[numbers[row.section_id]].append(Statement(row.recorded_at, Source.TYPED, **stated))
    return found


def visits_of(sections: Sequence[Section], since: datetime) -> dict[int, list[Visit]]:
    """By section number. A slot that the PLC completed counts even if its records never came."""
    numbers = {section.number for section in sections}
    # Read first: a program that completes in between then lacks no visit.
    programs = list(
        Program.objects.filter(Q(status=ProgramStatus.COMPLETED) | Q(slots_delivered__gt=0), ended_at__gte=since)
        .exclude(status=ProgramStatus.CANCELLED)
        .values_list("steps", "status", "slots_delivered", "started_at", "ended_at", "work_request__response")
    )
    found: dict[int, list[Visit]] = defaultdict(list)
    recorded: dict[tuple[int | None, int], list[Visit]] = defaultdict(list)
    rows = TaskResponse.objects.filter(section__in=numbers, start__gte=since).order_by()
    for number, start, end, cell, task, outcome, slot, response_id in rows.values_list(
        "section", "start", "end", "cell", "task", "outcome", "slot", "response_id"
    ):
        assert start is not None
        empty = outcome == Outcome.EMPTY
        visit = Visit(start, max(end or start, start), cell, task, Source.CRANE, empty, slot is not None, response_id)
        found[number].append(visit)
        recorded[response_id, number].append(visit)
    for steps, status, delivered, started_at, ended_at, response_id in programs:
        assert ended_at is not None
        if not any(step["section"] in numbers for step in steps):
            continue
        slots = slots_of(steps) if status == ProgramStatus.COMPLETED else slots_of(steps)[:delivered]
        for number in numbers & {slot.section for slot in slots}:
            others = recorded[response_id, number]
            seen = {(visit.cell, visit.task) for visit in others}
            start = min((visit.start for visit in others), default=min(started_at or ended_at, ended_at))
            end = max((visit.end for visit in others), default=ended_at)
            found[number] += [
                Visit(start, end, slot.cell, slot.task, Source.PROGRAM, False, True, response_id)
                for slot in slots
                if slot.section == number and slot[1:] not in seen and start >= since
            ]
    return found


def upkeep_of(sections: Sequence[Section], since: datetime) -> dict[int, list[Span]]:
    """By section id: maintenance, which explains a bypass."""
    requests = WorkRequest.objects.filter(equipment__in=sections, definition__work_type=WorkType.MAINTENANCE)
    requests = requests.filter(end__gte=since).exclude(status=RequestStatus.CANCELLED)
    found = defaultdict(list)
    for section_id, start, end in requests.values_list("equipment", "start", "end"):
        if start and end:
            found[section_id].append((start, end))
    return found


class Signals:
    """Current, switches, outages and declared reductions from `origin` to `until`."""

    def __init__(self, sections: Sequence[Section], origin: datetime, until: datetime) -> None:
        self.origin, self.until = origin, until
        circuits = {section.rectifier_id: section.rectifier for section in sections}
        ids = [section.pk for section in sections]
        wanted = Q(name="bypassed", equipment__in=ids) | Q(name="current_ka", equipment__in=circuits)
        properties = list(Property.objects.filter(wanted).values_list("id", "equipment", "source"))
        switches = {pk: owner for pk, owner, _ in properties if owner not in circuits}
        ammeters = {pk: owner for pk, owner, _ in properties if owner in circuits}
        self._switches = {switches[pk]: steps for pk, steps in steps_between(switches, origin, until + TICK).items()}
        currents = {ammeters[pk]: series for pk, series in series_between(ammeters, origin, until + TICK).items()}
        self._linked = {owner for _, owner, source in properties if source}
        self.outages: dict[int, list[Outage]] = defaultdict(list)
        for outage in Outage.objects.exclude(end__lt=origin):
            self.outages[outage.section_id].append(outage)
        reductions = list(Reduction.objects.filter(end__gt=origin))
        self.cuts = {
            pk: [Cut(each.start, each.end, each.percent) for each in reductions if each.circuit_id in (None, pk)]
            for pk in circuits
        }
        self.circuits = {
            pk: CircuitMeter(
                currents.get(pk, NO_SAMPLES), pk in self._linked, circuit.nominal_current_ka, self.cuts[pk], origin
            )
            for pk, circuit in circuits.items()
        }

    def switch(self, section: Section) -> list[Step]:
        return self._switches.get(section.pk, [])

    def out_of_service(self, section: Section) -> list[Span]:
        return [(each.start, each.end or max(self.until, each.start)) for each in self.outages[section.pk]]

    def meter(self, section: Section, harvests: Sequence[Span] = ()) -> SectionMeter:
        """A section counts as bypassed during those of `harvests` for which its switch says nothing."""
        switch = self.switch(section)
        off = [bypass[:2] for bypass in bypasses(switch, self.until)] + self.out_of_service(section)
        off += [(start, end) for start, end in harvests if value_at(switch, start + (end - start) / 2) is None]
        unknown = unknown_hours(Series.of(switch), self.origin, section.pk in self._linked)
        return SectionMeter(self.circuits[section.rectifier_id], off, unknown)
