from celery import shared_task

from scheduling.planning.runs import solve_run
from scheduling.planning.watch import advance_schedule


@shared_task
def sweep() -> None:
    """Fold new evidence, release programs, and start or recover planning runs."""
    advance_schedule()


@shared_task
def solve_plan(plan_id: int) -> None:
    solve_run(plan_id)
