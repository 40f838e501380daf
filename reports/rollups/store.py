"""Writes stops, and keeps their sums per day in step."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta, tzinfo
from itertools import islice

from django.db import connection

from mes.historian.samples import TICK
from reports.models import Stop, StopDay
from reports.periods import DAY, day_of, day_start
from reports.rollups.timeline import Stretch, Why, Window, joined

LONGEST_IN_DAYS = timedelta(days=366)
COLUMNS = 'start, "end", cause, code, crane_id, machine_id'
Owned = tuple[int, Stretch]


def stored_stops(windows: Mapping[int, Window]) -> dict[int, list[Stretch]]:
    """Return each equipment's stops that overlap or touch its window, in order."""
    stops: dict[int, list[Stretch]] = {equipment_id: [] for equipment_id in windows}
    with connection.cursor() as cursor:
        cursor.execute(
            f"""SELECT w.id, found.* FROM unnest(%s::bigint[], %s::timestamptz[], %s::timestamptz[]) w (id, a, b),
                LATERAL ((SELECT {COLUMNS} FROM reports_stop WHERE equipment_id = w.id AND start < a
                          ORDER BY start DESC LIMIT 1)
                         UNION ALL
                         SELECT {COLUMNS} FROM reports_stop WHERE equipment_id = w.id AND start BETWEEN a AND b) found
                WHERE found."end" >= a ORDER BY w.id, start""",
            [list(windows), [start for start, _ in windows.values()], [end for _, end in windows.values()]],
        )
        for equipment_id, start, end, *why in cursor:
            stops[equipment_id].append(Stretch(start, end, Why(*why)))
    return stops


def replace_stops(windows: Mapping[int, Window], fresh: Mapping[int, Sequence[Stretch]], zone: tzinfo) -> None:
    """Make `fresh` the stops within each window. Only what differs is written."""
    gone: list[Owned] = []
    added: list[Owned] = []
    for equipment_id, old in stored_stops(windows).items():
        start, end = windows[equipment_id]
        before = [each._replace(end=start) for each in old if each.start < start]
        after = [each._replace(start=end) for each in old if each.end > end]
        new = joined([*before, *fresh[equipment_id], *after])
        gone += [(equipment_id, each) for each in set(old).difference(new)]
        added += [(equipment_id, each) for each in sorted(set(new).difference(old))]
    if not gone and not added:
        return
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.execute(
            """DELETE FROM reports_stop USING unnest(%s::bigint[], %s::timestamptz[]) gone (owner, began)
               WHERE equipment_id = owner AND start = began""",
            [[equipment_id for equipment_id, _ in gone], [each.start for _, each in gone]],
        )
        with cursor.copy(f"COPY reports_stop (equipment_id, {COLUMNS}, in_days) FROM STDIN") as copy:
            for equipment_id, each in added:
                copy.write_row((equipment_id, each.start, each.end, *each.why, _counts_in_days(each)))
    change = _per_day(added, zone)
    change.subtract(_per_day(gone, zone))
    _add_to_days(change)


def recount_days(zone: tzinfo) -> None:
    """Sum the stops again, for days that begin at other moments."""
    StopDay.objects.all().delete()
    rows = Stop.objects.filter(in_days=True).values_list("equipment", "start", "end", "cause").iterator()
    while batch := [(owner, Stretch(start, end, Why(cause))) for owner, start, end, cause in islice(rows, 50_000)]:
        _add_to_days(_per_day(batch, zone))


def _counts_in_days(stop: Stretch) -> bool:
    return stop.end - stop.start <= LONGEST_IN_DAYS and stop.start.year > 1000 and stop.end.year < 9000


def _per_day(stops: Iterable[Owned], zone: tzinfo) -> Counter[tuple[date, int, str]]:
    sums: Counter[tuple[date, int, str]] = Counter()
    for equipment_id, stop in stops:
        if not _counts_in_days(stop):
            continue
        since, day = stop.start, day_of(stop.start, zone)
        while since < stop.end:
            until = min(stop.end, day_start(day + DAY, zone))
            sums[day, equipment_id, str(stop.why.cause)] += (until - since) // TICK
            since, day = until, day + DAY
    return sums


def _add_to_days(change: Counter[tuple[date, int, str]]) -> None:
    rows = sorted((*key, microseconds) for key, microseconds in change.items() if microseconds)
    if not rows:
        return
    with connection.cursor() as cursor:
        cursor.execute(
            """INSERT INTO reports_stopday AS stored (day, equipment_id, cause, microseconds)
               SELECT * FROM unnest(%s::date[], %s::bigint[], %s::text[], %s::bigint[])
               ON CONFLICT (day, equipment_id, cause)
               DO UPDATE SET microseconds = stored.microseconds + excluded.microseconds""",
            [list(column) for column in zip(*rows, strict=True)],
        )
    if shrunk := {day for day, *_, microseconds in rows if microseconds < 0}:
        StopDay.objects.filter(day__in=shrunk, microseconds=0).delete()
