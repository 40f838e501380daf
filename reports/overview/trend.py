"""Time efficiency today and on the days before."""

from datetime import date, datetime
from math import floor
from typing import Any

from mes.plant.models import Plant, Section
from reports.choices import PeriodKind
from reports.models import Basis
from reports.periods import DAY, Period, periods
from reports.rollups.tally import tallies

DAYS_BEFORE = 7
LEFT, STEP, TOP, HEIGHT = 66, 44, 22, 120


def trend(plant: Plant, today: date, now: datetime) -> dict[str, Any] | None:
    """Read the roll-ups as the sweep left them: a repair can take minutes, and a live page cannot wait for one."""
    if not Basis.objects.filter(name="revision", seen=plant.revision).exists():
        return None
    days = list(periods(PeriodKind.DAY, today - DAYS_BEFORE * DAY, today, plant.zone))
    cells = dict(Section.objects.filter(retired=False).values_list("pk", "cells"))
    days[-1] = days[-1]._replace(end=now)
    *daily, week = tallies([*days, Period(days[0].start, days[-1].start)], {"all": cells}, plant.zone)
    known = [(index, each.time_efficiency) for index, each in enumerate(daily) if each.time_efficiency is not None]
    if not known:
        return None
    least = min(floor(20 * min(share for _, share in known)) / 20, 0.95)
    heights = {index: round(TOP + HEIGHT * (1 - share) / (1 - least)) for index, share in known}
    return {
        "today": daily[-1].time_efficiency,
        "today_coverage": daily[-1].coverage,
        "week": week.time_efficiency,
        "week_coverage": week.coverage,
        "least_percent": round(100 * least),
        "days": [
            {"tally": each, "x": LEFT + STEP * index, "y": heights.get(index)} for index, each in enumerate(daily)
        ],
        # A day that is unknown breaks the line.
        "line": "".join(f"{'L' if at - 1 in heights else 'M'}{LEFT + STEP * at} {y}" for at, y in heights.items()),
    }
