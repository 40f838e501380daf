from celery import shared_task

from diagnosis.notifications import send_due
from diagnosis.stops import repair_stale
from diagnosis.watch import advance_alarms


@shared_task
def sweep() -> None:
    """Raise and clear alarms from what has happened since the last sweep, and give the new stops their causes."""
    advance_alarms()
    repair_stale()


@shared_task
def notify() -> None:
    send_due()
