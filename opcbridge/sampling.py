"""Chooses which values of a signal become samples, and at what time."""

import math
from datetime import datetime

from mes.historian.samples import TICK, Reading, Step
from opcbridge.access import TagValue


def as_number(value: TagValue) -> float | None:
    """Bad quality, and anything that is not one finite number, is unknown."""
    if value.good and isinstance(value.value, int | float) and math.isfinite(value.value):
        return float(value.value)
    return None


class Sampler:
    """Lives for one stretch of contact. `latest` is each property's newest stored sample."""

    def __init__(self, latest: dict[int, Step], deadbands: dict[int, float]) -> None:
        self.latest = latest
        self.deadbands = deadbands
        self.known_from: dict[int, datetime] = {}
        self.waiting: list[Reading] = []

    def polled(self, property_id: int, value: TagValue, now: datetime) -> None:
        """Keep a change. The source's time is used unless it would put the change before the sample that it ends."""
        number = as_number(value)
        time, _ = self.latest.get(property_id, (None, None))
        if self._is_change(property_id, number):
            source_time = value.source_time if number is not None else None
            if time is None:
                time = now
            elif source_time and time < source_time <= now:
                time = source_time
            else:
                time = max(now, time + TICK)
            self._keep(Reading(property_id, time, number))
        self.known_from.setdefault(property_id, time or now)

    def notified(self, property_id: int, value: TagValue, now: datetime) -> None:
        """Keep a change from a subscription, even if a poll has already seen a later one."""
        known_from, time = self.known_from.get(property_id), value.source_time
        if not (known_from and time and known_from < time <= now and value.good):
            self.polled(property_id, value, now)
        # With no deadband even an equal value is kept: it may end a short change that has yet to be stored.
        elif not self.deadbands.get(property_id) or self._is_change(property_id, as_number(value)):
            self._keep(Reading(property_id, time, as_number(value)))

    def take(self) -> list[Reading]:
        taken, self.waiting = self.waiting, []
        return taken

    def _is_change(self, property_id: int, number: float | None) -> bool:
        """A step to or from zero or unknown always counts, as reports turn on it."""
        _, last = self.latest.get(property_id, (None, None))
        if not number or not last:
            return number != last
        return abs(number - last) > self.deadbands.get(property_id, 0)

    def _keep(self, reading: Reading) -> None:
        self.waiting.append(reading)
        latest = self.latest.get(reading.property_id)
        if latest is None or reading.time > latest[0]:
            self.latest[reading.property_id] = (reading.time, reading.value)
