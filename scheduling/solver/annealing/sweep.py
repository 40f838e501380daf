"""The compiled loops that Python calls."""

import math

from scheduling.solver.annealing.board import Board
from scheduling.solver.annealing.moves import below, jump, neighbour, nudge, swap
from scheduling.solver.annealing.pricing import price_all
from scheduling.solver.annealing.timeline import aim, link
from scheduling.solver.annealing.trial import try_move
from scheduling.solver.problem import DAY_MINUTES

UNPLACED_FOCUS_PERCENT = 35
# Timing runs colder than the order of harvests, or its noise would hide which order is better.
NUDGE_COOLING = 0.4
DOUBT_TEMPERATURES = 4.0
MAX_TOLL = 1e15
DRAWS = 2**30


def pick(board: Board) -> int:
    """A random harvest, with a leaning to unplaced ones and those around them."""
    state = board.state[0]
    number = below(board, state.harvests)
    if state.unplaced and below(board, 100) < UNPLACED_FOCUS_PERCENT:
        while not board.harvests[number].unplaced:
            number = number + 1 if number + 1 < state.harvests else 0
        if below(board, 2):
            number = neighbour(board, number, DAY_MINUTES)
    return number


def propose_move(board: Board, temperature: float) -> float:
    """Propose a random move, and draw how much it may add to the cost."""
    board.state[0].proposed = 0
    allowance = -temperature * math.log((below(board, DRAWS) + 1) / DRAWS)
    number, kind = pick(board), below(board, 5)
    if kind == 0:
        nudge(board, number)
        return NUDGE_COOLING * allowance
    if kind == 1:
        jump(board, number)
    else:
        swap(board, number)
    return allowance


def remember_if_best(board: Board) -> None:
    state = board.state[0]
    if state.unplaced == 0 and state.cost < state.best_cost - 1e-6:
        # Huge tolls that came and went leave rounding errors in the running total.
        price_all(board)
        state.best_cost = state.cost
        for number in range(state.harvests):
            harvest = board.harvests[number]
            harvest.best_start, harvest.best_mode = harvest.start, harvest.mode


def adjust_tolls(board: Board, least: float, rise: float, fall: float) -> None:
    """Raise the tolls of days with unplaced harvests and let the others sink, so that they become a price of room."""
    for number in range(board.state[0].harvests):
        harvest = board.harvests[number]
        if harvest.unplaced:
            board.tolls[harvest.lane, harvest.start // DAY_MINUTES] *= 1 + rise
    for lane in range(board.tolls.shape[0]):
        for day in range(board.tolls.shape[1]):
            board.tolls[lane, day] = min(max(board.tolls[lane, day] * (1 - fall), least), MAX_TOLL)
    price_all(board)


def restore_best(board: Board) -> None:
    state = board.state[0]
    previous = len(board.harvests) - 1
    for number in range(state.harvests, len(board.harvests) - 1):
        board.harvests[previous].after, board.harvests[number].before = number, previous
        previous = number
    for number in range(state.harvests):
        harvest = board.harvests[number]
        harvest.unplaced = 0
        aim(board, number, harvest.best_mode, harvest.best_start)
        link(board, number)
    price_all(board)
    state.best_cost, state.unplaced = state.cost, 0


def sweep(
    board: Board, rounds: int, moves: int, temperature: float, least_toll: float, rise: float, fall: float
) -> None:
    """Run `rounds` of `moves` moves each, adjusting the tolls before every round."""
    for _ in range(rounds):
        adjust_tolls(board, least_toll, rise, fall)
        for _ in range(moves):
            try_move(board, propose_move(board, temperature), DOUBT_TEMPERATURES * temperature)
            remember_if_best(board)
