"""The stops of sections. Switch and rectifier decide whether time was lost; everything else only says why."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from django.db import connection

from reports.choices import Cause
from reports.closures import Closure
from reports.rollups.bypasses import Bypass, explain
from reports.rollups.layout import Layout
from reports.rollups.store import replace_stops
from reports.rollups.timeline import (
    DAWN,
    FOR_EVER,
    NO_SAMPLE,
    Stretch,
    Timeline,
    Why,
    Window,
    as_timeline,
    together,
)

# Only the samples at which a signal crosses its threshold leave the database.
CROSSINGS = """
    SELECT signal.id, found.time, nullif(found.level, -1)::boolean
    FROM unnest(%(ids)s::bigint[], %(thresholds)s::float8[]) signal (id, threshold), LATERAL (
        SELECT time, level, lag(level) OVER (ORDER BY time) AS before FROM (
            SELECT time, coalesce((abs(value) > threshold)::int, -1) AS level FROM historian_sample
            WHERE property_id = signal.id
              AND time >= coalesce((SELECT time FROM historian_sample
                                    WHERE property_id = signal.id AND time < %(start)s AND {edge}
                                    ORDER BY time DESC LIMIT 1), %(dawn)s)
              AND time <= coalesce((SELECT time FROM historian_sample
                                    WHERE property_id = signal.id AND time > %(end)s AND {edge}
                                    ORDER BY time LIMIT 1), %(for_ever)s)) levels) found
    WHERE level IS DISTINCT FROM before ORDER BY 1, 2"""


def derive_sections(layout: Layout, section_ids: Collection[int], window: Window) -> None:
    wirings = [layout.sections[each] for each in section_ids]
    # A bypass is explained as a whole, so a switch is read on until it was not closed.
    switches = _crossings(
        layout, {each.switch_id: 0.0 for each in wirings if each.switch_id}, window, "coalesce(value, 0) = 0"
    )
    currents = _crossings(layout, {each.current_id: each.dead_ka for each in wirings}, window, "true")
    bypasses = {each.id: _bypasses(each.number, switches.get(each.switch_id or 0, []), window) for each in wirings}
    explained = explain(layout, [bypass for found in bypasses.values() for bypass in found])
    closures = defaultdict(list)
    for closure in layout.closures:
        closures[closure.section_id].append(closure)
    windows, fresh = {}, {}
    for each in wirings:
        edges = [*window, *(edge for bypass in bypasses[each.id] for edge in bypass[1:])]
        windows[each.id] = start, end = min(edges), max(edges)
        current = currents[each.current_id]
        # With no switch, a section is known for as long as its current has been.
        switch = switches[each.switch_id] if each.switch_id else [(time, False) for time, _ in current[:1]]
        work = as_timeline(part for bypass in bypasses[each.id] for part in explained[bypass])
        pieces = together(start, end, switch, current, work, _declared(closures[each.id], start, end))
        fresh[each.id] = [Stretch(since, until, why) for since, until, values in pieces if (why := _why(*values))]
    replace_stops(windows, fresh, layout.zone)


def _why(bypassed: Any, powered: Any, work: Why | None, declared: Any) -> Why | None:
    if bypassed is NO_SAMPLE:
        return Why(Cause.UNKNOWN)
    if bypassed or powered is False:
        return Why(declared) if isinstance(declared, Cause) else work or Why(Cause.RECTIFIER)
    return Why(Cause.UNKNOWN) if bypassed is None or powered is None else None


def _crossings(layout: Layout, thresholds: Mapping[int, float], window: Window, edge: str) -> dict[int, Timeline]:
    """Return whether each signal was above its threshold, from the nearest samples outside that satisfy `edge`."""
    steps: dict[int, list[tuple[datetime, bool | None]]] = {property_id: [] for property_id in thresholds}
    bounds = {"start": window[0], "end": window[1], "dawn": DAWN, "for_ever": FOR_EVER}
    with connection.cursor() as cursor:
        cursor.execute(
            CROSSINGS.format(edge=edge), {"ids": list(thresholds), "thresholds": list(thresholds.values()), **bounds}
        )
        for property_id, time, above in cursor:
            steps[property_id].append((time, above))
    for property_id in steps.keys() & layout.blind_since.keys():
        steps[property_id].append((layout.blind_since[property_id], None))
    return dict(steps)


def _bypasses(number: int, switch: Timeline, window: Window) -> list[Bypass]:
    return [
        Bypass(number, start, end)
        for start, end, (bypassed,) in together(DAWN, FOR_EVER, switch)
        if bypassed is True and start <= window[1] and end >= window[0]
    ]


def _declared(closures: Sequence[Closure], start: datetime, end: datetime) -> Timeline:
    near = [each for each in closures if each.start < end and each.end > start]

    def causes_at(moment: datetime) -> Iterator[Cause]:
        holding = {each.cause for each in near if each.start <= moment < each.end}
        return (cause for cause in (Cause.OUT_OF_SERVICE, Cause.MAINTENANCE) if cause in holding)

    return [(edge, next(causes_at(edge), None)) for edge in sorted({edge for each in near for edge in each[1:3]})]
