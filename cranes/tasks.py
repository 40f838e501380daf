import logging

from celery import shared_task
from django.db import OperationalError

from cranes.workflow import advance_crane
from mes.plant.models import Crane

logger = logging.getLogger(__name__)


@shared_task
def follow_crane(crane_id: int) -> None:
    """Monitor, collect and dispatch for one crane, because something about it has changed."""
    for crane in Crane.objects.filter(pk=crane_id):
        advance_crane(crane)


@shared_task
def sweep() -> None:
    """Do the same for every crane: for planned times, deadlines, and wake-ups that were lost."""
    for crane in Crane.objects.filter(retired=False):
        try:
            advance_crane(crane, with_service=True)
        except OperationalError:
            raise
        except Exception:
            logger.exception("The workflows of %s failed; the other cranes go on", crane)
