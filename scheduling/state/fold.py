"""Folds one section's evidence, in order of time, into what its cells hold and the crops that they gave."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from statistics import fmean, mode
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from scheduling.choices import CONFIRMED_SOURCES, Doubt, Source
from scheduling.state.events import Event, Hint, Statement, Visit, Work, takes_anodes, takes_cathodes
from scheduling.state.meter import Reading, SectionMeter
from scheduling.state.rules import Rules, cell_list

logger = logging.getLogger(__name__)

# Shares of a crop's minimum growth. Below the first, a pull repeats the last harvest; the second holds where that
# harvest was only inferred. From the third on, a bypass may be a harvest.
REPEAT_SHARE, REPEAT_OF_GUESS_SHARE, RIPE_SHARE = 0.25, 0.75, 0.9
# A crop this many times its target, and past its maximum, may be two crops.
TWO_CROPS_SHARE = 1.7
TOLERATED_UNKNOWN_HOURS = 0.25
# The next whole harvest settles these; the others wait for new anodes or a person.
PASSING_DOUBTS = (Doubt.OVERRULED, Doubt.DOUBLED, Doubt.STRAY, Doubt.LEFT_EMPTY)


@dataclass(frozen=True)
class Load:
    """What one cell holds, or one third of it. `sown` and `anodes_new_kah` are readings of the section's meter."""

    crop: int | None = None
    crop_source: str = Source.UNKNOWN
    started: datetime | None = None
    start_source: str = Source.UNKNOWN
    sown: Reading = Reading()  # noqa: RUF009
    stray: bool = False
    anodes_new_kah: float | None = None
    anode_source: str = Source.UNKNOWN
    anode_cycle: int = 1
    last_anode_task: int | None = None
    task_source: str = Source.UNKNOWN

    def growth_kah(self, reading: Reading) -> float | None:
        return None if self.started is None else max(reading.kah - self.sown.kah, 0.0)

    def anode_kah(self, reading: Reading) -> float | None:
        return None if self.anodes_new_kah is None else max(reading.kah - self.anodes_new_kah, 0.0)

    def growth_confirmed(self, reading: Reading) -> bool:
        assumed_hours = reading.assumed_hours - self.sown.assumed_hours
        return self.start_source in CONFIRMED_SOURCES and assumed_hours <= TOLERATED_UNKNOWN_HOURS


@dataclass(frozen=True)
class Contradiction:
    kind: Doubt
    time: datetime | None
    text: str


@dataclass(frozen=True)
class Group:
    pull: int
    cells: list[int]
    load: Load


@dataclass(frozen=True)
class Snapshot:
    """The fold at one moment. Cells that are alike share a group."""

    groups: list[Group]
    reading: Reading
    contradictions: list[Contradiction]
    last_visit: datetime | None


SNAPSHOT = TypeAdapter(Snapshot)
BLANK = Snapshot([], Reading(), [], None)
UNREADABLE = Contradiction(Doubt.UNREADABLE, None, "Some of its evidence could not be read; the server's log says why.")


class Pulled(NamedTuple):
    """One cell's share of a crop."""

    cell: int
    load: Load
    visit: Visit


def loads_of(snapshot: Snapshot, rules: Rules) -> dict[tuple[int, int], Load]:
    """Each pull and cell that the section has now, with what it holds."""
    known = {(group.pull, cell): group.load for group in snapshot.groups for cell in group.cells}
    return {(pull, cell): known.get((pull, cell), Load()) for pull in rules.pulls for cell in range(1, rules.cells + 1)}


