"""Tries the proposed starts, and keeps or undoes them.

In full shifts a chain of harvests hardly ever fits everywhere at once. So a harvest that finds no room may stay
unplaced at a toll, for later moves to deal with. Only a board without unplaced harvests is a plan.
"""

from scheduling.solver.annealing.board import ABSENT, Board
from scheduling.solver.annealing.moves import below
from scheduling.solver.annealing.pricing import price_change, toll
from scheduling.solver.annealing.timeline import (
    aim,
    keep_move,
    last_before,
    make_room,
    note,
    settle,
    undo_move,
    unlink,
    within_cap,
)

EVICTION_PERCENT = 30


def aim_proposed(board: Board) -> None:
    """Aim each harvest at its wish, mostly in its quickest mode."""
    state = board.state[0]
    for position in range(state.proposed):
        number = board.proposed[position]
        harvest = board.harvests[number]
        note(board, number)
        harvest.unplaced = 0
        choice = harvest.first_choice
        if harvest.choices > 1 and below(board, 4 * state.proposed) == 0:
            choice += below(board, harvest.choices)
        if not aim(board, number, board.choices[choice], harvest.wish):
            aim(board, number, harvest.mode, harvest.wish)


def find_room(board: Board, number: int) -> bool:
    """Make room for an aimed harvest in any of its modes, or leave it aimed as it was."""
    harvest = board.harvests[number]
    pivot = harvest.start + below(board, 64) - 32 if below(board, 4) else harvest.wish
    aimed = harvest.mode
    if make_room(board, number, pivot):
        return True
    for choice in range(harvest.first_choice, harvest.first_choice + harvest.choices):
        mode = board.choices[choice]
        if mode != aimed and aim(board, number, mode, harvest.wish) and make_room(board, number, pivot):
            return True
    aim(board, number, aimed, harvest.wish)
    return False


def rival(board: Board, number: int) -> int:
    """A random harvest nearby that could give up its place to this one, or else this one."""
    state, harvest = board.state[0], board.harvests[number]
    other = last_before(board, harvest.start + below(board, 2 * state.longest) - state.longest // 2)
    if other >= state.harvests:
        other = board.harvests[other].before
    candidate = board.harvests[other]
    return other if board.clashes[candidate.crew, harvest.crew] and candidate.pinned == ABSENT else number


def place_proposed(board: Board, spare: float) -> bool:
    """Put the aimed harvests on the timeline. Gives up once the tolls come to more than `spare`."""
    state = board.state[0]
    for position in range(state.proposed):
        unlink(board, board.proposed[position])
    for position in range(state.proposed):
        number = board.proposed[position]
        if not find_room(board, number):
            loser = rival(board, number) if below(board, 100) < EVICTION_PERCENT else number
            spare -= toll(board, loser)
            if spare < 0 or board.harvests[loser].pinned != ABSENT:
                return False
            note(board, loser)
            unlink(board, loser)
            board.harvests[loser].unplaced = 1
            if loser == number:
                continue
            if not make_room(board, number, board.harvests[number].start):
                return False
        settle(board, number)
    return True


def keeps_cap(board: Board) -> bool:
    state = board.state[0]
    # A cap of one is already in the table of clashes.
    if state.max_bypassed > 1:
        for position in range(state.noted):
            number = board.noted[position]
            if not board.harvests[number].unplaced and not within_cap(board, number):
                return False
    return True


def try_move(board: Board, allowance: float, doubt: float) -> None:
    """Keep the move if it adds at most `allowance`. Skip it if its own harvests add `doubt` more than that."""
    aim_proposed(board)
    spare = allowance + doubt - price_change(board)
    if spare >= 0 and place_proposed(board, spare) and price_change(board) <= allowance and keeps_cap(board):
        keep_move(board)
    else:
        undo_move(board, spare >= 0)
