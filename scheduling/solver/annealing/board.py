"""A group's problem and plan as flat arrays, the only form that compiled code can work on."""

from typing import Any, NamedTuple

import numpy as np

from scheduling.solver.growth import CHARGE_PER_HOUR, Standing
from scheduling.solver.problem import (
    DAY_MINUTES,
    NOMINAL_PERCENT,
    Booking,
    CurrentStep,
    Harvest,
    Mode,
    Plan,
    Problem,
    Section,
)

Table = np.ndarray[Any, Any]

# Look-ups by time start from an index with one entry for each 2**STRIDE_BITS minutes.
STRIDE_BITS = 9
NEVER = 2**30
ABSENT = -NEVER
# How far past its first plan, or its last published start, the annealing may move a harvest.
SPARE_MINUTES = 28 * DAY_MINUTES


def _record(int64: str = "", float64: str = "", int32: str = "") -> np.dtype[Any]:
    kinds = {"i8": int64, "f8": float64, "i4": int32}
    return np.dtype([(name, kind) for kind, names in kinds.items() for name in names.split()], align=True)


# Harvests come first, section by section. Milestones follow: one per stride, of no length and clashing with nothing.
# All are linked in order of start through `before` and `after`. `earliest` and `latest` bound the present window.
HARVEST = _record(
    int64="least target most",
    int32="start end mode crew earliest latest before after linked noted old_start old_mode best_start best_mode wish "
    "section first_choice choices quickest anode pinned published pushed_to unplaced old_unplaced lane",
)
SECTION = _record(
    int64="sown_charge anode_left anode_life",
    float64="scale cost new_cost",
    int32="first stop available_from circuit noted",
)
# Modes with the same resources have the same `crew`.
MODE = _record(int32="minutes crew")
WINDOW = _record(int32="earliest latest")
STEP = _record(int64="minute percent charge")
STATE = _record(
    int64="random harvests sections horizon longest max_bypassed noted proposed pushed unplaced",
    float64="idle under over move cost best_cost",
)


class Board(NamedTuple):
    """`noted`, `proposed` and `pushed` list harvests during a move; `state` has their lengths under the same names.

    `tolls` is the price per minute of leaving a harvest unplaced, by lane and day.
    """

    state: Table
    harvests: Table
    sections: Table
    modes: Table
    choices: Table
    clashes: Table
    windows: Table
    window_index: Table
    steps: Table
    step_index: Table
    noted: Table
    proposed: Table
    pushed: Table
    tolls: Table


def _modes(problem: Problem) -> list[Mode]:
    return list(dict.fromkeys(mode for harvest in problem.harvests for mode in harvest.modes))


