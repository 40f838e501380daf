"""The way from an empty site to a first published plan."""

from dataclasses import dataclass

from cranes.models import Program
from scheduling.choices import PlanKind, PlanStatus
from scheduling.models import Plan

LOAD, STATE, PLAN, PUBLISH = 1, 2, 3, 4


@dataclass(frozen=True)
class FirstRun:
    """A plant that is `dispatching` programs made by hand may never want a plan."""

    step: int
    plan: Plan | None = None
    dispatching: bool = False


def first_run(any_known: bool) -> FirstRun | None:
    """Return None once a plan is in force."""
    plans = Plan.objects.exclude(kind=PlanKind.WHAT_IF).only("status", "progress", "error", "notes").order_by("id")
    if plans.filter(status=PlanStatus.PUBLISHED).exists():
        return None
    plan = plans.last()
    step = PUBLISH if plan and plan.status == PlanStatus.DRAFT else PLAN if any_known else STATE
    return FirstRun(step, plan, Program.objects.exists())