class Fold:
    """`crops` holds the fields of a `Crop` row for each harvest since `start`."""

    def __init__(self, rules: Rules, meter: SectionMeter, start: Snapshot) -> None:
        self.rules, self.meter = rules, meter
        self.loads = loads_of(start, rules)
        self.contradictions = list(start.contradictions)
        self.last_visit = start.last_visit
        self.crops: list[dict[str, Any]] = []

    def snapshot(self, time: datetime) -> Snapshot:
        cells = defaultdict(list)
        for (pull, cell), load in self.loads.items():
            cells[pull, load].append(cell)
        groups = [Group(pull, members, load) for (pull, load), members in cells.items()]
        return Snapshot(groups, self.meter.at(time), list(self.contradictions), self.last_visit)

    def apply(self, event: Event) -> None:
        """After an event that cannot be read the cells are unknown, until new anodes or a person say otherwise."""
        try:
            if isinstance(event, Statement):
                self._statement(event)
            elif isinstance(event, Hint):
                self._hint(event)
            else:
                self.last_visit = max(event.visits, key=lambda visit: visit.start).start
                self._work(event)
        except Exception:
            logger.exception("Section state cannot take %.500r", event)
            self.loads = {place: Load(anode_cycle=load.anode_cycle) for place, load in self.loads.items()}
            self.contradictions.append(replace(UNREADABLE, time=event.time))

    def _work(self, work: Work) -> None:
        before, after = self.meter.at(work.time), self.meter.at(work.end)
        stray = self._is_stray(work)
        doubts: dict[tuple[Doubt, str], list[int]] = defaultdict(list)
        pulled: list[Pulled] = []
        # Of two visits to a cell the later counts, and one that takes anodes is read after one that takes cathodes.
        visits = {(visit.cell, takes_anodes(visit.task)): visit for visit in work.visits}
        for (cell, _), visit in sorted(visits.items()):
            load = old = self.loads[work.pull, cell]
            found: list[tuple[Doubt, str]] = []
            if takes_cathodes(visit.task):
                repeat = self._is_repeat(old, before)
                if not repeat:
                    pulled.append(Pulled(cell, old, visit))
                    if not stray:
                        load, found = self._count_crop(old, visit, before)
                elif old.start_source == Source.CRANE and old.started != work.end:
                    found = [(Doubt.DOUBLED, "{cells} had fresh cathodes pulled again; it counts as one harvest.")]
                load = replace(load, started=work.end, start_source=visit.source, sown=after, stray=stray)
            if takes_anodes(visit.task):
                load = self._renew_anodes(load, visit, before, after)
            if stray:
                found.append((Doubt.STRAY, "{cells} was lifted alone, outside any program."))
            if visit.left_empty:
                found.append((Doubt.LEFT_EMPTY, "{cells} had a lift and no leave; check that none is empty."))
            if visit.source in (Source.PROGRAM, Source.ESTIMATE):
                found.append((Doubt.UNREPORTED, "{cells} had no record in a harvest, and count as harvested."))
            self.loads[work.pull, cell] = load
            for doubt in found:
                doubts[doubt].append(cell)
        if len(pulled) > self.rules.cells / 2 and any(each.visit.source == Source.CRANE for each in pulled):
            healed = not self.rules.refining or takes_anodes(mode(each.visit.task for each in pulled))
            self.contradictions = [] if healed else [c for c in self.contradictions if c.kind not in PASSING_DOUBTS]
        for (kind, text), cells in doubts.items():
            self.contradictions.append(Contradiction(kind, work.time, text.format(cells=cell_list(cells).capitalize())))
        self._keep_crop(work, pulled)

    def _is_stray(self, work: Work) -> bool:
        """One cell that was in step with the rest, lifted outside any program."""
        first = work.visits[0]
        if self.rules.cells < 3 or any(visit.in_program or visit.cell != first.cell for visit in work.visits):
            return False
        usual = mode(load.started for (pull, _), load in self.loads.items() if pull == work.pull)
        return self.loads[work.pull, first.cell].started == usual

    def _is_repeat(self, load: Load, reading: Reading) -> bool:
        hours = self._hours(load.growth_kah(reading))
        share = REPEAT_SHARE if load.start_source in CONFIRMED_SOURCES else REPEAT_OF_GUESS_SHARE
        return hours is not None and not load.stray and hours < share * self.rules.limits(load.crop).min_hours

    def _count_crop(self, load: Load, visit: Visit, reading: Reading) -> tuple[Load, list[tuple[Doubt, str]]]:
        last = len(self.rules.crops)
        if not self.rules.refining:
            return replace(load, crop=1, crop_source=visit.source), []
        if load.crop is None:
            return load, []
        if takes_anodes(visit.task):
            text = f"{{cells}} got new anodes after crop {load.crop} of {last}; the count begins again."
            return load, [(Doubt.MISCOUNTED, text)] if load.crop < last else []
        if load.crop >= last:
            text = "{cells} had only cathodes pulled after the last crop; say which crop this is."
            return replace(load, crop=None, crop_source=Source.UNKNOWN), [(Doubt.MISCOUNTED, text)]
        limits, hours = self.rules.limits(load.crop), self._hours(load.growth_kah(reading)) or 0
        if hours > max(limits.max_hours, TWO_CROPS_SHARE * limits.target_hours):
            text = f"{{cells}} grew for {hours:.0f} h, enough for two crops; a harvest may have gone unreported."
            return replace(load, crop=load.crop + 1, crop_source=Source.ESTIMATE), [(Doubt.MISSED, text)]
        source = visit.source if load.crop_source in CONFIRMED_SOURCES else load.crop_source
        return replace(load, crop=load.crop + 1, crop_source=source), []

    def _renew_anodes(self, load: Load, visit: Visit, before: Reading, after: Reading) -> Load:
        """New anodes are absolute evidence: whatever was counted, the cycle begins here."""
        age_hours = self._hours(load.anode_kah(before))
        renewed_already = age_hours is not None and age_hours < REPEAT_SHARE * self.rules.limits(1).min_hours
        return replace(
            load,
            crop=1,
            crop_source=visit.source,
            anodes_new_kah=after.kah,
            anode_source=visit.source,
            anode_cycle=load.anode_cycle + (not renewed_already),
            last_anode_task=visit.task if self.rules.refining else None,
            task_source=visit.source,
        )

    def _hint(self, hint: Hint) -> None:
        reading, visits = self.meter.at(hint.time), []
        for (_, cell), load in self.loads.items():
            hours = self._hours(load.growth_kah(reading))
            if hours is not None and load.crop and hours >= RIPE_SHARE * self.rules.limits(load.crop).min_hours:
                task = self.rules.task(0, load.crop, load.last_anode_task)
                visits.append(Visit(hint.time, hint.end, cell, task, Source.BYPASS, False, True, None))
        if visits:
            self._work(Work(hint.time, hint.end, 0, visits))
            hours = (hint.end - hint.time).total_seconds() / 3600
            text = f"A bypass of {hours:.1f} h has no crane records, and counts as a harvest."
            self.contradictions.append(Contradiction(Doubt.UNREPORTED, hint.time, text))

    def _statement(self, said: Statement) -> None:
        pulled, overruled = defaultdict(list), []
        for (pull, cell), old in self.loads.items():
            if (said.cells and cell not in said.cells) or said.pull not in (0, pull):
                continue
            new = self.loads[pull, cell] = self._restate(old, said)
            if old.start_source == Source.CRANE and self._grew_between(new, old):
                overruled.append(cell)
            if new.started and self._is_next_crop(old, new):
                task = self.rules.task(pull, old.crop or 1, old.last_anode_task)
                pulled[pull].append(
                    Pulled(cell, old, Visit(new.started, new.started, cell, task, said.source, False, True, None))
                )
        for pull, shares in pulled.items():
            self._keep_crop(Work(shares[0].visit.start, shares[0].visit.end, pull), shares)
        if not said.cells or len(said.cells) == self.rules.cells:
            self.contradictions = []
        elif all(load.crop_source in CONFIRMED_SOURCES for load in self.loads.values()):
            self.contradictions = [each for each in self.contradictions if each.kind in PASSING_DOUBTS]
        if overruled:
            text = f"A correction of {cell_list(overruled)} goes back behind a harvest that the crane recorded."
            self.contradictions.append(Contradiction(Doubt.OVERRULED, said.time, text))

    def _restate(self, old: Load, said: Statement) -> Load:
        """What the statement leaves out is carried over, or follows from a start that is a whole crop later."""
        rules, source = self.rules, said.source
        new = replace(
            old, start_source=source if old.started else old.start_source, stray=old.stray and not said.crop_started
        )
        if said.crop_started:
            new = replace(new, started=said.crop_started, start_source=source, sown=self.meter.at(said.crop_started))
        followed = rules.crop_after(old.crop) if old.crop and self._grew_between(old, new) else old.crop
        crop = 1 if len(rules.crops) == 1 else said.crop or followed
        if crop is None or crop > len(rules.crops):
            return replace(new, crop=None, crop_source=Source.UNKNOWN)
        new = replace(new, crop=crop, crop_source=source)
        next_crop = self._is_next_crop(old, new)
        if rules.refining and next_crop and crop == 1:
            task = rules.task(0, len(rules.crops), old.last_anode_task)
            new = replace(new, anode_cycle=old.anode_cycle + 1, last_anode_task=task, task_source=Source.ESTIMATE)
        if said.last_anode_task:
            new = replace(new, last_anode_task=said.last_anode_task, task_source=source)
        if new.started is None:
            return new
        if said.anode_used_hours is not None:
            return replace(
                new, anodes_new_kah=new.sown.kah - said.anode_used_hours * rules.nominal_ka, anode_source=source
            )
        if not rules.refining:
            return new
        if crop > 1 and old.anodes_new_kah is not None and (next_crop or crop == old.crop):
            # Anodes that were typed in are as old as the crop says, so they move with a mended start.
            typed = old.started and not next_crop and old.anode_source != Source.CRANE
            return replace(new, anodes_new_kah=old.anodes_new_kah + new.sown.kah - old.sown.kah) if typed else new
        used_kah = sum(earlier.target_hours for earlier in rules.crops[: crop - 1]) * rules.nominal_ka
        return replace(
            new, anodes_new_kah=new.sown.kah - used_kah, anode_source=Source.ESTIMATE if used_kah else source
        )

    def _grew_between(self, old: Load, new: Load) -> bool:
        hours = self._hours(old.growth_kah(new.sown))
        return hours is not None and hours >= REPEAT_OF_GUESS_SHARE * self.rules.limits(old.crop).min_hours

    def _is_next_crop(self, old: Load, new: Load) -> bool:
        return old.crop is not None and new.crop == self.rules.crop_after(old.crop) and self._grew_between(old, new)

    def _keep_crop(self, work: Work, pulled: Sequence[Pulled]) -> None:
        if not pulled:
            return
        rules, reading = self.rules, self.meter.at(work.time)
        load = mode(each.load for each in pulled)
        task, source = mode(each.visit.task for each in pulled), mode(each.visit.source for each in pulled)
        growths = [kah for each in pulled if (kah := each.load.growth_kah(reading)) is not None]
        growth_kah = fmean(growths) if len(growths) == len(pulled) else None
        anode_kah = load.anode_kah(reading)
        fields = {
            "pull": work.pull,
            "cells": [each.cell for each in pulled],
            "cell_count": len(pulled),
            "crop": load.crop,
            "task": task,
            "started_at": load.started,
            "harvested_at": work.time,
            "harvest_ended_at": work.end,
            "growth_kah": growth_kah,
            "growth_hours": self._hours(growth_kah),
            "target_hours": rules.limits(load.crop).target_hours if load.crop else None,
            "anode_cycle": load.anode_cycle,
            "anode_age_hours": self._hours(anode_kah),
            "cathode_mass_kg": None if growth_kah is None else rules.cathode_mass_kg(growth_kah) * len(pulled),
            "scrap": rules.scrap(anode_kah) if anode_kah is not None and takes_anodes(task) else None,
            "source": source,
            "confirmed": source in CONFIRMED_SOURCES and load.growth_confirmed(reading),
            "response_id": mode(each.visit.response_id for each in pulled),
        }
        # Rounded, so that a fold from a checkpoint and one from the first fact store the same.
        self.crops.append({name: round(value, 4) if type(value) is float else value for name, value in fields.items()})

    def _hours(self, charge_kah: float | None) -> float | None:
        return None if charge_kah is None else charge_kah / self.rules.nominal_ka
