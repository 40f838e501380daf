"""The cost of a section's harvests as they stand on the board."""

from scheduling.solver.annealing.board import ABSENT, STRIDE_BITS, Board
from scheduling.solver.problem import DAY_MINUTES, NOMINAL_PERCENT

FORBIDDEN = 1e30


def charge_at(board: Board, circuit: int, minute: int) -> int:
    index = board.step_index[circuit, minute >> STRIDE_BITS]
    while board.steps[index + 1].minute <= minute:
        index += 1
    step = board.steps[index]
    return int(step.charge + step.percent * (minute - step.minute))


def toll(board: Board, number: int) -> float:
    """The price of leaving a harvest unplaced on the day of its start."""
    harvest = board.harvests[number]
    return float(board.tolls[harvest.lane, harvest.start // DAY_MINUTES] * harvest.quickest)


def section_cost(board: Board, index: int) -> float:
    state, section = board.state[0], board.sections[index]
    sown, anode_left, free_from = section.sown_charge, section.anode_left, section.available_from
    tolls = 0.0
    idle = under = over = move = 0
    for number in range(section.first, section.stop):
        harvest = board.harvests[number]
        offered = charge_at(board, section.circuit, harvest.start) - sown
        grown = min(offered, harvest.most, anode_left)
        if harvest.start < free_from or grown < min(harvest.least, anode_left):
            return FORBIDDEN
        idle += offered - grown + NOMINAL_PERCENT * (harvest.end - harvest.start - harvest.quickest)
        under += max(harvest.target - grown, 0)
        over += max(grown - harvest.target, 0)
        if harvest.unplaced:
            tolls += toll(board, number)
        if harvest.published != ABSENT:
            move += NOMINAL_PERCENT * abs(harvest.start - harvest.published)
        anode_left = section.anode_life if harvest.anode else anode_left - grown
        sown, free_from = charge_at(board, section.circuit, harvest.end), harvest.end
    loss = state.idle * idle + state.under * under + state.over * over + state.move * move
    return tolls + float(section.scale * loss)


def price_all(board: Board) -> None:
    state = board.state[0]
    state.cost = 0.0
    for index in range(state.sections):
        board.sections[index].cost = section_cost(board, index)
        state.cost += board.sections[index].cost


def price_change(board: Board) -> float:
    """What the move under way adds to the cost."""
    state = board.state[0]
    change = 0.0
    for position in range(state.noted):
        index = board.harvests[board.noted[position]].section
        section = board.sections[index]
        if not section.noted:
            section.noted = 1
            section.new_cost = section_cost(board, index)
            change += section.new_cost - section.cost
    for position in range(state.noted):
        board.sections[board.harvests[board.noted[position]].section].noted = 0
    return change


def due_minute(board: Board, number: int) -> int:
    """When the harvest's crop reaches its target or spends its anodes, given the section's earlier harvests."""
    section = board.sections[board.harvests[number].section]
    sown, anode_left, free_from = section.sown_charge, section.anode_left, section.available_from
    for earlier in range(section.first, number):
        harvest = board.harvests[earlier]
        grown = min(charge_at(board, section.circuit, harvest.start) - sown, harvest.most, anode_left)
        anode_left = section.anode_life if harvest.anode else anode_left - grown
        sown, free_from = charge_at(board, section.circuit, harvest.end), harvest.end
    charge = sown + min(board.harvests[number].target, anode_left)
    index = board.step_index[section.circuit, min(free_from, board.state[0].horizon) >> STRIDE_BITS]
    while board.steps[index + 1].charge < charge:
        index += 1
    step = board.steps[index]
    return int(max(free_from, step.minute + (charge - step.charge) // max(step.percent, 1)))
