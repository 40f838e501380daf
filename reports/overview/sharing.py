"""Lets the viewers of one web process share a result."""

import threading
from collections.abc import Callable
from time import monotonic
from typing import Generic, TypeVar

T = TypeVar("T")


class Shared(Generic[T]):
    """Keeps the last result for `seconds` of real time after it is made, or until its key changes.

    While the next is being made, others get the last for `grace_seconds` more, so that the web server's few threads
    stay free for dispatch. After that they wait: their pages turn stale, where an old result would pass for live.
    """

    def __init__(self, seconds: float, grace_seconds: float = 0) -> None:
        self.seconds, self.grace_seconds = seconds, grace_seconds
        self._lock = threading.Lock()
        self._kept: tuple[object, float, T] | None = None

    def get(self, key: object, make: Callable[[], T], afresh: bool = False) -> T:
        asked_at, kept = monotonic(), self._kept
        seconds = self.seconds + (self.grace_seconds if self._lock.locked() else 0)
        if not afresh and kept and kept[0] == key and asked_at - kept[1] <= seconds:
            return kept[2]
        with self._lock:
            if afresh or not self._kept or self._kept[0] != key or asked_at - self._kept[1] > self.seconds:
                made = make()
                self._kept = (key, monotonic(), made)
            return self._kept[2]
