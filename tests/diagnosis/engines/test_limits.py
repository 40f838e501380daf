import random

from diagnosis.engines.limits import LimitState, advance
from diagnosis.modelfiles.schema import AlarmSpec
from tests.diagnosis.engines.moments import at

HOT = AlarmSpec(name="hot", text="Hot", signal="t.c", above=70, deadband=2, delay_seconds=60)


def run(alarm, *samples, until=60):
    return advance(alarm, LimitState(), [(at(minute), value) for minute, value in samples], at(until))[1]


def test_an_alarm_is_raised_after_its_delay_with_no_further_sample():
    assert run(HOT, (0, 71)) == [(at(1), True)]
    assert run(HOT, (0, 71), (0.5, 69)) == []


def test_an_alarm_clears_only_beyond_its_deadband():
    assert run(HOT, (0, 71), (2, 69), (3, 71), (4, 68)) == [(at(1), True), (at(4), False)]
    low = AlarmSpec(name="low", text="Low", signal="t.c", below=10, deadband=1, clear_delay_seconds=120)
    assert run(low, (0, 9), (1, 10.5), (2, 11)) == [(at(0), True), (at(4), False)]


def test_an_unknown_value_neither_raises_nor_clears():
    assert run(HOT, (0, 71), (0.5, None)) == []
    assert run(HOT, (0, 71), (2, None), (3, float("nan"))) == [(at(1), True)]


def test_an_alarm_from_an_instant_event_stays_until_it_is_diagnosed():
    code = AlarmSpec(name="code", text="Fault", signal="m.fault", none_of=[0], latched=True)
    state, transitions = advance(code, LimitState(), [(at(0), 201), (at(0, 1), 0)], at(5))
    assert transitions == [(at(0), True)]
    assert not advance(code, state, [], at(6), diagnosed=True)[0].active


def test_the_result_does_not_depend_on_how_samples_are_split_between_calls():
    dice = random.Random(1)
    samples = [(at(seconds=25 * n), dice.choice([60, 69, 71, 75, 80, None])) for n in range(300)]
    state, transitions = LimitState(), []
    for sample in samples:
        state, more = advance(HOT, state, [sample], sample[0])
        transitions += more
    assert len(transitions) > 4
    assert (state, transitions) == advance(HOT, LimitState(), samples, samples[-1][0])
