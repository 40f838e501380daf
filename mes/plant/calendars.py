"""Turns a calendar's shifts into spans of time."""

from datetime import UTC, datetime, timedelta, tzinfo

from mes.plant.models import Calendar
from mes.plant.plantfile.schema import WEEKDAYS, CalendarSpec

Span = tuple[datetime, datetime]
DAY = timedelta(days=1)


def open_spans(calendar: Calendar | None, start: datetime, end: datetime, zone: tzinfo) -> list[Span]:
    """Return the open time from `start` to `end`, in UTC, with touching shifts joined.

    A holiday removes the shifts that begin on it.
    """
    if calendar is None:
        return [(start, end)]
    spec = CalendarSpec.model_validate({"shifts": calendar.shifts, "holidays": calendar.holidays})
    first_day = start.astimezone(zone).date() - DAY
    days = (first_day + offset * DAY for offset in range((end.astimezone(zone).date() - first_day).days + 1))
    shifts = sorted(
        (
            datetime.combine(day, shift.start, zone).astimezone(UTC),
            datetime.combine(day if shift.end > shift.start else day + DAY, shift.end, zone).astimezone(UTC),
        )
        for day in days
        for shift in spec.shifts
        if WEEKDAYS[day.weekday()] in shift.days and day not in spec.holidays
    )
    spans: list[Span] = []
    for opens, closes in shifts:
        opens, closes = max(opens, start), min(closes, end)
        if opens >= closes:
            continue
        if spans and opens <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(spans[-1][1], closes))
        else:
            spans.append((opens, closes))
    return spans
