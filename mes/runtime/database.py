"""Make the database usable for a command, whether it is embedded or external."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings
from django.core.management import call_command
from django.db import Error, connection, connections
from django.db.migrations.executor import MigrationExecutor

from mes.runtime.connections import database_is_embedded, secret_key
from mes.runtime.folder import DataFolder
from mes.runtime.postgres import EmbeddedPostgres

SCHEMA_LOCK = int.from_bytes(b"thschema")


@contextmanager
def running_database() -> Iterator[EmbeddedPostgres | None]:
    """Keep the embedded database running and yield it; yield None when DATABASE_URL names another."""
    folder = DataFolder.current()
    if not os.environ.get("TANKHOUSE_SECRET_KEY"):
        folder.prepare()
        # On a first run the settings were read before the key existed.
        settings.SECRET_KEY = secret_key()
    if not database_is_embedded():
        yield None
        return
    embedded = EmbeddedPostgres(folder)
    with embedded.in_use():
        try:
            yield embedded
        finally:
            connections.close_all()


@contextmanager
def schema_lock() -> Iterator[None]:
    """Keep every other process, on any machine, from changing the schema."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [SCHEMA_LOCK])
    try:
        yield
    finally:
        # A lost connection has freed the lock already, and must not hide the error that is on its way.
        with suppress(Error), connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [SCHEMA_LOCK])


def apply_migrations() -> None:
    # Looked at first without the lock, which a backup may hold for a long time.
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        with schema_lock():
            call_command("migrate", interactive=False, verbosity=0)
