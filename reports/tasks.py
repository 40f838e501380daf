from celery import shared_task

from mes.locks import owning_topic
from reports.retention import thin_old_samples
from reports.rollups.repair import catch_up
from reports.saving import save_due_reports


@shared_task
def sweep() -> None:
    """Repair the roll-ups, so that readers seldom have to; save the reports that are due; apply retention."""
    # Not a transaction's lock: one long transaction would keep readers waiting for the roll-ups.
    with owning_topic("report sweep") as owned:
        if owned and catch_up(wait=False):
            save_due_reports()
            thin_old_samples(most_days=2)
