"""The ISA-18.2 figures of an alarm history: rate, floods, chattering, stale alarms and worst offenders."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

WINDOW = timedelta(minutes=10)
FLOOD_STARTS_ABOVE, FLOOD_ENDS_BELOW = 10, 5
CHATTER_COUNT, CHATTER_WINDOW = 3, timedelta(minutes=1)
STALE_AFTER = timedelta(hours=24)
OFFENDERS_SHOWN = 10


class Occurrence(NamedTuple):
    name: str
    raised: datetime
    cleared: datetime | None = None


class Flood(NamedTuple):
    """It starts at the first of the alarms that made it one. `end` is None while it lasts."""

    start: datetime
    end: datetime | None
    alarms: int


class Offender(NamedTuple):
    name: str
    alarms: int
    share: float


class AlarmFigures(NamedTuple):
    alarms: int
    per_operator_per_10_minutes: float | None
    peak_per_10_minutes: int
    floods: list[Flood]
    share_of_time_in_flood: float | None
    chattering: list[str]
    stale: list[Occurrence]
    worst_offenders: list[Offender]


def alarm_figures(history: Iterable[Occurrence], start: datetime, end: datetime) -> AlarmFigures:
    """Count what was raised from `start` until before `end`. Include older active alarms, for `stale`."""
    history = sorted(history, key=lambda each: each.raised)
    raised = [each for each in history if start <= each.raised < end]
    times = [each.raised for each in raised]
    floods = list(_floods(times, end))
    flooded = sum(((flood.end or end) - flood.start for flood in floods), timedelta())
    counts = Counter(each.name for each in raised)
    return AlarmFigures(
        len(raised),
        len(raised) / ((end - start) / WINDOW) if end > start else None,
        max((_in_window(times, time) for time in times), default=0),
        floods,
        flooded / (end - start) if end > start else None,
        _chattering(raised),
        [each for each in history if end - each.raised > STALE_AFTER and (each.cleared is None or each.cleared > end)],
        [Offender(name, count, count / len(raised)) for name, count in counts.most_common(OFFENDERS_SHOWN)],
    )


def _in_window(times: list[datetime], moment: datetime) -> int:
    return bisect_right(times, moment) - bisect_right(times, moment - WINDOW)


def _floods(times: list[datetime], end: datetime) -> Iterator[Flood]:
    first, counted = None, 0
    # The count changes only when an alarm enters the window or leaves it.
    for moment in sorted({*times, *(time + WINDOW for time in times if time + WINDOW <= end)}):
        count = _in_window(times, moment)
        if first is None and count > FLOOD_STARTS_ABOVE:
            first = max(counted, bisect_right(times, moment - WINDOW))
        elif first is not None and count < FLOOD_ENDS_BELOW:
            counted = bisect_right(times, moment)
            yield Flood(times[first], moment, counted - first)
            first = None
    if first is not None:
        yield Flood(times[first], None, len(times) - first)


def _chattering(raised: list[Occurrence]) -> list[str]:
    by_name = defaultdict(list)
    for each in raised:
        by_name[each.name].append(each.raised)
    return sorted(
        name
        for name, times in by_name.items()
        if any(last - first <= CHATTER_WINDOW for first, last in zip(times, times[CHATTER_COUNT - 1 :], strict=False))
    )
