"""The model's variables."""

from dataclasses import dataclass
from math import gcd

from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar, IntVar, LinearExpr

from scheduling.solver.cpsat.neighbourhoods import Neighbourhood
from scheduling.solver.problem import NOMINAL_PERCENT, Harvest, Mode, Problem, Section, Span


@dataclass(frozen=True)
class ModeVariables:
    chosen: IntVar
    interval: IntervalVar
    starts: list[Span]


@dataclass(frozen=True)
class HarvestVariables:
    """Growth and charge are in the section's `charge_unit`."""

    start: IntVar
    end: IntVar
    minutes: LinearExpr | int
    modes: dict[Mode, ModeVariables]
    start_range: Span
    end_range: Span
    offered: IntVar
    grown: IntVar
    under: IntVar
    over: IntVar
    move_minutes: IntVar


def charge_unit(section: Section) -> int:
    """The coarsest number of percent-minutes in which the section's growth is whole; small numbers solve faster."""
    return gcd(NOMINAL_PERCENT, *(step.percent for step in section.circuit.steps))


class Variables:
    """Variables for every harvest of each section that has a free one, since a change carries down the chain."""

    def __init__(self, model: CpModel, problem: Problem, neighbourhood: Neighbourhood) -> None:
        self._model = model
        touched = {harvest.section_id for harvest in neighbourhood.free}
        self.sections = [section for section in problem.sections if section.id in touched]
        self.harvests = {
            harvest: self._harvest(section, harvest, neighbourhood.choices(harvest))
            for section in self.sections
            for harvest in section.harvests
        }

    def _harvest(self, section: Section, harvest: Harvest, choices: dict[Mode, list[Span]]) -> HarvestVariables:
        model = self._model
        domain = Domain.from_intervals([list(span) for spans in choices.values() for span in spans])
        start = model.new_int_var_from_domain(domain, "")
        modes = {}
        for mode, spans in choices.items():
            chosen = model.new_bool_var("") if len(choices) > 1 else model.new_constant(1)
            interval = model.new_optional_fixed_size_interval_var(start, mode.minutes, chosen, "")
            modes[mode] = ModeVariables(chosen, interval, spans)
        first, last = domain.min(), domain.max()
        durations = [mode.minutes for mode in modes]
        end_range = first + min(durations), last + max(durations)
        per_minute = NOMINAL_PERCENT // charge_unit(section)
        most_offered = per_minute * (section.grown_minutes + last)
        # Anodes used beyond their life count as negative growth of the present crop.
        least_grown = per_minute * min(0, section.anode_life_minutes - section.anode_used_minutes)
        crop = harvest.crop
        return HarvestVariables(
            start=start,
            end=model.new_int_var(*end_range, ""),
            minutes=LinearExpr.weighted_sum([option.chosen for option in modes.values()], durations),
            modes=modes,
            start_range=(first, last),
            end_range=end_range,
            offered=model.new_int_var(0, most_offered, ""),
            grown=model.new_int_var(least_grown, per_minute * crop.max_minutes, ""),
            under=model.new_int_var(0, per_minute * crop.target_minutes - least_grown, ""),
            over=model.new_int_var(0, per_minute * (crop.max_minutes - crop.target_minutes), ""),
            move_minutes=model.new_int_var(0, 0 if harvest.published is None else last + abs(harvest.published), ""),
        )
