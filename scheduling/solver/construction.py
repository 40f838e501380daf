"""Builds a first valid plan: the harvest due soonest takes the first free place, up to a lead early."""

import heapq
import time

from mes.errors import Refused
from scheduling.solver.cpsat.model import solve_whole
from scheduling.solver.diary import Diary
from scheduling.solver.growth import Standing, plan_cost
from scheduling.solver.pins import book_pins
from scheduling.solver.problem import LAST_MINUTE, Booking, Harvest, Plan, Problem

LEADS_MINUTES = (480, 120, 960, 0, 1440)


class _NoRoom(Exception):
    def __init__(self, harvest: Harvest, ripe_minute: int) -> None:
        resources = ", ".join(sorted({name for mode in harvest.modes for name in mode.uses}))
        super().__init__(f"{harvest} finds no free open span of {resources} from minute {ripe_minute} on")


def construct(problem: Problem, enough_by: float, deadline: float) -> Plan:
    """Try further leads until `enough_by`; look for any valid plan until `deadline`."""
    pins = book_pins(problem, deadline - time.monotonic())
    plans = []
    for lead_minutes in LEADS_MINUTES:
        try:
            plans.append(_by_due_date(problem, pins, lead_minutes))
        except _NoRoom:
            break
        if time.monotonic() > enough_by:
            break
    if plans:
        return min(plans, key=lambda plan: plan_cost(problem, plan))
    return _squeeze_in(problem, pins, deadline)


def _squeeze_in(problem: Problem, pins: Plan, deadline: float) -> Plan:
    """The calendars are nearly too short: harvest at minimum growth, and failing that let CP-SAT pack them."""
    try:
        return _by_due_date(problem, pins, LAST_MINUTE)
    except _NoRoom as no_room:
        answer = solve_whole(problem, deadline - time.monotonic(), first_plan_only=True)
        if answer.plan is not None:
            return answer.plan
        verdict = "No plan exists" if answer.infeasible else "No plan was found in time"
        raise Refused(f"{verdict}: {no_room}. Extend the calendars, or plan fewer harvests.") from no_room


def _by_due_date(problem: Problem, pins: Plan, lead_minutes: int) -> Plan:
    diary, plan = Diary(problem.max_bypassed), dict(pins)
    for booking in pins.values():
        diary.book(booking)
    standings = [Standing.at_start(section) for section in problem.sections]
    queue = [(_due(standing, 0), index, 0) for index, standing in enumerate(standings)]
    heapq.heapify(queue)
    while queue:
        due, index, number = heapq.heappop(queue)
        standing = standings[index]
        harvest = standing.section.harvests[number]
        if harvest not in plan:
            ripe = standing.minute_at(harvest.crop.min_minutes)
            plan[harvest] = _soonest_done(diary, harvest, max(ripe, due - lead_minutes))
            diary.book(plan[harvest])
        _, standings[index] = standing.harvest(harvest, plan[harvest])
        if number + 1 < len(standing.section.harvests):
            heapq.heappush(queue, (_due(standings[index], number + 1), index, number + 1))
    return plan


def _due(standing: Standing, number: int) -> int:
    return standing.minute_at(standing.section.harvests[number].crop.target_minutes)


def _soonest_done(diary: Diary, harvest: Harvest, minute: int) -> Booking:
    starts = ((diary.first_free(mode, minute), mode) for mode in harvest.modes)
    bookings = [Booking(start, mode) for start, mode in starts if start is not None]
    if not bookings:
        raise _NoRoom(harvest, minute)
    return min(bookings, key=lambda booking: booking.end + booking.mode.minutes)
