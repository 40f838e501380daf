import logging

from celery import shared_task
from django.db import OperationalError
from django.db.models import Q

from cranes.choices import UNFINISHED
from cranes.models import Program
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
    with_work_left = Program.objects.filter(status__in=UNFINISHED).values("crane")
    for crane in Crane.objects.filter(Q(retired=False) | Q(pk__in=with_work_left)):
        try:
            advance_crane(crane, with_service=not crane.retired)
        except OperationalError:
            raise
        except Exception:
            logger.exception("The workflows of %s failed; the other cranes go on", crane)
