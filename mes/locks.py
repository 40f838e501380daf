"""One owner at a time for a named topic, across every process on the database."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import Error, connection


def lock_topic(topic: str, wait: bool = True) -> bool:
    """Become its one writer until the transaction ends. Without `wait`, return False if there is another."""
    return _call(f"pg_{'' if wait else 'try_'}advisory_xact_lock", topic)


@contextmanager
def owning_topic(topic: str, wait: bool = False) -> Iterator[bool]:
    """Hold the same lock across transactions, and yield whether it is held."""
    held = _call(f"pg_{'' if wait else 'try_'}advisory_lock", topic)
    try:
        yield held
    finally:
        if held:
            try:
                _call("pg_advisory_unlock", topic)
            except Error:
                # Connections are reused, so one that kept the lock would shut everyone else out.
                connection.close()


def _call(function: str, topic: str) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtext(%s))", [topic])
        return cursor.fetchone()[0] is not False
