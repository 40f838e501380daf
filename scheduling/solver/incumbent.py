"""The best plan found so far for one independent group, shared between threads."""

from threading import Lock

from scheduling.solver.growth import plan_cost
from scheduling.solver.problem import Plan, Problem

TOLERANCE = 1e-6


class Incumbent:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem = problem
        self.plan = plan
        self.cost = plan_cost(problem, plan)
        self.bound = 0.0
        self._lock = Lock()

    @property
    def optimal(self) -> bool:
        return self.cost <= self.bound + TOLERANCE

    def offer(self, plan: Plan) -> bool:
        """Take a valid plan unless it costs more. Returns whether it costs less."""
        cost = plan_cost(self.problem, plan)
        with self._lock:
            gain = self.cost - cost
            if gain >= 0:
                self.plan, self.cost = plan, cost
        return gain > TOLERANCE

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = min(max(self.bound, bound), self.cost)
