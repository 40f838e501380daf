import random
from datetime import UTC, datetime, timedelta

import numpy as np

from mes.historian.samples import Reading, load_samples, steps_between
from mes.historian.series import Series, series_between
from mes.plant.models import Property

FIRST = datetime(1999, 12, 1, tzinfo=UTC)


def test_a_series_holds_the_same_steps_as_the_rows_in_whatever_order_they_were_stored(plant):
    chance, ids = random.Random(1), list(Property.objects.values_list("id", flat=True)[:3])
    times = [FIRST + timedelta(days=chance.uniform(0, 60)) for _ in range(300)]
    load_samples(Reading(chance.choice(ids[:2]), time, chance.choice([None, 0, chance.random()])) for time in times)
    span = FIRST + timedelta(days=10), FIRST + timedelta(days=50)

    steps, found = steps_between(ids, *span), series_between(ids, *span)

    assert [len(steps[pk]) > 50 for pk in ids] == [True, True, False]
    np.testing.assert_equal(found, {pk: Series.of(steps[pk]) for pk in ids})


def test_a_value_holds_from_its_own_tick_and_is_unknown_before_the_first():
    series = Series(np.array([10, 20]), np.array([1.0, 2.0]))
    np.testing.assert_equal(series.at(np.array([9, 10, 19, 20, 99])), [np.nan, 1, 1, 2, 2])
