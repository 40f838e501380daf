from django.db import connection


def lock_topic(topic: str, wait: bool = True) -> bool:
    """Become its one writer until the transaction ends. Without `wait`, return False if there is another."""
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT pg_{'' if wait else 'try_'}advisory_xact_lock(hashtext(%s))", [topic])
        return cursor.fetchone()[0] is not False
