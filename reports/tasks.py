from contextlib import suppress

from celery import shared_task
from django.db import DatabaseError, connection

from reports.retention import thin_old_samples
from reports.rollups.repair import catch_up
from reports.saving import save_due_reports

LOCK = "hashtext('report sweep')"


@shared_task
def sweep() -> None:
    """Repair the roll-ups, so that readers seldom have to; save the reports that are due; apply retention."""
    with connection.cursor() as cursor:
        # Not a transaction's lock: one long transaction would keep readers waiting for the roll-ups.
        cursor.execute(f"SELECT pg_try_advisory_lock({LOCK})")
        if not cursor.fetchone()[0]:
            return
        try:
            if catch_up(wait=False):
                save_due_reports()
                thin_old_samples(most_days=2)
        finally:
            with suppress(DatabaseError):
                cursor.execute(f"SELECT pg_advisory_unlock({LOCK})")
