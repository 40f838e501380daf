from celery import shared_task

from reports.rollups.repair import catch_up


@shared_task
def sweep() -> None:
    """Repair the roll-ups, so that readers seldom have to."""
    catch_up(wait=False)
