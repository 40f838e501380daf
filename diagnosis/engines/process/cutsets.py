"""Cut sets: how two are joined, and how often one happens."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

from diagnosis.modelfiles.schema import HOURS_PER_YEAR


class State(NamedTuple):
    """A variable that is "low" or "high", or a loop that is "working" or has one of its faults."""

    subject: str
    value: str


class Fault(NamedTuple):
    """A "spurious" alarm is initiating, and a "silent" one enabling. For both, `unit` is the sensor."""

    unit: str
    name: str
    per_year: float
    hours: float
    kind: Literal["initiating", "enabling", "spurious", "silent"] = "initiating"

    @property
    def probability(self) -> float:
        return min(1.0, self.per_year * self.hours / HOURS_PER_YEAR)

    def __str__(self) -> str:
        return f"{self.unit} {self.name}".strip()


@dataclass(frozen=True, slots=True)
class CutSet:
    faults: frozenset[Fault] = frozenset()
    # What it takes to be so, and not to be so: a spurious alarm denies its deviation.
    states: frozenset[State] = frozenset()
    denied: frozenset[State] = frozenset()
    # Alarmed deviations that it rests on, and has no cause for yet.
    unexplained: frozenset[State] = frozenset()
    # (effect, cause) among alarmed deviations, so that two cannot explain each other.
    links: frozenset[tuple[State, State]] = frozenset()

    def __and__(self, other: "CutSet") -> "CutSet":
        return CutSet(
            self.faults | other.faults,
            self.states | other.states,
            self.denied | other.denied,
            self.unexplained | other.unexplained,
            self.links | other.links,
        )

    def is_consistent(self) -> bool:
        if len(dict(self.states)) < len(self.states) or not self.states.isdisjoint(self.denied):
            return False
        if len(self.links) < 2:
            return True
        sorter = TopologicalSorter[State]()
        for effect, cause in self.links:
            sorter.add(effect, cause)
        try:
            sorter.prepare()
        except CycleError:
            return False
        return True


def cross(left: Iterable[CutSet], right: Iterable[CutSet]) -> list[CutSet]:
    """Return every consistent pairing."""
    right = list(right)
    return [both for one in left for other in right if (both := one & other).is_consistent()]


def minimal(cut_sets: Iterable[CutSet]) -> list[CutSet]:
    """Drop supersets. The same faults acting by different paths stay, for later alarms or readings to tell apart."""
    by_elements: dict[frozenset[Fault | State], list[CutSet]] = {}
    for cut in dict.fromkeys(cut_sets):
        by_elements.setdefault(cut.faults | cut.unexplained, []).append(cut)
    kept: list[frozenset[Fault | State]] = []
    for elements in sorted(by_elements, key=len):
        if not any(smaller < elements for smaller in kept):
            kept.append(elements)
    return [cut for elements in kept for cut in by_elements[elements]]


def frequency_per_year(faults: Iterable[Fault], first_seen: Mapping[Fault, datetime]) -> float:
    """The last fault to strike gives its frequency, and the others the chance that they were present then."""
    faults = sorted(faults)
    all_present = math.prod(fault.probability for fault in faults)
    initiators = [fault for fault in faults if fault.kind in ("initiating", "spurious")] or faults
    if not initiators:
        return all_present
    latest = max(first_seen[fault] for fault in initiators)
    last = [fault for fault in initiators if first_seen[fault] == latest]
    # Within one scan the rarer fault more likely came last: for two, the orders weigh f_A : f_B.
    return all_present * sum(1 / fault.probability for fault in last) / sum(1 / fault.per_year for fault in last)


def group(faults: Iterable[Fault]) -> Fault:
    """Return one fault that stands for several that cannot be told apart."""
    faults = list(faults)
    per_year = sum(fault.per_year for fault in faults)
    hours = sum(fault.per_year * fault.hours for fault in faults) / per_year
    return Fault("", " or ".join(map(str, faults)), per_year, hours, faults[0].kind)
