from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from mes.web import formats


@pytest.mark.parametrize(
    ("length", "text"),
    [(0, "0 s"), (95, "1 min 35 s"), (7199, "2 h"), (timedelta(hours=-50), "−2 d 2 h"), (None, "—")],
)
def test_a_duration_shows_its_two_largest_units(length, text):
    assert formats.duration(length).split() == text.split()


def test_an_unknown_quantity_is_never_zero():
    shown = [formats.quantity(None, "kA"), formats.percent(None), formats.quantity(-0.01, "kA", 1)]
    assert shown == ["—", "—", "0.0\u00a0kA"]


def test_only_the_repeated_autumn_hour_names_its_zone():
    with timezone.override("Europe/Helsinki"):
        shown = [formats.plant_time(datetime(2026, 10, 25, hour, 30, tzinfo=UTC), "H:i") for hour in (0, 1, 2)]
    assert shown == ["03:30 EEST", "03:30 EET", "04:30"]
