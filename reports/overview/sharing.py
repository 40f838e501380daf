"""Lets the viewers of one web process share a result."""

import threading
from collections.abc import Callable
from time import monotonic
from typing import Generic, TypeVar

T = TypeVar("T")


class Shared(Generic[T]):
    """Keeps the last result for `seconds` of real time, or until its key changes.

    Those who come while it is being made wait for it. If making it hangs or fails, their pages therefore turn stale,
    where an older result would pass for live.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._lock = threading.Lock()
        self._kept: tuple[object, float, T] | None = None

    def get(self, key: object, make: Callable[[], T], afresh: bool = False) -> T:
        asked_at = monotonic()
        with self._lock:
            if afresh or not self._kept or self._kept[0] != key or asked_at - self._kept[1] > self.seconds:
                self._kept = (key, monotonic(), make())
            return self._kept[2]
