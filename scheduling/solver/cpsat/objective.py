"""The model's objective: the cost of the modelled sections, in weighted cell-hours."""

from ortools.sat.python.cp_model import CpModel, LinearExpr

from scheduling.solver.cpsat.variables import Variables, charge_unit
from scheduling.solver.growth import CHARGE_PER_HOUR
from scheduling.solver.problem import Weights


def minimise_cost(model: CpModel, weights: Weights, variables: Variables) -> None:
    terms = []
    for section in variables.sections:
        per_minute = section.cells / 60
        per_unit = section.cells * charge_unit(section) / CHARGE_PER_HOUR
        for harvest in section.harvests:
            own = variables.harvests[harvest]
            terms += [
                weights.idle * per_unit * (own.offered - own.grown),
                weights.idle * per_minute * (own.minutes - harvest.quickest_minutes),
                weights.under * per_unit * own.under,
                weights.over * per_unit * own.over,
                weights.move * per_minute * own.move_minutes,
            ]
    model.minimize(LinearExpr.sum(terms))
