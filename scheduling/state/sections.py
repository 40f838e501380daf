"""What each section and cell holds now, for pages and for the planner."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from django.db.models import TextField
from django.db.models.functions import Cast

from mes import clock
from mes.historian.series import Series
from mes.plant.calendars import DAY
from mes.plant.models import Plant, Section
from scheduling.choices import CONFIRMED_SOURCES, Doubt, Source
from scheduling.models import FoldedState, Outage
from scheduling.state.evidence import Signals
from scheduling.state.fold import BLANK, SNAPSHOT, Contradiction, Load, Snapshot, loads_of
from scheduling.state.meter import HOUR, Cut, Integral, Reading, percent_steps, value_at
from scheduling.state.refresh import live_sections, rebuild
from scheduling.state.rules import Rules, cell_list

# A cell that trails the oldest by this share of a crop's minimum has been harvested ahead of the rest.
AHEAD_SHARE = 0.75


class Basis(NamedTuple):
    source: str
    confirmed: bool


@dataclass(frozen=True)
class Holding:
    """What some cells hold. Growth is per cell, mass is for all of `cells`, and None is unknown."""

    pull: int
    cells: list[int]
    crop: int | None
    crop_started: datetime | None
    growth_kah: float | None
    growth_hours: float | None
    target_hours: float | None
    anode_cycle: int
    anode_age_hours: float | None
    last_anode_task: int | None
    next_anode_task: int | None
    next_task: int | None
    cathode_mass_kg: float | None
    scrap: float | None
    due: datetime | None
    basis: dict[str, Basis]

    @property
    def known(self) -> bool:
        return self.crop is not None and self.crop_started is not None

    @property
    def confirmed(self) -> bool:
        return self.basis["crop"].confirmed and self.basis["growth"].confirmed


@dataclass
class SectionState:
    section: Section
    rules: Rules
    now: datetime
    bypassed: bool | None
    outage: Outage | None
    cuts: list[Cut]
    _snapshot: Snapshot = field(repr=False)
    _measured: bool = field(repr=False)

    @property
    def number(self) -> int:
        return self.section.number

    @property
    def last_visit(self) -> datetime | None:
        return self._snapshot.last_visit

    @property
    def in_service(self) -> bool:
        return self.outage is None

    @property
    def known(self) -> bool:
        return all(each.known for each in self.pulls.values())

    @property
    def confirmed(self) -> bool:
        return all(each.confirmed for each in self.pulls.values())

    @cached_property
    def standing(self) -> Holding:
        """The crop that is harvested next."""
        return min(self.pulls.values(), key=lambda each: (each.known, each.due or self.now))

    @cached_property
    def pulls(self) -> dict[int, Holding]:
        """The standing crop of each third, or under 0 that of a refining section, with the cells that still hold it."""
        return {pull: self._standing(pull) for pull in self.rules.pulls}

    @cached_property
    def cells(self) -> list[Holding]:
        """One for each cell, or three in electrowinning."""
        ordered = sorted(self._loads.items(), key=lambda item: item[0][::-1])
        return [self._holding(pull, [cell], load) for (pull, cell), load in ordered]

    @cached_property
    def contradictions(self) -> list[Contradiction]:
        if not self.in_service:
            return []
        found = list(self._snapshot.contradictions)
        if self._is_being_worked():
            # The missing records of the present harvest may yet come.
            found = [
                each for each in found if each.kind != Doubt.UNREPORTED or (each.time and each.time < self.now - DAY)
            ]
        if not self.known:
            found.append(
                Contradiction(Doubt.UNKNOWN, None, "Its crop or that crop's start is unknown, so it is not planned.")
            )
        for each in (each for each in self.pulls.values() if each.known):
            if len(each.cells) < self.rules.cells and not self._is_being_worked():
                text = f"The last harvest left out {cell_list(each.cells)}."
                found.append(Contradiction(Doubt.OUT_OF_STEP, self.last_visit, text))
            elif odd := self._on_another_crop(each):
                text = f"The section is on crop {each.crop}, but not {cell_list(odd)}."
                found += [] if self._is_being_worked() else [Contradiction(Doubt.OUT_OF_STEP, None, text)]
            most = self.rules.limits(each.crop).max_hours
            if (each.growth_hours or 0) > most + 1:
                text = (
                    f"It has grown for {each.growth_hours:.0f} h of at most {most:g}: harvest it, or correct its state."
                )
                found.append(Contradiction(Doubt.OVERGROWN, None, text))
        return list(dict.fromkeys(found))

    @cached_property
    def forecast(self) -> Integral:
        """The hours of growth to come from now on, under the declared reductions."""
        return Integral(Series.of([(time, percent / 100) for time, percent in percent_steps(self.cuts, self.now)]))

    @cached_property
    def _loads(self) -> dict[tuple[int, int], Load]:
        return loads_of(self._snapshot, self.rules)

    def _is_being_worked(self) -> bool:
        return self.last_visit is not None and self.now - self.last_visit < HOUR

    def _common_load(self, pull: int) -> Load | None:
        """What every cell holds if they are all alike, as they are in most sections. Reading that is far quicker."""
        cells = list(range(1, self.rules.cells + 1))
        return next((each.load for each in self._snapshot.groups if each.pull == pull and each.cells == cells), None)

    def _on_another_crop(self, held: Holding) -> list[int]:
        if self._common_load(held.pull):
            return []
        return [cell for cell in held.cells if self._loads[held.pull, cell].crop != held.crop]

    def _standing(self, pull: int) -> Holding:
        if common := self._common_load(pull):
            return self._holding(pull, list(range(1, self.rules.cells + 1)), common)
        loads = {cell: load for (own, cell), load in self._loads.items() if own == pull}
        known = {cell: load for cell, load in loads.items() if load.started and load.crop}
        if 2 * len(known) <= len(loads):
            vague = [load for cell, load in loads.items() if cell not in known]
            return self._holding(pull, list(loads), vague[len(vague) // 2])
        oldest = min(known.values(), key=lambda load: load.sown.kah)
        least_kah = self.rules.limits(oldest.crop).min_hours * self.rules.nominal_ka
        ahead = {
            cell
            for cell, load in known.items()
            if not load.stray
            and load.sown.kah - oldest.sown.kah >= AHEAD_SHARE * least_kah
            and self._snapshot.reading.kah - load.sown.kah < least_kah
        }
        rest = sorted((load for cell, load in known.items() if cell not in ahead), key=lambda load: load.sown.kah)
        return self._holding(pull, [cell for cell in loads if cell not in ahead], rest[(len(rest) - 1) // 2])

    def _holding(self, pull: int, cells: list[int], load: Load) -> Holding:
        rules, reading = self.rules, self._snapshot.reading
        load = Load(anode_cycle=load.anode_cycle) if self.outage and self.outage.emptied else load
        growth_kah, anode_kah = load.growth_kah(reading), load.anode_kah(reading)
        growth_hours, age_hours = (None if kah is None else kah / rules.nominal_ka for kah in (growth_kah, anode_kah))
        target_hours = rules.limits(load.crop).target_hours if load.crop else None
        due = None
        if growth_hours is not None and target_hours is not None and self.in_service:
            left = target_hours - growth_hours
            if rules.anode_life_hours and age_hours is not None:
                left = min(left, rules.anode_life_hours - age_hours)
            due = self.forecast.time_of(left) if left > 0 else self.now + left * HOUR
        return Holding(
            pull=pull,
            cells=cells,
            crop=load.crop,
            crop_started=load.started,
            growth_kah=growth_kah,
            growth_hours=growth_hours,
            target_hours=target_hours,
            anode_cycle=load.anode_cycle,
            anode_age_hours=age_hours,
            last_anode_task=load.last_anode_task,
            next_anode_task=rules.task(0, len(rules.crops), load.last_anode_task) if rules.refining else None,
            next_task=rules.task(pull, load.crop, load.last_anode_task) if load.crop else None,
            cathode_mass_kg=None if growth_kah is None else rules.cathode_mass_kg(growth_kah) * len(cells),
            scrap=rules.scrap(anode_kah) if rules.refining and anode_kah is not None else None,
            due=due,
            basis=self._basis(load, reading),
        )

    def _basis(self, load: Load, reading: Reading) -> dict[str, Basis]:
        crop, start, anodes, turn = (
            Basis(source, source in CONFIRMED_SOURCES)
            for source in (load.crop_source, load.start_source, load.anode_source, load.task_source)
        )
        current = Source.SIGNALS if self._measured else Source.NOMINAL
        growth = Basis(current if load.started else Source.UNKNOWN, load.growth_confirmed(reading))
        anodes = anodes._replace(confirmed=anodes.confirmed and growth.confirmed)
        due = growth._replace(confirmed=growth.confirmed and crop.confirmed)
        figures = {"crop": crop, "crop_started": start, "growth": growth, "anode_age": anodes, "end_anode_turn": turn}
        return figures | {"cathode_mass": growth, "scrap": anodes, "due": due}


def section_states(numbers: Collection[int] | None = None) -> list[SectionState]:
    """Return the present state of the given sections, or of all, in order of number."""
    plant, sections = Plant.objects.first(), live_sections(numbers)
    if plant is None or not sections:
        return []
    stored = FoldedState.objects.all() if numbers is None else FoldedState.objects.filter(section__in=sections)
    rows = stored.filter(section__retired=False).values_list("section", "as_of", Cast("snapshot", TextField()))
    folded = {pk: (as_of, text) for pk, as_of, text in rows}
    if missing := [section.number for section in sections if section.pk not in folded]:
        rebuild(missing)
        folded = {pk: (as_of, text) for pk, as_of, text in rows.all()}
    now = clock.now()
    signals = Signals(sections, min([now, *(as_of for as_of, _ in folded.values())]), now)
    states = []
    for section in sections:
        snapshot = BLANK
        if section.pk in folded:
            as_of, text = folded[section.pk]
            snapshot, meter = SNAPSHOT.validate_json(text), signals.meter(section)
            meter.set_reading(as_of, snapshot.reading)
            snapshot = replace(snapshot, reading=meter.at(now))
        switch = value_at(signals.switch(section), now)
        outage = next((each for each in signals.outages[section.pk] if each.end is None), None)
        cuts, measured = signals.cuts[section.rectifier_id], signals.circuits[section.rectifier_id].measured
        bypassed = None if switch is None else bool(switch)
        states.append(SectionState(section, Rules.of(section, plant), now, bypassed, outage, cuts, snapshot, measured))
    return states
