"""Joins the cut sets of related alarms, one alarm at a time, and ranks the explanations."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from diagnosis.engines.alarmfigures import Occurrence
from diagnosis.engines.process.cutsets import CutSet, Fault, State, cross, frequency_per_year, group, minimal
from diagnosis.engines.process.synthesis import Synthesis
from diagnosis.modelfiles.schema import Model, Readings, SensorSpec

KEPT = 10
MAX_SHARING = 200
SCAN = timedelta(seconds=10)
# A fault that is gone within this share of its usual duration was implausibly quick to mend.
QUICKEST_REPAIR = 0.02


class Evidence(NamedTuple):
    """How well a reading fits a state that the explanation assumes, from 0 to 1; None where it is unknown."""

    variable: str
    state: str
    signal: str
    value: float | None
    fit: float | None


class Explanation(NamedTuple):
    """All the `causes` hold together. `members` lists the single fault sets of a group, likeliest first."""

    causes: list[Fault]
    share: float
    per_year: float
    fit: float
    evidence: list[Evidence]
    members: list[list[Fault]]


class ProcessDiagnosis(NamedTuple):
    """Alarms that belong together, in order of arrival, with their explanations, likeliest first."""

    alarms: list[str]
    explanations: list[Explanation]


class ProcessModel:
    def __init__(self, model: Model) -> None:
        self.trees = Synthesis(model).trees
        self.alarms = {
            alarm: (sensor, State(sensor.variable, direction))
            for sensor in model.sensors
            for direction, alarm in sensor.alarms.items()
        }
        self._sensors: defaultdict[str, list[SensorSpec]] = defaultdict(list)
        for sensor in model.sensors:
            self._sensors[sensor.variable].append(sensor)

    def diagnose(
        self, occurrences: Iterable[Occurrence], readings: Readings, grouped: bool = True
    ) -> list[ProcessDiagnosis]:
        """Take the active alarms, and those that cleared while they stood. Other than process alarms are ignored.

        The alarms are replayed in order of arrival, so nothing needs to be kept between calls.
        """
        ordered = sorted((each for each in occurrences if each.name in self.alarms), key=lambda o: (o.raised, o.name))
        latest = list({each.name: each for each in ordered}.values())
        earliest = min((each.raised for each in latest if each.cleared is None), default=None)
        if earliest is None:
            return []
        alarms = [each for each in latest if each.cleared is None or each.cleared > earliest]
        alarms.sort(key=lambda each: each.raised)
        causes = {each.name: self._causes(each, alarms, readings) for each in alarms}
        return [
            ProcessDiagnosis([each.name for each in related], self._explain(related, causes, readings, grouped))
            for related in self._related(alarms, causes)
            if any(each.cleared is None for each in related)
        ]

    def _causes(self, alarm: Occurrence, alarms: Sequence[Occurrence], readings: Readings) -> list[CutSet]:
        sensor, deviation = self.alarms[alarm.name]
        sounding = {each.name for each in alarms if _overlap(each, alarm)}
        alarmed = {self.alarms[name][1] for name in sounding}
        real = []
        for cut in self.trees[deviation]:
            silent = sorted(cut.unexplained - alarmed)
            ways = [replace(cut, unexplained=cut.unexplained & alarmed)]
            if len(silent) == 1:
                beyond = [each for each in self.trees[silent[0]] if each.unexplained <= alarmed]
                ways = cross(cross(ways, [self._silence(silent[0], sounding, readings)]), beyond)
            real += ways if len(silent) <= 1 else []
        real = [replace(cut, links=frozenset((deviation, each) for each in cut.unexplained)) for cut in real]
        if alarm.cleared is not None:
            hours = (alarm.cleared - alarm.raised) / timedelta(hours=1)
            real = [cut for cut in real if cut.unexplained or _could_be_mended(cut, hours)]
        rate = sensor.spurious
        spurious = Fault(sensor.name, f"spurious {deviation.value}", rate.per_year, rate.hours, "spurious")
        return [
            *cross(real, [self._silence(deviation, sounding, readings)]),
            CutSet(frozenset({spurious}), denied=frozenset({deviation})),
        ]

    def _silence(self, deviation: State, sounding: set[str], readings: Readings) -> CutSet:
        """Return the failures of the sensors that should sound and do not. One that cannot be read is excused."""
        return CutSet(
            frozenset(
                Fault(sensor.name, "silent", sensor.dead.per_year, sensor.dead.hours, "silent")
                for sensor in self._sensors[deviation.subject]
                for direction, alarm in sensor.alarms.items()
                if direction == deviation.value and alarm not in sounding
                if sensor.signal is None or readings.get(sensor.signal) is not None
            )
        )

    def _related(self, alarms: list[Occurrence], causes: dict[str, list[CutSet]]) -> list[list[Occurrence]]:
        """Alarms are linked where one leads to the other, or one fault to both."""
        reach = {
            name: {self.alarms[name][1], *(each for cut in cuts for each in (*cut.faults, *cut.unexplained))}
            for name, cuts in causes.items()
        }
        groups: list[list[Occurrence]] = []
        for alarm in alarms:
            joined = [
                each for each in groups if any(reach[alarm.name] & reach[o.name] and _overlap(alarm, o) for o in each)
            ]
            groups = [each for each in groups if each not in joined]
            groups.append([each for each in alarms if each is alarm or any(each in others for others in joined)])
        return groups

    def _explain(
        self, alarms: list[Occurrence], causes: dict[str, list[CutSet]], readings: Readings, grouped: bool
    ) -> list[Explanation]:
        first_seen: dict[Fault, datetime] = {}
        # The readings no longer speak of a deviation whose alarm has cleared.
        past = {self.alarms[each.name][1] for each in alarms if each.cleared}

        def weigh(cut: CutSet) -> Explanation:
            evidence = self._evidence(cut.states - past, readings)
            fit = math.prod(each.fit for each in evidence if each.fit is not None)
            per_year = frequency_per_year(cut.faults, first_seen)
            return Explanation(sorted(cut.faults), per_year * fit, per_year, fit, evidence, [sorted(cut.faults)])

        ranked, explained, scan = [CutSet()], set(), alarms[0].raised
        for alarm in alarms:
            scan = scan if alarm.raised - scan < SCAN else alarm.raised
            for cut in causes[alarm.name]:
                first_seen = dict.fromkeys(cut.faults, scan) | first_seen
            explained.add(self.alarms[alarm.name][1])
            ranked = join(ranked, causes[alarm.name], explained)
            ranked.sort(key=lambda cut: (-weigh(cut).share, sorted(cut.faults)))
        best = {cut.faults: cut for cut in reversed(ranked) if cut.faults}
        cuts = [cut for cut in ranked if best.get(cut.faults) is cut]
        explanations = [_merge([weigh(cut) for cut in alike]) for alike in _alike(cuts, grouped, self._sensors)]
        total = sum(each.share for each in explanations) or 1.0
        return sorted((each._replace(share=each.share / total) for each in explanations), key=lambda e: -e.share)

    def _evidence(self, states: Iterable[State], readings: Readings) -> list[Evidence]:
        evidence = []
        for variable, state in sorted(states):
            for sensor in self._sensors.get(variable, ()):
                full = sensor.low if state == "low" else sensor.high
                if sensor.signal is None or sensor.normal is None or full is None:
                    continue
                value, fit = readings.get(sensor.signal), None
                if isinstance(value, int | float) and math.isfinite(value):
                    membership = min(1.0, max(0.0, (value - sensor.normal) / (full - sensor.normal)))
                    fit = membership + (1 - membership) * sensor.dead.probability
                evidence.append(Evidence(variable, state, sensor.signal, None if fit is None else value, fit))
        return evidence


def join(
    ranked: Sequence[CutSet], new: Sequence[CutSet], explained: Iterable[State] = (), kept: int = KEPT
) -> list[CutSet]:
    """Cross a new alarm's causes with the first `kept` explanations, and with those that share a fault with it."""
    explained = frozenset(explained)
    faults = {fault for cut in new for fault in cut.faults}
    sharing = [cut for cut in ranked[kept:] if cut.faults & faults or cut.unexplained & explained]
    both = cross([*ranked[:kept], *sharing[:MAX_SHARING]], new)
    return minimal(replace(cut, unexplained=cut.unexplained - explained) for cut in both)


