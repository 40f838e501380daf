"""What is booked so far, while a plan is being built."""

from bisect import bisect_left, bisect_right
from collections import defaultdict

from scheduling.solver.problem import Booking, Mode


class _Load:
    """How many harvests are under way: `levels[i]` from `minutes[i]` on."""

    def __init__(self) -> None:
        self.minutes = [0]
        self.levels = [0]

    def add(self, start: int, end: int) -> None:
        first = self._split(start)
        for index in range(first, self._split(end)):
            self.levels[index] += 1

    def next_room(self, start: int, minutes: int, capacity: int) -> int:
        index = bisect_right(self.minutes, start) - 1
        while index < len(self.minutes) and self.minutes[index] < start + minutes:
            if self.levels[index] >= capacity:
                start = self.minutes[index + 1]
            index += 1
        return start

    def _split(self, minute: int) -> int:
        index = bisect_left(self.minutes, minute)
        if index == len(self.minutes) or self.minutes[index] != minute:
            self.minutes.insert(index, minute)
            self.levels.insert(index, self.levels[index - 1])
        return index


class Diary:
    def __init__(self, max_bypassed: int | None) -> None:
        self._max_bypassed = max_bypassed
        self._bypassed = _Load()
        self._resources: defaultdict[str, _Load] = defaultdict(_Load)
        # Bookings are never taken back, so a stretch once found full can be skipped: overload would be quadratic.
        self._full: dict[Mode, tuple[int, int]] = {}

    def book(self, booking: Booking) -> None:
        self._bypassed.add(booking.start, booking.end)
        for name in booking.mode.uses:
            self._resources[name].add(booking.start, booking.end)

    def first_free(self, mode: Mode, minute: int) -> int | None:
        """The first start from `minute` on at which the mode's resources are open and free."""
        full_from, full_until = self._full.get(mode, (0, 0))
        if not full_from <= minute <= full_until:
            full_from = full_until = minute
        start = mode.next_start(full_until)
        while start is not None:
            room = start
            for name in mode.uses:
                room = self._resources[name].next_room(room, mode.minutes, 1)
            if self._max_bypassed is not None:
                room = self._bypassed.next_room(room, mode.minutes, self._max_bypassed)
            if room == start:
                self._full[mode] = (full_from, start)
                return start
            start = mode.next_start(room)
        return None
