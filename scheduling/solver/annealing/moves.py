"""The moves. Each only proposes new starts for some harvests; `trial` finds out whether they fit and pay."""

from scheduling.solver.annealing.board import Board
from scheduling.solver.annealing.pricing import due_minute
from scheduling.solver.annealing.timeline import last_before
from scheduling.solver.problem import DAY_MINUTES

SWAP_REACH_MINUTES = 42 * 60


def below(board: Board, limit: int) -> int:
    """A random number from 0 to `limit` - 1, from a linear congruential generator with Knuth's constants."""
    state = board.state[0]
    state.random = state.random * 6364136223846793005 + 1442695040888963407
    return int(((state.random >> 33) & 0x7FFFFFFF) * limit) >> 31


def propose(board: Board, number: int, minute: int) -> None:
    state = board.state[0]
    board.harvests[number].wish = minute
    board.proposed[state.proposed] = number
    state.proposed += 1


def shift(board: Board, first: int, stop: int, minutes: int) -> None:
    for number in range(first, stop):
        propose(board, number, board.harvests[number].start + minutes)


def shift_chain(board: Board, number: int, minutes: int) -> None:
    """Shift a harvest alone, with all its section's later or earlier ones, or with the next few."""
    section = board.sections[board.harvests[number].section]
    first, stop = number, number + 1
    extent = below(board, 8)
    if extent < 3:
        stop = section.stop
    elif extent == 3:
        first = section.first
    elif extent == 4:
        stop += below(board, section.stop - number)
    shift(board, first, stop, minutes)


def nudge(board: Board, number: int) -> None:
    """Shift to the due time, or by anything from minutes to hours."""
    reach = 8 << below(board, 7)
    minutes = below(board, 2 * reach + 1) - reach
    if below(board, 3) == 0:
        minutes = due_minute(board, number) - board.harvests[number].start
    shift_chain(board, number, minutes)


def jump(board: Board, number: int) -> None:
    """Shift to another day. An unplaced harvest may have to look far for room."""
    if board.harvests[number].unplaced and below(board, 4) == 0:
        minutes = below(board, 10 * DAY_MINUTES) - 3 * DAY_MINUTES
    elif below(board, 2):
        minutes = below(board, 4 * DAY_MINUTES) - 2 * DAY_MINUTES
    else:
        minutes = DAY_MINUTES if below(board, 2) else -DAY_MINUTES
    shift_chain(board, number, minutes)


def neighbour(board: Board, number: int, reach: int) -> int:
    """A random placed harvest within about `reach` minutes, or the harvest itself if there is none."""
    state = board.state[0]
    minute = board.harvests[number].start + below(board, 2 * reach) - reach
    other = last_before(board, minute)
    forward = below(board, 2)
    if forward:
        other = board.harvests[other].after
    while other >= state.harvests:
        if abs(board.harvests[other].start - minute) > DAY_MINUTES:
            return number
        other = board.harvests[other].after if forward else board.harvests[other].before
    return other


def swap(board: Board, one: int) -> None:
    """Two sections trade the places of a harvest each, of all their later or earlier ones, or of the next few."""
    two = neighbour(board, one, SWAP_REACH_MINUTES)
    if board.harvests[one].section == board.harvests[two].section:
        return
    ours, theirs = board.sections[board.harvests[one].section], board.sections[board.harvests[two].section]
    ahead = min(ours.stop - one, theirs.stop - two)
    first, stop = 0, 1
    extent = below(board, 9)
    if extent < 4:
        stop = ahead
    elif extent == 5:
        first = -min(one - ours.first, two - theirs.first)
    elif extent == 6:
        stop += below(board, ahead)
    gap = 0
    for step in range(first, stop):
        gap = board.harvests[two + step].start - board.harvests[one + step].start
        propose(board, one + step, board.harvests[two + step].start)
        propose(board, two + step, board.harvests[one + step].start)
    if extent <= 4:
        # The harvests that remain keep their distance, which also suits sections with unlike crops.
        shift(board, one + stop, ours.stop, gap)
        shift(board, two + stop, theirs.stop, -gap)
