"""Follows a section's crops through its harvests, and prices them."""

from collections.abc import Iterator
from typing import NamedTuple

from scheduling.solver.problem import NOMINAL_PERCENT, Booking, Harvest, Plan, Problem, Section, Weights

CHARGE_PER_HOUR = 60 * NOMINAL_PERCENT


class Outcome(NamedTuple):
    """What one harvest yields and loses, in percent-minutes."""

    grown: int
    idle: int
    under: int
    over: int
    move: int

    def cost(self, section: Section, weights: Weights) -> float:
        loss = weights.idle * self.idle + weights.under * self.under + weights.over * self.over
        return section.cells * (loss + weights.move * self.move) / CHARGE_PER_HOUR


class Standing(NamedTuple):
    """The crop standing in a section. Its growth is the circuit's charge less `sown_charge`."""

    section: Section
    free_from: int
    sown_charge: int
    anode_left: int

    @classmethod
    def at_start(cls, section: Section) -> "Standing":
        anode_left = NOMINAL_PERCENT * (section.anode_life_minutes - section.anode_used_minutes)
        return cls(section, section.available_from, -NOMINAL_PERCENT * section.grown_minutes, anode_left)

    def minute_at(self, growth_minutes: int) -> int:
        """The first minute at which the section is free, and has that growth or has spent its anodes."""
        charge = self.sown_charge + min(NOMINAL_PERCENT * growth_minutes, self.anode_left)
        return max(self.free_from, self.section.circuit.minute_of(charge))

    def harvest(self, harvest: Harvest, booking: Booking) -> tuple[Outcome, "Standing"]:
        """The harvest's outcome and the crop that follows it."""
        section = self.section
        offered = section.circuit.charge_at(booking.start) - self.sown_charge
        grown = min(offered, NOMINAL_PERCENT * harvest.crop.max_minutes, self.anode_left)
        excess = grown - NOMINAL_PERCENT * harvest.crop.target_minutes
        outcome = Outcome(
            grown=grown,
            idle=offered - grown + NOMINAL_PERCENT * (booking.mode.minutes - harvest.quickest_minutes),
            under=max(-excess, 0),
            over=max(excess, 0),
            move=0 if harvest.published is None else NOMINAL_PERCENT * abs(booking.start - harvest.published),
        )
        left = NOMINAL_PERCENT * section.anode_life_minutes if harvest.kind == "anode" else self.anode_left - grown
        return outcome, Standing(section, booking.end, section.circuit.charge_at(booking.end), left)


def outcomes(section: Section, plan: Plan) -> Iterator[tuple[Harvest, Outcome]]:
    standing = Standing.at_start(section)
    for harvest in section.harvests:
        outcome, standing = standing.harvest(harvest, plan[harvest])
        yield harvest, outcome


def section_cost(section: Section, weights: Weights, plan: Plan) -> float:
    return sum(outcome.cost(section, weights) for _, outcome in outcomes(section, plan))


def plan_cost(problem: Problem, plan: Plan) -> float:
    return sum(section_cost(section, problem.weights, plan) for section in problem.sections)
