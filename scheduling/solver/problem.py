"""The planning problem as plain data. Times are whole minutes from the problem's start."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

# Charge is counted in percent-minutes, which keeps reduced current in whole numbers.
NOMINAL_PERCENT = 100
DAY_MINUTES = 24 * 60
LAST_MINUTE = 2 * 366 * DAY_MINUTES

Kind = Literal["cathode", "anode"]
Span = tuple[int, int]


@dataclass(frozen=True)
class Crop:
    min_minutes: int
    target_minutes: int
    max_minutes: int


@dataclass(frozen=True)
class Scheme:
    crops: tuple[Crop, ...]
    anode_life_minutes: int


class CurrentStep(NamedTuple):
    """From `minute` to the next step the current is `percent`; `charge` has passed before it."""

    minute: int
    percent: int
    charge: int


@dataclass(frozen=True)
class Circuit:
    """A rectifier's current. The first step is at minute 0, and the last is at nominal current."""

    steps: tuple[CurrentStep, ...]

    def charge_at(self, minute: int) -> int:
        step = self.steps[bisect_right(self.steps, minute, key=lambda step: step.minute) - 1]
        return step.charge + step.percent * (minute - step.minute)

    def minute_of(self, charge: int) -> int:
        """The first minute by which `charge` has passed."""
        if charge <= 0:
            return 0
        step = self.steps[bisect_left(self.steps, charge, key=lambda step: step.charge) - 1]
        return step.minute - (step.charge - charge) // step.percent


@dataclass(frozen=True, eq=False)
class Mode:
    """One way to harvest. `windows` are the sorted, inclusive ranges of starts that its resources' calendars allow."""

    uses: tuple[str, ...]
    minutes: int
    windows: tuple[Span, ...]

    def next_start(self, minute: int) -> int | None:
        window = self.window_from(minute)
        return None if window is None else max(window[0], minute)

    def window_from(self, minute: int) -> Span | None:
        """The window that holds `minute`, or else the next one."""
        index = bisect_left(self.windows, minute, key=lambda window: window[1])
        return self.windows[index] if index < len(self.windows) else None


@dataclass(frozen=True, eq=False)
class Harvest:
    """A harvest to be planned. `number` counts within its section and `crop_index` within its scheme, from 0."""

    section_id: str
    number: int
    kind: Kind
    crop_index: int
    crop: Crop
    modes: tuple[Mode, ...]
    pinned: int | None
    published: int | None

    @cached_property
    def quickest_minutes(self) -> int:
        return min(mode.minutes for mode in self.modes)

    def __str__(self) -> str:
        return f"harvest {self.number + 1} of section {self.section_id}"


@dataclass(frozen=True, eq=False)
class Section:
    id: str
    cells: int
    circuit: Circuit
    anode_life_minutes: int
    grown_minutes: int
    anode_used_minutes: int
    available_from: int
    harvests: tuple[Harvest, ...]


@dataclass(frozen=True)
class Weights:
    idle: float
    under: float
    over: float
    move: float


@dataclass(frozen=True)
class Problem:
    sections: tuple[Section, ...]
    weights: Weights
    max_bypassed: int | None

    @cached_property
    def harvests(self) -> tuple[Harvest, ...]:
        return tuple(harvest for section in self.sections for harvest in section.harvests)


class Booking(NamedTuple):
    """When and how a harvest is done."""

    start: int
    mode: Mode

    @property
    def end(self) -> int:
        return self.start + self.mode.minutes


Plan = dict[Harvest, Booking]
