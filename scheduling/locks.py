"""One owner at a time for section state and the published plan. Take it before any crane's lock."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection

from mes.locks import lock_topic


def lock_schedule() -> None:
    """Wait for the lock, and hold it until the transaction ends."""
    lock_topic("schedule")


@contextmanager
def owning_schedule() -> Iterator[bool]:
    """Try to hold the lock across transactions, so that each can let go of its crane. Yield whether it is held."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(hashtext('schedule'))")
        held = bool(cursor.fetchone()[0])
    try:
        yield held
    finally:
        if held:
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(hashtext('schedule'))")