def _overlap(one: Occurrence, other: Occurrence) -> bool:
    return all(a.cleared is None or b.raised <= a.cleared for a, b in ((one, other), (other, one)))


def _could_be_mended(cut: CutSet, hours: float) -> bool:
    return any(hours >= QUICKEST_REPAIR * fault.hours for fault in cut.faults if fault.kind != "silent")


def _alike(cuts: list[CutSet], grouped: bool, measured: Iterable[str]) -> list[list[CutSet]]:
    """Gather the cut sets that differ in one real fault, and in nothing that a sensor could show."""
    measured = set(measured)
    groups: list[list[CutSet]] = []
    homes: dict[object, list[CutSet]] = {}
    for cut in cuts:
        visible = frozenset(state for state in cut.states if state.subject in measured)
        keys = [(cut.faults - {fault}, visible) for fault in sorted(cut.faults) if fault.kind == "initiating"]
        key = next((key for key in keys if key in homes), None) if grouped else None
        if key is None:
            groups.append([cut])
            homes |= dict.fromkeys(keys, groups[-1])
            continue
        home = homes[key]
        home.append(cut)
        # From now on the group varies in this one place only.
        homes = {each: other for each, other in homes.items() if other is not home or each == key}
    return groups


def _merge(alike: list[Explanation]) -> Explanation:
    if len(alike) == 1:
        return alike[0]
    common = [fault for fault in alike[0].causes if fault in alike[1].causes]
    varying = group(fault for each in alike for fault in each.causes if fault not in common)
    return alike[0]._replace(
        causes=[varying, *common],
        share=sum(each.share for each in alike),
        per_year=sum(each.per_year for each in alike),
        members=[each.causes for each in alike],
    )
