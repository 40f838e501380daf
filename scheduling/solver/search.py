"""Runs the search: a construction for each group, then CP-SAT on neighbourhoods."""

import time
from collections.abc import Callable
from random import Random

from scheduling.solver.construction import construct
from scheduling.solver.cpsat.model import solve_neighbourhood
from scheduling.solver.cpsat.neighbourhoods import chains, days, timing
from scheduling.solver.groups import independent_groups
from scheduling.solver.growth import plan_cost
from scheduling.solver.problem import Problem
from scheduling.solver.result import Result


def solve(
    problem: Problem,
    seconds: float,
    workers: int | None = None,
    seed: int = 0,
    on_progress: Callable[[float, float], None] | None = None,
) -> Result:
    began = time.monotonic()
    deadline, random = began + seconds, Random(seed)
    groups = independent_groups(problem)
    plans = [construct(group, began + seconds / 10, deadline + 1) for group in groups]
    costs = [plan_cost(group, plan) for group, plan in zip(groups, plans, strict=True)]
    solves = 0
    while sum(costs) > 0 and time.monotonic() < deadline:
        if on_progress:
            on_progress(time.monotonic() - began, sum(costs))
        index = random.randrange(len(groups))
        group = groups[index]
        choose, size = random.choice([(timing, 100), (days, 10), (chains, 12)])
        neighbourhood = choose(group, plans[index], size, random)
        plan = solve_neighbourhood(group, neighbourhood, min(0.3, deadline - time.monotonic())).plan
        solves += 1
        if plan is not None and plan_cost(group, plan) <= costs[index]:
            plans[index], costs[index] = plan, plan_cost(group, plan)
    whole = {harvest: booking for plan in plans for harvest, booking in plan.items()}
    cost = sum(costs)
    runtime = time.monotonic() - began
    return Result(whole, "feasible" if cost else "optimal", cost, None, runtime, {"cp_sat_solves": solves})
