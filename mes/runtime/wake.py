"""Wake a Celery task by name. A lost message costs only time: a periodic sweep finds the work."""

import logging

from django.db import connection, transaction

logger = logging.getLogger(__name__)


def wake(task_name: str, *args: object) -> None:
    """Send the task once the current transaction commits, or at once outside one."""
    if connection.in_atomic_block:
        transaction.on_commit(lambda: send_now(task_name, *args))
    else:
        send_now(task_name, *args)


def send_now(task_name: str, *args: object, queue: str | None = None) -> bool:
    """Send the task without touching the database, and return whether the broker took it."""
    # Celery is slow to import, and most commands never send anything.
    from mes.celery import app

    try:
        app.send_task(task_name, args=args, queue=queue, ignore_result=True)
    except Exception as error:  # Each transport has errors of its own, and none may undo the caller's work.
        logger.warning("The broker did not take %s, so a sweep will do its work later: %s", task_name, error)
        return False
    return True