def build_board(problem: Problem, plan: Plan, seed: int) -> Board:
    """A board whose best plan is `plan`."""
    count, modes = len(problem.harvests), _modes(problem)
    horizon = SPARE_MINUTES + max(max(plan[h].end, h.published or 0) for h in problem.harvests)
    strides = np.arange((horizon >> STRIDE_BITS) + 1) << STRIDE_BITS
    crews = {crew: index for index, crew in enumerate(dict.fromkeys(frozenset(mode.uses) for mode in modes), start=1)}
    circuits = list(dict.fromkeys(section.circuit for section in problem.sections))
    windows, window_index = _windows(modes, strides, horizon)
    steps, step_index = _steps([list(circuit.steps) for circuit in circuits], strides)
    lanes = _lanes(problem)
    mode_numbers = {mode: index for index, mode in enumerate(modes)}
    board = Board(
        state=np.zeros(1, STATE),
        harvests=np.zeros(count + len(strides) + 2, HARVEST),
        sections=np.zeros(len(problem.sections), SECTION),
        modes=np.array([(mode.minutes, crews[frozenset(mode.uses)]) for mode in modes], MODE),
        choices=np.array([mode_numbers[mode] for h in problem.harvests for mode in _quickest_first(h)], np.int32),
        clashes=_clashes(list(crews), problem.max_bypassed),
        windows=windows,
        window_index=window_index,
        steps=steps,
        step_index=step_index,
        noted=np.zeros(count, np.int32),
        proposed=np.zeros(count, np.int32),
        pushed=np.zeros(count, np.int32),
        tolls=np.zeros((max(lanes) + 1, horizon // DAY_MINUTES + 1)),
    )
    _fill(
        board.state,
        random=[seed],
        harvests=[count],
        sections=[len(problem.sections)],
        horizon=[horizon],
        longest=[max(mode.minutes for mode in modes)],
        max_bypassed=[problem.max_bypassed or 0],
        **{part: [weight] for part, weight in vars(problem.weights).items()},
    )
    _fill_sections(board.sections, problem, [circuits.index(section.circuit) for section in problem.sections])
    _fill_harvests(board.harvests, problem)
    milestones = [*strides, NEVER, -NEVER]
    _fill(board.harvests[count:], start=milestones, end=milestones)
    _fill(board.harvests, lane=lanes)
    set_best_plan(problem, board, plan)
    return board


def set_best_plan(problem: Problem, board: Board, plan: Plan) -> None:
    mode_numbers = {mode: index for index, mode in enumerate(_modes(problem))}
    _fill(
        board.harvests,
        best_start=[plan[harvest].start for harvest in problem.harvests],
        best_mode=[mode_numbers[plan[harvest].mode] for harvest in problem.harvests],
    )


def best_plan(problem: Problem, board: Board) -> Plan:
    modes = _modes(problem)
    rows = zip(problem.harvests, board.harvests["best_start"].tolist(), board.harvests["best_mode"], strict=False)
    return {harvest: Booking(start, modes[mode]) for harvest, start, mode in rows}


def _fill(table: Table, **columns: Any) -> None:
    for name, values in columns.items():
        table[name][: len(values)] = values


def _quickest_first(harvest: Harvest) -> list[Mode]:
    return sorted(harvest.modes, key=lambda mode: mode.minutes)


def _fill_sections(table: Table, problem: Problem, circuits: list[int]) -> None:
    sections = problem.sections
    bounds = np.cumsum([0, *(len(section.harvests) for section in sections)])
    _fill(
        table,
        sown_charge=[Standing.at_start(section).sown_charge for section in sections],
        anode_left=[Standing.at_start(section).anode_left for section in sections],
        anode_life=[NOMINAL_PERCENT * section.anode_life_minutes for section in sections],
        scale=[section.cells / CHARGE_PER_HOUR for section in sections],
        first=bounds[:-1],
        stop=bounds[1:],
        available_from=[section.available_from for section in sections],
        circuit=circuits,
    )


def _fill_harvests(table: Table, problem: Problem) -> None:
    harvests = problem.harvests
    _fill(
        table,
        least=[NOMINAL_PERCENT * harvest.crop.min_minutes for harvest in harvests],
        target=[NOMINAL_PERCENT * harvest.crop.target_minutes for harvest in harvests],
        most=[NOMINAL_PERCENT * harvest.crop.max_minutes for harvest in harvests],
        section=[index for index, section in enumerate(problem.sections) for _ in section.harvests],
        first_choice=np.cumsum([0, *(len(harvest.modes) for harvest in harvests[:-1])]),
        choices=[len(harvest.modes) for harvest in harvests],
        quickest=[harvest.quickest_minutes for harvest in harvests],
        anode=[harvest.kind == "anode" for harvest in harvests],
        pinned=[ABSENT if harvest.pinned is None else harvest.pinned for harvest in harvests],
        published=[ABSENT if harvest.published is None else harvest.published for harvest in harvests],
    )


def _lanes(problem: Problem) -> list[int]:
    """Sections share their tolls if they cannot do without the same resources, such as the crane of their aisle."""
    lanes: dict[frozenset[str], int] = {}
    numbers = []
    for section in problem.sections:
        numbers += [lanes.setdefault(_indispensable(section), len(lanes))] * len(section.harvests)
    return numbers


def _indispensable(section: Section) -> frozenset[str]:
    return frozenset.intersection(*(frozenset(mode.uses) for harvest in section.harvests for mode in harvest.modes))


def _clashes(crews: list[frozenset[str]], max_bypassed: int | None) -> Table:
    """Which crews cannot work at the same time. Crew 0 is the milestones'."""
    clashes = np.zeros((len(crews) + 1, len(crews) + 1), np.bool_)
    for name in frozenset[str]().union(*crews):
        users = [index for index, crew in enumerate(crews, start=1) if name in crew]
        clashes[np.ix_(users, users)] = True
    if max_bypassed == 1:
        clashes[1:, 1:] = True
    return clashes


def _windows(modes: list[Mode], strides: Table, horizon: int) -> tuple[Table, Table]:
    """Each mode's windows between two unreachable ones, and per stride the first that has not closed yet."""
    rows: list[tuple[int, int]] = []
    index = []
    for mode in modes:
        limit = horizon - mode.minutes
        own = [(-NEVER, -NEVER), *((a, min(b, limit)) for a, b in mode.windows if a <= limit), (NEVER, NEVER)]
        index.append(len(rows) + np.searchsorted([latest for _, latest in own], strides))
        rows += own
    return np.array(rows, WINDOW), np.array(index, np.int32)


def _steps(circuits: list[list[CurrentStep]], strides: Table) -> tuple[Table, Table]:
    """Each circuit's steps and an unreachable one, and per stride the step in force."""
    rows: list[tuple[int, ...]] = []
    index = []
    for steps in circuits:
        index.append(len(rows) + np.searchsorted([step.minute for step in steps], strides, side="right") - 1)
        rows += [*map(tuple, steps), (NEVER, NOMINAL_PERCENT, 2**62)]
    return np.array(rows, STEP), np.array(index, np.int32)
