"""Alarms from limits and fault codes, with deadband and delay."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from diagnosis.modelfiles.schema import AlarmSpec


class LimitState(NamedTuple):
    """`changing_since` is when the reading began to disagree with `active`; the delay runs from then."""

    active: bool = False
    changing_since: datetime | None = None


class Transition(NamedTuple):
    time: datetime
    active: bool


def advance(
    alarm: AlarmSpec,
    state: LimitState,
    samples: Iterable[tuple[datetime, float | None]],
    now: datetime,
    diagnosed: bool = False,
) -> tuple[LimitState, list[Transition]]:
    """Take the samples since the last call, oldest first, and return the state at `now` and how it got there.

    An unknown value neither raises nor clears, and stops a delay. A latched alarm clears only once `diagnosed`.
    """
    active, since = state
    transitions: list[Transition] = []

    def pass_time(until: datetime) -> None:
        nonlocal active, since, diagnosed
        if since is None or (active and alarm.latched and not diagnosed):
            return
        due = since + timedelta(seconds=alarm.clear_delay_seconds if active else alarm.delay_seconds)
        if due <= until:
            # A diagnosis is of one occurrence, and does not pass to the next.
            active, since, diagnosed = not active, None, False
            transitions.append(Transition(due, active))

    for time, value in samples:
        pass_time(time)
        holds = alarm.test(value, alarm.deadband if active else 0)
        since = None if holds in (None, active) else since or time
    pass_time(now)
    return LimitState(active, since), transitions
