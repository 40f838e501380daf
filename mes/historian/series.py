"""Reads long runs of samples as arrays. A year of one signal would take seconds to read row by row."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from django.db import connection
from numpy.typing import NDArray

from mes.historian.samples import TICK, Step, latest_samples

# PostgreSQL's own, so that its binary times need no conversion.
EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
PACKED = np.dtype([("tick", ">i8"), ("value", ">f8")])


def tick_of(time: datetime) -> int:
    return (time - EPOCH) // TICK


class Series(NamedTuple):
    """Steps in order of time. Each value holds until the next, and NaN is unknown."""

    ticks: NDArray[np.int64]
    values: NDArray[np.float64]

    @classmethod
    def of(cls, steps: Sequence[Step]) -> "Series":
        ticks = np.array([tick_of(time) for time, _ in steps], np.int64)
        return cls(ticks, np.array([value for _, value in steps], np.float64))

    def at(self, ticks: NDArray[np.int64]) -> NDArray[np.float64]:
        """Before the first step the value is unknown."""
        return np.append(np.nan, self.values)[self.ticks.searchsorted(ticks, "right")]


def series_between(property_ids: Collection[int], start: datetime, end: datetime) -> dict[int, Series]:
    """The same samples as `steps_between` gives."""
    if not property_ids:
        return {}
    in_force, packed = latest_samples(property_ids, start), defaultdict(list)
    with connection.cursor() as cursor:
        # By week, since one value cannot pass 1 GB.
        cursor.execute(
            """SELECT property_id, string_agg(timestamptz_send(time) || float8send(coalesce(value, 'NaN')), '')
               FROM historian_sample WHERE property_id = ANY(%s::bigint[]) AND time > %s AND time < %s
               GROUP BY property_id, date_bin('7 days', time, %s)""",
            [list(property_ids), start, end, EPOCH],
        )
        for property_id, week in cursor:
            packed[property_id].append(week)
    found = {}
    for property_id in property_ids:
        first = Series.of([in_force[property_id]] if property_id in in_force else [])
        rows = np.frombuffer(b"".join(packed.pop(property_id, ())), PACKED)
        rows = rows[rows["tick"].argsort(kind="stable")]
        found[property_id] = Series(np.append(first.ticks, rows["tick"]), np.append(first.values, rows["value"]))
    return found
