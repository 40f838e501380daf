"""State timelines, as the historian holds them: a sample holds until the next, and None is unknown."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Literal, NamedTuple

LineState = Literal["producing", "not operating", "failed", "starved", "blocked", "unknown"]
STATES: Mapping[str, Mapping[float | None, LineState]] = {
    "machine": {0: "not operating", 1: "producing", 2: "failed", 3: "starved", 4: "blocked"},
    "crane": {
        **dict.fromkeys((0, 1), "producing"),
        **dict.fromkeys((2, 3, 5), "not operating"),
        4: "failed",
        # At 6 the crane waits for a conveyor of the CSM, to leave cathodes or to lift blanks; RUN does not say which.
        **dict.fromkeys((6, 7), "blocked"),
        8: "starved",
    },
}


class Span(NamedTuple):
    """`code` is the signal's own value."""

    start: datetime
    end: datetime
    state: LineState
    code: float | None

    @property
    def seconds(self) -> float:
        return (self.end - self.start).total_seconds()


class Timeline:
    def __init__(self, kind: str, samples: Iterable[tuple[datetime, float | None]]) -> None:
        self._states = STATES[kind]
        self._times: list[datetime] = []
        self._codes: list[float | None] = []
        for time, value in sorted(samples, key=lambda sample: sample[0]):
            code = value if value in self._states else None
            if not self._codes or code != self._codes[-1]:
                self._times.append(time)
                self._codes.append(code)

    def spans(self, start: datetime, end: datetime, states: Collection[str] | None = None) -> list[Span]:
        """Return the stretches between the two moments, cut to fit. Before the first sample, all is unknown."""
        first, last = bisect_right(self._times, start), bisect_left(self._times, end)
        edges = [start, *self._times[first:last], end]
        codes = [self._codes[first - 1] if first else None, *self._codes[first:last]]
        spans = (
            Span(since, until, self._states.get(code, "unknown"), code)
            for since, until, code in zip(edges, edges[1:], codes, strict=False)
        )
        return [span for span in spans if span.start < span.end and (states is None or span.state in states)]

    def seconds(self, start: datetime, end: datetime, states: Collection[str]) -> float:
        return sum(span.seconds for span in self.spans(start, end, states))
