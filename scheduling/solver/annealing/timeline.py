"""Takes harvests off the timeline and puts them back, pushing their neighbours aside. Changes can be undone."""

from scheduling.solver.annealing.board import ABSENT, NEVER, STRIDE_BITS, Board


def last_before(board: Board, minute: int) -> int:
    """The last entry on the timeline that starts no later than `minute`."""
    minute = min(max(minute, 0), board.state[0].horizon)
    number = int(board.state[0].harvests) + (minute >> STRIDE_BITS)
    while board.harvests[board.harvests[number].after].start <= minute:
        number = board.harvests[number].after
    return number


def link(board: Board, number: int) -> None:
    harvest = board.harvests[number]
    harvest.before = last_before(board, harvest.start)
    harvest.after = board.harvests[harvest.before].after
    board.harvests[harvest.before].after = board.harvests[harvest.after].before = number
    harvest.linked = 1


def unlink(board: Board, number: int) -> None:
    harvest = board.harvests[number]
    if harvest.linked:
        board.harvests[harvest.before].after = harvest.after
        board.harvests[harvest.after].before = harvest.before
        harvest.linked = 0


def note(board: Board, number: int) -> None:
    """Remember where a harvest was, before its first change in this move."""
    state, harvest = board.state[0], board.harvests[number]
    if not harvest.noted:
        harvest.noted, harvest.old_start, harvest.old_mode = 1, harvest.start, harvest.mode
        harvest.old_unplaced = harvest.unplaced
        board.noted[state.noted] = number
        state.noted += 1


def aim(board: Board, number: int, mode: int, minute: int) -> bool:
    """Give a harvest a mode and the allowed start nearest to `minute`, whatever else is there."""
    harvest = board.harvests[number]
    if harvest.pinned != ABSENT:
        minute = harvest.pinned
    minute = min(max(minute, 0), board.state[0].horizon)
    index = board.window_index[mode, minute >> STRIDE_BITS]
    while board.windows[index].latest < minute:
        index += 1
    if minute - board.windows[index - 1].latest < board.windows[index].earliest - minute:
        index -= 1
    earliest, latest = board.windows[index].earliest, board.windows[index].latest
    start = min(max(minute, earliest), latest)
    if harvest.pinned != ABSENT:
        earliest = latest = harvest.pinned
    if abs(start) == NEVER or not earliest <= start <= latest:
        return False
    harvest.start, harvest.end = start, start + board.modes[mode].minutes
    harvest.mode, harvest.crew = mode, board.modes[mode].crew
    harvest.earliest, harvest.latest = earliest, latest
    return True


def push_later(board: Board, number: int, first: int) -> int:
    """Work out how the entries from `first` on give way to a harvest. Returns the minutes that they lack."""
    harvest = board.harvests[number]
    state = board.state[0]
    count, reach, lacking = 0, harvest.end, 0
    index = first
    while board.harvests[index].start < reach:
        other = board.harvests[index]
        start = harvest.end if board.clashes[other.crew, harvest.crew] else 0
        for position in range(count):
            pusher = board.harvests[board.pushed[position]]
            if board.clashes[other.crew, pusher.crew]:
                start = max(start, pusher.pushed_to + pusher.end - pusher.start)
        if start > other.start:
            other.pushed_to = start
            board.pushed[count] = index
            count += 1
            reach = max(reach, start + other.end - other.start)
            lacking = max(lacking, start - other.latest)
        index = other.after
    state.pushed = count
    return lacking


def push_earlier(board: Board, number: int, first: int) -> int:
    """The mirror image of `push_later`, for the entries from `first` back. It adds to the same list."""
    harvest = board.harvests[number]
    state = board.state[0]
    count, reach, lacking = state.pushed, harvest.start, 0
    index = first
    while board.harvests[index].start + state.longest > reach:
        other = board.harvests[index]
        end = harvest.start if board.clashes[other.crew, harvest.crew] else NEVER
        for position in range(state.pushed, count):
            pusher = board.harvests[board.pushed[position]]
            if board.clashes[other.crew, pusher.crew]:
                end = min(end, pusher.pushed_to)
        if end < other.end:
            other.pushed_to = end - other.end + other.start
            board.pushed[count] = index
            count += 1
            reach = min(reach, other.pushed_to)
            lacking = max(lacking, other.earliest - other.pushed_to)
        index = other.before
    state.pushed = count
    return lacking


def make_room(board: Board, number: int, pivot: int) -> bool:
    """Fit an aimed harvest in after whatever starts by `pivot`, sliding it if need be. Lists whom it would push."""
    harvest = board.harvests[number]
    before = last_before(board, pivot)
    after = board.harvests[before].after
    for _ in range(2):
        too_late = push_later(board, number, after)
        too_early = push_earlier(board, number, before)
        if too_late == 0 and too_early == 0:
            return True
        slide = too_early - too_late
        if (too_late > 0 and too_early > 0) or not harvest.earliest <= harvest.start + slide <= harvest.latest:
            return False
        harvest.start += slide
        harvest.end += slide
    return False


def settle(board: Board, number: int) -> None:
    """Carry out what `make_room` found."""
    for position in range(board.state[0].pushed):
        index = board.pushed[position]
        other = board.harvests[index]
        note(board, index)
        unlink(board, index)
        other.end += other.pushed_to - other.start
        other.start = other.pushed_to
        link(board, index)
    link(board, number)


def within_cap(board: Board, number: int) -> bool:
    """Whether `max_bypassed` holds throughout a harvest. The count can only rise where some harvest starts."""
    state, harvest = board.state[0], board.harvests[number]
    index = number
    while board.harvests[index].start < harvest.end:
        minute, running, other = board.harvests[index].start, 0, index
        while board.harvests[other].start + state.longest > minute:
            running += board.harvests[other].end > minute
            other = board.harvests[other].before
        if running > state.max_bypassed:
            return False
        index = board.harvests[index].after
    return True


def keep_move(board: Board) -> None:
    state = board.state[0]
    for position in range(state.noted):
        harvest = board.harvests[board.noted[position]]
        section = board.sections[harvest.section]
        state.cost += section.new_cost - section.cost
        state.unplaced += harvest.unplaced - harvest.old_unplaced
        section.cost, harvest.noted = section.new_cost, 0
    state.noted = 0


def undo_move(board: Board, relink: bool) -> None:
    """Put the noted harvests back. A move that never touched the links need not `relink`."""
    state = board.state[0]
    for position in range(state.noted):
        number = board.noted[position]
        harvest = board.harvests[number]
        if relink:
            unlink(board, number)
        aim(board, number, harvest.old_mode, harvest.old_start)
        harvest.unplaced, harvest.noted = harvest.old_unplaced, 0
        if relink and not harvest.unplaced:
            link(board, number)
    state.noted = 0
