from datetime import datetime
from zoneinfo import ZoneInfo

from mes.plant.calendars import open_spans
from mes.plant.models import Calendar

ZONE = ZoneInfo("Europe/Helsinki")


def spans(shifts, start, end, holidays=()):
    calendar = Calendar(shifts=[{"name": "Shift"} | shift for shift in shifts], holidays=list(holidays))
    found = open_spans(calendar, *(datetime.fromisoformat(each).replace(tzinfo=ZONE) for each in (start, end)), ZONE)
    return [(f"{opens.astimezone(ZONE):%d %H}", (closes - opens).total_seconds() / 3600) for opens, closes in found]


def test_touching_shifts_join_and_holidays_and_days_off_are_closed():
    shifts = [{"start": "06:00", "end": "14:00"}, {"start": "14:00", "end": "22:00", "days": ["mon"]}]
    assert spans(shifts, "2026-06-01 08:00", "2026-06-04", ["2026-06-02"]) == [("01 08", 14), ("03 06", 8)]


def test_a_night_shift_is_longer_when_the_clocks_go_back():
    shifts = [{"start": "22:00", "end": "06:00"}]
    assert spans(shifts, "2026-10-24", "2026-10-25 12:00") == [("24 00", 6), ("24 22", 9)]
