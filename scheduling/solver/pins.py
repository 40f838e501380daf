"""Chooses modes for the pinned harvests, or names the pins that cannot be kept."""

import time
from collections.abc import Sequence
from dataclasses import replace

from mes.errors import Refused
from scheduling.solver.cpsat.model import solve_whole
from scheduling.solver.diary import Diary
from scheduling.solver.growth import Standing
from scheduling.solver.problem import Booking, Harvest, Plan, Problem, Section

NAMING_SECONDS = 2.0
MOST_NAMED = 6


def book_pins(problem: Problem, seconds: float) -> Plan:
    for section in problem.sections:
        _check_alone(section)
    plan, stuck = _book_quickest(problem)
    if stuck is None:
        return plan
    pinned = [section for section in problem.sections if section.harvests[0].pinned is not None]
    answer = solve_whole(_only_pins(problem, pinned), seconds, first_plan_only=True)
    if answer.infeasible:
        raise Refused(_describe_clash(problem, pinned, stuck))
    if answer.plan is None:
        raise Refused(f"No modes were found in time for the pins around {stuck}. Allow more seconds.")
    return answer.plan


def _pins(section: Section) -> tuple[Harvest, ...]:
    return tuple(harvest for harvest in section.harvests if harvest.pinned is not None)


def _open_bookings(harvest: Harvest) -> list[Booking]:
    """The ways to keep a pin that the calendars allow, quickest first."""
    start = harvest.pinned or 0
    modes = sorted(harvest.modes, key=lambda mode: mode.minutes)
    return [Booking(start, mode) for mode in modes if mode.next_start(start) == start]


def _check_alone(section: Section) -> None:
    standing = Standing.at_start(section)
    for harvest in _pins(section):
        subject = f"The pin of {harvest} at minute {harvest.pinned} cannot be kept"
        bookings = _open_bookings(harvest)
        if not bookings:
            needs = " or ".join(f"{' + '.join(mode.uses)} for {mode.minutes} minutes" for mode in harvest.modes)
            raise Refused(f"{subject}: it needs {needs}, and they are not open that long then.")
        if bookings[0].start < standing.free_from:
            cause = "its previous harvest ends" if harvest.number else "its available_from is"
            raise Refused(f"{subject}: {cause} at minute {standing.free_from}.")
        ripe = standing.minute_at(harvest.crop.min_minutes)
        if bookings[0].start < ripe:
            raise Refused(f"{subject}: the crop reaches its minimum growth only at minute {ripe}.")
        _, standing = standing.harvest(harvest, bookings[0])


def _book_quickest(problem: Problem) -> tuple[Plan, Harvest | None]:
    """Give each pin in turn the quickest free mode. Returns the first harvest left without one, if any."""
    diary, plan = Diary(problem.max_bypassed), Plan()
    standings = {section.id: Standing.at_start(section) for section in problem.sections}
    pins = (harvest for section in problem.sections for harvest in _pins(section))
    for harvest in sorted(pins, key=lambda harvest: harvest.pinned or 0):
        standing = standings[harvest.section_id]
        ripe = standing.minute_at(harvest.crop.min_minutes)
        free = [b for b in _open_bookings(harvest) if ripe <= b.start == diary.first_free(b.mode, b.start)]
        if not free:
            return plan, harvest
        plan[harvest] = free[0]
        diary.book(free[0])
        _, standings[harvest.section_id] = standing.harvest(harvest, free[0])
    return plan, None


def _only_pins(problem: Problem, sections: Sequence[Section]) -> Problem:
    return replace(problem, sections=tuple(replace(section, harvests=_pins(section)) for section in sections))


def _describe_clash(problem: Problem, sections: list[Section], stuck: Harvest) -> str:
    """Drop sections for as long as the rest still clash, and name the pins that overlap among those left."""
    deadline = time.monotonic() + NAMING_SECONDS
    for section in list(sections):
        if time.monotonic() > deadline:
            break
        rest = [other for other in sections if other is not section]
        if solve_whole(_only_pins(problem, rest), deadline - time.monotonic(), first_plan_only=True).infeasible:
            sections = rest
    pins = [harvest for section in sections for harvest in _pins(section)]
    named = [pin for pin in pins if any(other is not pin and _may_overlap(pin, other) for other in pins)] or [stuck]
    named = sorted(named, key=lambda pin: abs((pin.pinned or 0) - (stuck.pinned or 0)))[:MOST_NAMED]
    needs = [{name for booking in _open_bookings(pin) for name in booking.mode.uses} for pin in named]
    scarce = sorted(name for name in set().union(*needs) if sum(name in names for names in needs) > 1)
    if problem.max_bypassed is not None and len(named) > problem.max_bypassed:
        scarce.append(f"max_bypassed ({problem.max_bypassed})")
    listing = " and ".join(f"{pin} at minute {pin.pinned}" for pin in reversed(named))
    return f"Pinned harvests clash: {listing} compete for {', '.join(scarce) or 'the same minutes'}."


def _may_overlap(one: Harvest, other: Harvest) -> bool:
    first, second = _open_bookings(one)[-1], _open_bookings(other)[-1]
    return first.start < second.end and second.start < first.end
