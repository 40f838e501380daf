"""Writes the solver's problem from the live database."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from cranes.choices import ProgramStatus
from cranes.models import Program
from mes.errors import Conflict
from mes.plant.calendars import Span, open_spans
from mes.plant.choices import Process
from mes.plant.models import Equipment, Plant
from scheduling.choices import HarvestStatus
from scheduling.models import Pin, Plan
from scheduling.planning.closures import Closure, closures_of, without
from scheduling.planning.commitments import commitments, open_programs, sections_of, start_of
from scheduling.planning.fleet import Fleet, Mode
from scheduling.planning.scenarios import Scenario
from scheduling.planning.units import Unit, unit_at, unit_name
from scheduling.solver.parsing import FAR_MINUTES, FORMAT, MAX_MODES
from scheduling.solver.windows import start_windows
from scheduling.state.events import takes_anodes
from scheduling.state.meter import HOUR, Cut, percent_steps
from scheduling.state.refresh import refresh
from scheduling.state.sections import section_states

MINUTE = timedelta(minutes=1)
LONGEST_HORIZON = timedelta(days=700)
SPARE_HORIZON = timedelta(days=21)
BYPASS_PLACE = "(bypass {})"


class LiveProblem:
    """`document` is in the problem format. The rest is what it takes to read an answer back. Needs the lock."""

    def __init__(self, plant: Plant, in_force: Plan | None, lead: timedelta, scenario: Scenario) -> None:
        # Programs first: one that ends in between is then in the state as well, never in neither.
        programs = open_programs()
        refresh(plant)
        states = section_states()
        self.plant, self.scenario, self.fleet = plant, scenario, Fleet(plant)
        self.now = states[0].now
        self.origin = (self.now + lead + MINUTE).replace(second=0, microsecond=0)
        self.count = scenario.harvests_ahead or plant.planning.harvests_ahead
        self._in_force = list(in_force.harvests.select_related("section", "program")) if in_force else []
        self.pending = [each for each in self._in_force if each.status == HarvestStatus.PLANNED]
        machines = {each.program_id: each.machines for each in self.pending if each.program_id}
        self.commitments = commitments(programs, self.fleet, machines, self.now, self.origin)
        self.notes: list[str] = []
        if unknown := [str(state.number) for state in states if state.in_service and not state.known]:
            self.notes.append(f"Not planned, because their state is unknown: sections {', '.join(unknown)}.")
        states = [s for s in states if s.in_service and s.known and s.number not in scenario.without_sections]
        for state in states:
            state.cuts = state.cuts + scenario.cuts(state.section.rectifier.name)
        units = [unit_at(state, pull, self.origin, self.commitments) for state in states for pull in state.pulls]
        self._pause_after_rejections(units)
        self.until = self.origin + self._horizon(units)
        self.equipment: dict[str, Equipment] = {
            each.name: each
            for each in (*self.fleet.cranes.values(), *self.fleet.machines.values(), *(s.section for s in states))
        }
        self.places = self._bypass_places()
        self.closures = self._closures()
        self.document: dict[str, Any] = {
            "format": FORMAT,
            "name": plant.name,
            "start": self.origin.astimezone(plant.zone).isoformat(),
            "weights": plant.planning.weights.model_dump(),
            **{key: {} for key in ("schemes", "circuits", "resources")},
            "sections": [],
        }
        self._pins = list(Pin.objects.filter(start__gte=self.origin))
        self._fits: dict[tuple[tuple[str, ...], int], bool] = {}
        self.units = {unit.name: unit for unit in units if self._add(unit)}
        if not self.units:
            raise Conflict(" ".join(self.notes) or "No section is in service, so there is nothing to plan.")

    def minute(self, time: datetime) -> int:
        return math.ceil((time - self.origin) / MINUTE)

    def time(self, minute: int) -> datetime:
        return self.origin + minute * MINUTE

    def shifts(self, name: str) -> list[Span]:
        calendar = self.equipment[name].calendar if name in self.equipment else None
        return open_spans(calendar, self.origin, self.until, self.plant.zone)

    def _pause_after_rejections(self, units: Sequence[Unit]) -> None:
        """An operator who has just refused a harvest is not offered it again at once."""
        pause = self.plant.planning.rejected_pause_minutes * MINUTE
        for program in Program.objects.filter(status=ProgramStatus.REJECTED, ended_at__gt=self.origin - pause):
            for unit in units:
                if program.ended_at and unit.state.number in sections_of(program):
                    unit.free_from = max(unit.free_from, program.ended_at + pause)

    def _horizon(self, units: Sequence[Unit]) -> timedelta:
        """Long enough that even an overloaded plant has a valid plan."""
        growth_hours = max((crop.max_hours for unit in units for crop in unit.state.rules.crops), default=0)
        plates = sum(len(unit.cells) / len(unit.state.pulls) for unit in units) * self.plant.cathodes_per_cell
        slowest = min((machine.plates_per_hour for machine in self.fleet.machines.values()), default=400)
        work_hours = 5 * plates / slowest / max(len(self.fleet.cranes), 1)
        cuts = {cut for unit in units for cut in unit.state.cuts if cut.end > self.origin}
        paused = sum((cut.end - max(cut.start, self.origin) for cut in cuts), timedelta())
        return min(self.count * (growth_hours + work_hours) * HOUR + paused + SPARE_HORIZON, LONGEST_HORIZON)

    def _bypass_places(self) -> list[str]:
        """The cap is one resource for each section that may be bypassed. Live harvests take none."""
        cap = self.plant.planning.max_bypassed
        return [BYPASS_PLACE.format(place + 1) for place in range(cap)] if cap and cap < len(self.fleet.cranes) else []

    def _closures(self) -> dict[str, list[Closure]]:
        closures = closures_of(self.equipment.values(), self.plant, self.now, self.until)
        for each in self.scenario.closures:
            closures[each.equipment].append(Closure(each.start, each.end, f"{each.equipment} is taken to be closed"))
        free = dict.fromkeys(self.places, self.now)
        for held in sorted(self.commitments, key=lambda each: each.start):
            for name in held.resources:
                closures[name].append(Closure(held.start, held.end, f"{name} is busy with {held.program}"))
            sections = (self.equipment.get(f"section-{number}") for number in sections_of(held.program))
            if free and any(getattr(each, "process", "") != Process.ELECTROWINNING for each in sections):
                place = min(free, key=lambda name: free[name])
                free[place] = max(free[place], held.end)
                closures[place].append(Closure(held.start, held.end, "no more sections may be bypassed at once"))
        return closures

    def _add(self, unit: Unit) -> bool:
        rules, section = unit.state.rules, unit.state.section
        tasks = unit.tasks(self.count)
        modes: dict[str, list[dict[str, Any]]] = {}
        for task in dict.fromkeys(tasks):
            kind = "anode" if takes_anodes(task) or not rules.refining else "cathode"
            alike = [each for each in tasks if takes_anodes(each) == takes_anodes(task)]
            modes[kind] = modes.get(kind) or self._modes(unit, alike)
            if not modes[kind]:
                return False
        scheme = section.scheme.name if rules.refining else f"{section.scheme.name} (electrowinning)"
        self.document["schemes"][scheme] = {
            "anode_life": round(60 * rules.anode_life_hours) if rules.anode_life_hours else FAR_MINUTES,
            "crops": [
                dict(zip(("min", "target", "max"), (round(60 * h) for h in crop), strict=True)) for crop in rules.crops
            ],
        }
        self.document["sections"].append(
            {
                "id": unit.name,
                "cells": max(round(rules.cells / len(rules.pulls)), 1),
                "circuit": self._circuit(unit),
                "scheme": scheme,
                "crop": unit.crop - 1,
                "grown": round(60 * unit.grown_hours),
                "anode_used": round(60 * unit.anode_used_hours),
                "available_from": self.minute(unit.free_from),
                "harvests": self.count,
                "modes": modes,
                "pinned": [self.minute(start) for start in self._pinned(unit)][: self.count],
                "published": [self.minute(start) for start in self._published(unit)][: self.count],
            }
        )
        return True

    def _modes(self, unit: Unit, tasks: list[int]) -> list[dict[str, Any]]:
        """The ways to do these tasks. If there is none, the section is left out, with a note that says why."""
        rules, section = unit.state.rules, unit.state.section
        cranes = self.fleet.cranes_for(section, tasks)
        choices = [mode for crane in cranes for mode in self.fleet.modes(crane, tasks[0], rules.cells)]
        choices.sort(key=lambda mode: mode.minutes)
        # As a resource, the section keeps its thirds apart, and its own maintenance clear.
        own = [section.name] if self.closures[section.name] or not rules.refining else []
        places = [[place] for place in self.places if rules.refining] or [[]]
        modes = [
            {"uses": [*mode.names, *own, *place], "minutes": mode.minutes}
            for mode in choices
            if self._fits_a_shift(mode)
            for place in places
        ][:MAX_MODES]
        for name in {name for mode in modes for name in mode["uses"]}:  # type: ignore[attr-defined]
            self._open(name)
        if not modes:
            cause = f"no crane that reaches it can do task {' and '.join(map(str, sorted(set(tasks))))}"
            if choices:
                needs = f"{choices[0].minutes / 60:.1f} h of {' and '.join(choices[0].names)}"
                cause = f"its harvest needs {needs}, which is longer than any shift that they share"
            self.notes.append(f"Section {unit.name} is not planned: {cause}.")
        return modes

    def _fits_a_shift(self, mode: Mode) -> bool:
        key = (tuple(mode.names), mode.minutes)
        if key not in self._fits:
            self._fits[key] = bool(start_windows([self._open(name) for name in mode.names], mode.minutes))
        return self._fits[key]

    def _open(self, name: str) -> list[tuple[int, int]]:
        resources = self.document["resources"]
        if name not in resources:
            spans = without(self.shifts(name), self.closures[name])
            minutes = ((self.minute(opens), (closes - self.origin) // MINUTE) for opens, closes in spans)
            resources[name] = {"open": [(opens, closes) for opens, closes in minutes if opens < closes]}
        return list(resources[name]["open"])

    def _circuit(self, unit: Unit) -> str:
        """A crop that is yet to be sown gets a circuit of its own, which is off until then."""
        name, cuts = unit.state.section.rectifier.name, unit.state.cuts
        if unit.sown_at > self.origin:
            name, cuts = f"{name} (section {unit.name})", [*cuts, Cut(self.origin, unit.sown_at, 0)]
        self.document["circuits"][name] = {
            "reductions": [
                {"from": self.minute(start), "to": self.minute(end), "percent": percent}
                for (start, percent), (end, _) in pairwise(percent_steps(cuts, self.origin))
                if percent < 100 and start < self.until
            ]
        }
        return name

    def _is_for_a_later_crop(self, start: datetime, unit: Unit) -> bool:
        return start > unit.sown_at + unit.state.rules.limits(unit.crop).min_hours / 2 * HOUR

    def _pinned(self, unit: Unit) -> list[datetime]:
        """A pin is used up once the crop that stood when it was set has been harvested."""
        starts = [
            pin.start
            for pin in self._pins
            if (pin.section_id, pin.pull) == (unit.state.section.pk, unit.pull)
            and (unit.sown_at < pin.created_at or self._is_for_a_later_crop(pin.start, unit))
        ]
        tried = [pin.start for pin in self.scenario.pins if unit_name(pin.section, pin.pull) == unit.name]
        return sorted(tried or starts)

    def _published(self, unit: Unit) -> list[datetime]:
        """A missed harvest counts while its crop still stands, or the later starts would fall to the wrong crops."""
        own = (each for each in self._in_force if (each.section_id, each.pull) == (unit.state.section.pk, unit.pull))
        return [start for start in map(start_of, own) if self._is_for_a_later_crop(start, unit)]
