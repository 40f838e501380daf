"""Turns current and bypass signals into the charge that has passed through a section."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from mes.historian.samples import TICK, Step
from mes.historian.series import EPOCH, Series, tick_of
from mes.plant.calendars import Span

HOUR = timedelta(hours=1)
HOUR_TICKS = HOUR // TICK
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

    def __init__(self, rates: Series) -> None:
        self._ticks, self._rates = rates
        self._totals = np.zeros(len(self._ticks))
        np.cumsum(self._rates[:-1] * (np.diff(self._ticks) / HOUR_TICKS), out=self._totals[1:])

    def at(self, time: datetime) -> float:
        tick = tick_of(time)
        index = int(self._ticks.searchsorted(tick, "right")) - 1
        if index < 0:
            return 0.0
        return self._totals.item(index) + self._rates.item(index) * ((tick - self._ticks.item(index)) / HOUR_TICKS)

    def time_of(self, total: float) -> datetime:
        """When the total is reached. The last rate must be above zero."""
        index = int(self._totals.searchsorted(total)) - 1
        stepped_at = EPOCH + self._ticks.item(max(index, 0)) * TICK
        if index < 0:
            return stepped_at
        return stepped_at + HOUR * (total - self._totals.item(index)) / self._rates.item(index)


def percent_steps(cuts: Sequence[Cut], origin: datetime) -> list[tuple[datetime, int]]:
    """The declared current from `origin` on, in percent of nominal."""
    times = sorted({origin, *(time for cut in cuts for time in cut[:2] if time > origin)})
    return [(time, min((cut.percent for cut in cuts if cut.start <= time < cut.end), default=100)) for time in times]


def value_at(steps: Sequence[Step], time: datetime) -> float | None:
    index = bisect_right(steps, time, key=lambda step: step[0]) - 1
    return steps[index][1] if index >= 0 else None


def unknown_hours(signal: Series, origin: datetime, linked: bool) -> Integral:
    """Before its first sample a signal is unknown if it has a tag, and simply absent if it has none."""
    ticks = np.append(tick_of(origin), signal.ticks).clip(tick_of(origin))
    return Integral(Series(ticks, np.append(float(linked), np.isnan(signal.values))))


class CircuitMeter:
    """Where the current is not measured, it is nominal less any declared reduction."""

    def __init__(self, current: Series, linked: bool, nominal_ka: float, cuts: Sequence[Cut], origin: datetime) -> None:
        possible = current.values <= IMPOSSIBLE_SHARE * nominal_ka
        measured = Series(current.ticks, np.where(possible, current.values.clip(0), np.nan))
        declared = Series.of([(time, nominal_ka * percent / 100) for time, percent in percent_steps(cuts, origin)])
        ticks = np.sort(np.append(declared.ticks, measured.ticks.clip(tick_of(origin))), kind="stable")
        readings = measured.at(ticks)
        self.charge = Integral(Series(ticks, np.where(np.isnan(readings), declared.at(ticks), readings)))
        self.unknown = unknown_hours(measured, origin, linked)
        self.measured = bool(possible.any())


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
