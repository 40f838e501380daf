from datetime import UTC, datetime, timedelta

import pytest

from opcbridge.access import TagValue
from opcbridge.sampling import Sampler, as_number

START = datetime(2026, 6, 1, tzinfo=UTC)


def at(seconds):
    return START + timedelta(seconds=seconds)


def value(number, seconds, quality="Good"):
    return TagValue(number, quality, at(seconds))


def kept(sampler):
    return sorted({((reading.time - START).total_seconds(), reading.value) for reading in sampler.take()})


@pytest.mark.parametrize("odd", [TagValue(0, "UncertainLastUsableValue"), TagValue("1"), TagValue(float("nan"))])
def test_what_is_not_a_good_finite_number_is_unknown(odd):
    assert as_number(odd) is None


def test_only_changes_are_kept_each_at_its_sources_time():
    sampler = Sampler({1: (at(0), 0.0)}, {})
    for now, polled in ((10, value(False, 0)), (20, value(True, 15)), (30, value(True, 29)), (40, value(0, 0, "Bad"))):
        sampler.polled(1, polled, at(now))
    assert kept(sampler) == [(15, 1), (40, None)]


@pytest.mark.parametrize(("source_seconds", "known_from"), [(-500, 100), (60, 60), (9000, 100)])
def test_a_gap_ends_when_the_value_is_known_to_have_begun(source_seconds, known_from):
    sampler = Sampler({1: (at(0), None)}, {})
    sampler.polled(1, value(1, source_seconds), at(100))
    assert kept(sampler) == [(known_from, 1)]


def test_a_short_change_that_only_the_subscription_saw_is_kept_though_a_poll_overtook_it():
    sampler = Sampler({}, {})
    sampler.polled(1, value(0, -50), at(0))
    sampler.notified(1, value(0, -50), at(1))
    sampler.polled(1, value(1, 9), at(10))
    for seconds, number in ((4, 1), (6, 0), (9, 1)):
        sampler.notified(1, value(number, seconds), at(11))
    assert kept(sampler) == [(0, 0), (4, 1), (6, 0), (9, 1)]


@pytest.mark.parametrize("way", ["polled", "notified"])
def test_a_deadband_drops_small_changes_but_not_their_sum_nor_a_fall_to_zero(way):
    sampler = Sampler({}, {1: 0.5})
    sampler.polled(1, value(34, 0), at(0))
    for seconds, number in enumerate((34.3, 34.6, 34.2, 0.2, 0), 1):
        getattr(sampler, way)(1, value(number, seconds), at(seconds))
    assert kept(sampler) == [(0, 34), (2, 34.6), (4, 0.2), (5, 0)]
