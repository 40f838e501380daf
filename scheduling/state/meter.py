"""Turns current and bypass signals into the charge that has passed through a section."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from mes.historian.samples import Step
from mes.plant.calendars import Span

HOUR = timedelta(hours=1)
# A current above this many times the nominal one is a faulty reading.
IMPOSSIBLE_SHARE = 10


class Cut(NamedTuple):
    start: datetime
    end: datetime
    percent: int


class Reading(NamedTuple):
    """Two totals that only rise: charge, and the time for which a signal was unknown."""

    kah: float = 0.0
    assumed_hours: float = 0.0


class Integral:
    """The running total of a stepped hourly rate, from its first step on."""

    def __init__(self, steps: Sequence[tuple[datetime, float]]) -> None:
        self._times = [time for time, _ in steps]
        self._rates = [rate for _, rate in steps]
        self._totals = [0.0]
        for (time, rate), (later, _) in pairwise(steps):
            self._totals.append(self._totals[-1] + rate * ((later - time) / HOUR))

    def at(self, time: datetime) -> float:
        index = bisect_right(self._times, time) - 1
        return 0.0 if index < 0 else self._totals[index] + self._rates[index] * ((time - self._times[index]) / HOUR)

    def time_of(self, total: float) -> datetime:
        """When the total is reached. The last rate must be above zero."""
        index = bisect_left(self._totals, total) - 1
        return (
            self._times[0]
            if index < 0
            else self._times[index] + HOUR * (total - self._totals[index]) / self._rates[index]
        )


def percent_steps(cuts: Sequence[Cut], origin: datetime) -> list[tuple[datetime, int]]:
    """The declared current from `origin` on, in percent of nominal."""
    times = sorted({origin, *(time for cut in cuts for time in cut[:2] if time > origin)})
    return [(time, min((cut.percent for cut in cuts if cut.start <= time < cut.end), default=100)) for time in times]


def value_at(steps: Sequence[Step], time: datetime) -> float | None:
    index = bisect_right(steps, time, key=lambda step: step[0]) - 1
    return steps[index][1] if index >= 0 else None


def unknown_hours(steps: Sequence[Step], origin: datetime, linked: bool) -> Integral:
    """Before its first sample a signal is unknown if it has a tag, and simply absent if it has none."""
    known = [(max(time, origin), float(value is None)) for time, value in steps]
    return Integral([(origin, float(linked)), *known])


class CircuitMeter:
    """Where the current is not measured, it is nominal less any declared reduction."""

    def __init__(
        self, steps: Sequence[Step], linked: bool, nominal_ka: float, cuts: Sequence[Cut], origin: datetime
    ) -> None:
        most_ka = IMPOSSIBLE_SHARE * nominal_ka
        steps = [(time, ka if ka is not None and ka <= most_ka else None) for time, ka in steps]
        declared = [(time, nominal_ka * percent / 100) for time, percent in percent_steps(cuts, origin)]
        currents = []
        for time in sorted({max(time, origin) for time, _ in (*steps, *declared)}):
            measured = value_at(steps, time)
            currents.append((time, (value_at(declared, time) or 0.0) if measured is None else max(measured, 0.0)))
        self.charge = Integral(currents)
        self.unknown = unknown_hours(steps, origin, linked)
        self.measured = any(value is not None for _, value in steps)


class SectionMeter:
    """Stands still in the spans that are `off`."""

    def __init__(self, circuit: CircuitMeter, off: Iterable[Span], unknown: Integral) -> None:
        self._circuit, self._unknown, self._first = circuit, unknown, Reading()
        self._off: list[Span] = []
        for start, end in sorted(off):
            if self._off and start <= self._off[-1][1]:
                self._off[-1] = (self._off[-1][0], max(end, self._off[-1][1]))
            else:
                self._off.append((start, end))
        self._lost = [0.0]
        for start, end in self._off:
            self._lost.append(self._lost[-1] + circuit.charge.at(end) - circuit.charge.at(start))

    def at(self, time: datetime) -> Reading:
        index = bisect_right(self._off, time, key=lambda span: span[1])
        live_until = min(time, self._off[index][0]) if index < len(self._off) else time
        return Reading(
            self._first.kah + self._circuit.charge.at(live_until) - self._lost[index],
            self._first.assumed_hours + self._circuit.unknown.at(time) + self._unknown.at(time),
        )

    def set_reading(self, time: datetime, reading: Reading) -> None:
        """Carry on from an earlier meter, which showed `reading` at `time`."""
        self._first = Reading()
        own = self.at(time)
        self._first = Reading(reading.kah - own.kah, reading.assumed_hours - own.assumed_hours)


class Bypass(NamedTuple):
    """`whole` says that the switch was seen both to close and to open."""

    start: datetime
    end: datetime
    whole: bool


def bypasses(steps: Sequence[Step], until: datetime) -> list[Bypass]:
    found = []
    closed_at, previous, seen_closing = None, None, False
    for time, value in steps:
        if value and closed_at is None:
            closed_at, seen_closing = time, previous == 0
        elif not value and closed_at is not None:
            found.append(Bypass(closed_at, time, seen_closing and value == 0))
            closed_at = None
        previous = value
    return found if closed_at is None else [*found, Bypass(closed_at, max(until, closed_at), False)]
