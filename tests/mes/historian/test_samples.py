from datetime import UTC, datetime, timedelta

import pytest

from mes.historian import samples
from mes.historian.models import Change, Sample
from mes.historian.samples import Reading, latest_samples, load_samples, mark_unknown, steps_between, store_samples
from mes.plant.models import Property

HOURS = [datetime(2026, 6, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(8)]


@pytest.fixture
def pk(plant):
    return Property.objects.get(name="current_ka").pk


def values():
    return list(Sample.objects.order_by("time").values_list("value", flat=True))


def test_a_live_sample_is_stored_and_marked_in_one_statement_and_never_replaced(pk, django_assert_num_queries):
    with django_assert_num_queries(1):
        store_samples([Reading(pk, HOURS[0], 1.0), Reading(pk, HOURS[2], None)])
    store_samples([Reading(pk, HOURS[0], 5.0)])
    assert values() == [1, None]
    assert list(Change.objects.values_list("first", "last")) == [(HOURS[0], HOURS[2])]


def test_a_load_replaces_and_counts_only_what_differs(pk, monkeypatch):
    monkeypatch.setattr(samples, "BATCH_READINGS", 3)
    assert load_samples(Reading(pk, time, 1) for time in HOURS[3:]) == 5
    assert load_samples(Reading(pk, time, 1) for time in HOURS[3:]) == 0
    assert load_samples([*(Reading(pk, time, 1) for time in HOURS[:7]), Reading(pk, HOURS[6], None)]) == 4
    assert values() == [1, 1, 1, 1, 1, 1, None, 1]


def test_a_load_that_fails_leaves_nothing(pk, monkeypatch):
    def readings():
        yield from (Reading(pk, time, 1) for time in HOURS)
        raise ValueError("row 9")

    monkeypatch.setattr(samples, "BATCH_READINGS", 3)
    with pytest.raises(ValueError, match="row 9"):
        load_samples(readings())
    assert (values(), Change.objects.count()) == ([], 0)


def test_steps_begin_with_the_one_in_force_and_a_gap_follows_the_last(pk):
    load_samples(Reading(pk, time, hour) for hour, time in enumerate(HOURS) if hour % 2 == 0)
    assert steps_between([pk], HOURS[1], HOURS[4]) == {pk: [(HOURS[0], 0), (HOURS[2], 2)]}
    mark_unknown([pk], HOURS[5])
    assert latest_samples([pk]) == {pk: (HOURS[6] + samples.TICK, None)}
