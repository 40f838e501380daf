"""Adds up stops by period and group: whole days from their sums, and the rest from the stops themselves."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import islice
from typing import Any

from django.db import connection, transaction

from mes import clock
from mes.historian.samples import TICK
from reports.choices import Cause
from reports.periods import DAY, Period, day_of, day_start

BATCH_TALLIES = 5000
MICROSECONDS_PER_HOUR = 3_600_000_000
OVERLAP = 'round(extract(epoch FROM least("end", b) - greatest(start, a)) * 1e6)::bigint'

# One statement, so that it sees a repair wholly or not at all. OFFSET 0 keeps each part on its own index.
TALLY = f"""
    WITH whole AS (SELECT * FROM unnest(%s::int[], %s::timestamptz[], %s::timestamptz[], %s::date[], %s::date[])
                   AS whole (period, a, b, first_day, next_day)),
    edge AS (SELECT * FROM unnest(%s::int[], %s::timestamptz[], %s::timestamptz[]) AS edge (period, a, b)),
    member AS (SELECT * FROM unnest(%s::bigint[], %s::int[], %s::float8[]) AS member (equipment_id, team, weight)),
    part AS (
        SELECT period, found.* FROM whole, LATERAL (
            SELECT equipment_id, cause, microseconds FROM reports_stopday
            WHERE day >= first_day AND day < next_day OFFSET 0) found
        UNION ALL
        SELECT period, found.* FROM whole, LATERAL (
            SELECT equipment_id, cause, {OVERLAP} FROM reports_stop
            WHERE NOT in_days AND "end" > a AND start < b OFFSET 0) found
        UNION ALL
        SELECT period, found.* FROM edge, LATERAL (
            SELECT equipment_id, cause, {OVERLAP} FROM reports_stop
            WHERE tstzrange(start, "end") && tstzrange(a, b) OFFSET 0) found)
    SELECT period, team, weight, cause, sum(microseconds)::text FROM part JOIN member USING (equipment_id)
    GROUP BY period, team, weight, cause"""

Weights = Mapping[int, float]


@dataclass(frozen=True)
class Tally:
    """One group's time in one period, as the weighted mean of its members. The future counts as unknown."""

    period: Period
    group: str
    hours: Mapping[str, float]
    producing_hours: float

    @property
    def calendar_hours(self) -> float:
        return (self.period.end - self.period.start) / TICK / MICROSECONDS_PER_HOUR

    @property
    def lost_hours(self) -> float:
        return sum((hours for cause, hours in self.hours.items() if cause != Cause.UNKNOWN), 0.0)

    @property
    def known_hours(self) -> float:
        return self.producing_hours + self.lost_hours

    @property
    def coverage(self) -> float:
        return self.known_hours / (self.known_hours + self.hours[Cause.UNKNOWN]) if self.known_hours else 0.0

    @property
    def time_efficiency(self) -> float | None:
        return self.producing_hours / self.known_hours if self.known_hours else None


def tallies(periods: Iterable[Period], groups: Mapping[str, Weights], zone: tzinfo) -> Iterator[Tally]:
    """Yield a tally for each period and group. A group maps its equipment's ids to their weights."""
    remaining = iter(periods)
    while groups and (batch := list(islice(remaining, max(1, BATCH_TALLIES // len(groups))))):
        yield from _tally(batch, groups, zone)


def _tally(periods: Sequence[Period], groups: Mapping[str, Weights], zone: tzinfo) -> Iterator[Tally]:
    now = clock.now()
    past = [(start, max(start, min(end, now))) for start, end, _ in periods]
    wholes, edges = [], []
    for index, (start, end) in enumerate(past):
        first_day, next_day = day_of(start - TICK, zone) + DAY, day_of(end, zone)
        if first_day < next_day:
            since, until = day_start(first_day, zone), day_start(next_day, zone)
            wholes.append((index, since, until, first_day, next_day))
            edges += [(index, start, since), (index, until, end)]
        else:
            edges.append((index, start, end))
    members = [(pk, team, float(weight)) for team, group in enumerate(groups.values()) for pk, weight in group.items()]
    columns = [*_columns(wholes, 5), *_columns([each for each in edges if each[1] < each[2]], 3), *_columns(members, 3)]
    # Members of one weight are summed as whole numbers, so that "nothing known" and "nothing lost" come out exactly.
    stopped: dict[tuple[int, int, float], dict[str, int]] = defaultdict(dict)
    with transaction.atomic(savepoint=False), connection.cursor() as cursor:
        cursor.execute("SET LOCAL jit = off")
        cursor.execute(TALLY, columns)
        for index, team, weight, cause, microseconds in cursor.fetchall():
            stopped[index, team, weight][cause] = int(microseconds)
    sizes = [Counter(group.values()) for group in groups.values()]
    for index, (period, (start, end)) in enumerate(zip(periods, past, strict=True)):
        for team, name in enumerate(groups):
            scale = sum(weight * count for weight, count in sizes[team].items()) * MICROSECONDS_PER_HOUR
            hours: dict[str, float] = defaultdict(float)
            hours[Cause.UNKNOWN] = (period.end - (end if scale else start)) / TICK / MICROSECONDS_PER_HOUR
            producing = 0.0
            for weight, count in sizes[team].items():
                causes = stopped.get((index, team, weight), {})
                producing += (count * ((end - start) // TICK) - sum(causes.values())) * weight / scale
                for cause, microseconds in causes.items():
                    hours[cause] += microseconds * weight / scale
            yield Tally(period, name, hours, producing)


def _columns(rows: Sequence[tuple[Any, ...]], width: int) -> list[list[Any]]:
    return [[row[index] for row in rows] for index in range(width)]
