"""One owner at a time for section state and the published plan. Take it before any crane's lock."""

from django.db import connection


def lock_schedule() -> None:
    """Wait for the lock, and hold it until the transaction ends."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext('schedule'))")


def try_lock_schedule() -> bool:
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_xact_lock(hashtext('schedule'))")
        return bool(cursor.fetchone()[0])
