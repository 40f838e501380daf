"""The model's constraints, one method for each family."""

from collections import defaultdict
from itertools import pairwise

from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar, IntVar, LinearExpr

from scheduling.solver.cpsat.neighbourhoods import Neighbourhood
from scheduling.solver.cpsat.variables import Variables, charge_unit
from scheduling.solver.problem import NOMINAL_PERCENT, Booking, Harvest, Problem, Section, Span


class Constraints:
    def __init__(self, model: CpModel, problem: Problem, neighbourhood: Neighbourhood, variables: Variables) -> None:
        self._model = model
        self._problem = problem
        self._neighbourhood = neighbourhood
        self._sections = variables.sections
        self._harvests = variables.harvests

    def add_all(self) -> None:
        self._one_mode_within_its_windows()
        for section in self._sections:
            self._harvests_in_order(section)
            self._growth_follows_the_current(section)
            self._growth_within_its_limits(section)
            self._deviation_from_target(section)
        self._distance_from_published()
        if self._neighbourhood.keep_order:
            self._resources_keep_their_order()
        else:
            self._resources_serve_one_at_a_time()
        self._cap_on_bypassed_sections()

    def _one_mode_within_its_windows(self) -> None:
        for own in self._harvests.values():
            if len(own.modes) == 1:
                continue
            self._model.add_exactly_one(option.chosen for option in own.modes.values())
            for option in own.modes.values():
                starts = Domain.from_intervals([list(span) for span in option.starts])
                self._model.add_linear_expression_in_domain(own.start, starts).only_enforce_if(option.chosen)

    def _harvests_in_order(self, section: Section) -> None:
        free_from: LinearExpr | int = section.available_from
        for harvest in section.harvests:
            own = self._harvests[harvest]
            self._model.add(own.start >= free_from)
            self._model.add(own.end == own.start + own.minutes)
            free_from = own.end

    def _growth_follows_the_current(self, section: Section) -> None:
        sown: LinearExpr | int = -section.grown_minutes * NOMINAL_PERCENT // charge_unit(section)
        for harvest in section.harvests:
            own = self._harvests[harvest]
            self._model.add(own.offered == self._charge_at(section, own.start, own.start_range) - sown)
            sown = self._charge_at(section, own.end, own.end_range)

    def _growth_within_its_limits(self, section: Section) -> None:
        per_minute = NOMINAL_PERCENT // charge_unit(section)
        life = per_minute * section.anode_life_minutes
        anode_left: LinearExpr | int = life - per_minute * section.anode_used_minutes
        surely_left_minutes = section.anode_life_minutes - section.anode_used_minutes
        for harvest in section.harvests:
            own, crop = self._harvests[harvest], harvest.crop
            self._model.add_min_equality(own.grown, [own.offered, per_minute * crop.max_minutes, anode_left])
            ripe = self._model.add(own.grown >= per_minute * crop.min_minutes)
            if surely_left_minutes < crop.min_minutes:
                spent = self._model.new_bool_var("")
                self._model.add(own.grown == anode_left).only_enforce_if(spent)
                ripe.only_enforce_if(~spent)
            if harvest.kind == "anode":
                anode_left, surely_left_minutes = life, section.anode_life_minutes
            else:
                anode_left, surely_left_minutes = anode_left - own.grown, surely_left_minutes - crop.max_minutes

    def _deviation_from_target(self, section: Section) -> None:
        per_minute = NOMINAL_PERCENT // charge_unit(section)
        for harvest in section.harvests:
            own = self._harvests[harvest]
            self._model.add(own.grown + own.under - own.over == per_minute * harvest.crop.target_minutes)

    def _distance_from_published(self) -> None:
        for harvest, own in self._harvests.items():
            if harvest.published is not None:
                self._model.add(own.move_minutes >= own.start - harvest.published)
                self._model.add(own.move_minutes >= harvest.published - own.start)

    def _resources_serve_one_at_a_time(self) -> None:
        intervals = defaultdict(list)
        for uses, interval in self._intervals():
            for name in uses:
                intervals[name].append(interval)
        for served in intervals.values():
            self._model.add_no_overlap(served)

    def _resources_keep_their_order(self) -> None:
        plan, free = self._neighbourhood.plan, self._neighbourhood.free
        turns = defaultdict(list)
        for harvest in sorted(plan, key=lambda harvest: plan[harvest].start):
            for name in plan[harvest].mode.uses:
                turns[name].append(harvest)
        for first, second in dict.fromkeys(pair for served in turns.values() for pair in pairwise(served)):
            if first in free or second in free:
                self._model.add(self._start(first) + plan[first].mode.minutes <= self._start(second))

    def _cap_on_bypassed_sections(self) -> None:
        if self._problem.max_bypassed is not None:
            intervals = [interval for _, interval in self._intervals()]
            self._model.add_cumulative(intervals, [1] * len(intervals), self._problem.max_bypassed)

    def _start(self, harvest: Harvest) -> LinearExpr | int:
        return self._harvests[harvest].start if harvest in self._harvests else self._neighbourhood.plan[harvest].start

    def _intervals(self) -> list[tuple[tuple[str, ...], IntervalVar]]:
        """The resources and interval of every modelled mode, and of the fixed harvests that could be in their way."""
        modelled = [(mode.uses, opt.interval) for own in self._harvests.values() for mode, opt in own.modes.items()]
        return modelled + [
            (booking.mode.uses, self._model.new_fixed_size_interval_var(booking.start, booking.mode.minutes, ""))
            for booking in self._fixed_nearby()
        ]

    def _fixed_nearby(self) -> list[Booking]:
        free = [self._harvests[harvest] for harvest in self._neighbourhood.free]
        reach = Domain.from_intervals([[own.start_range[0], own.end_range[1]] for own in free])
        return [
            booking
            for harvest, booking in self._neighbourhood.plan.items()
            if harvest not in self._harvests
            and not reach.intersection_with(Domain(booking.start, booking.end)).is_empty()
        ]

    def _charge_at(self, section: Section, minute: IntVar, within: Span) -> LinearExpr | int:
        """The circuit's charge: a straight line from the start of `within`, bent at each change of current in it."""
        circuit, unit = section.circuit, charge_unit(section)
        first, last = within
        slope = (circuit.charge_at(first + 1) - circuit.charge_at(first)) // unit
        charge = circuit.charge_at(first) // unit + slope * (minute - first)
        for step in circuit.steps:
            if first < step.minute < last:
                past = self._model.new_int_var(0, last - step.minute, "")
                self._model.add_max_equality(past, [0, minute - step.minute])
                charge += (step.percent // unit - slope) * past
                slope = step.percent // unit
        return charge
