"""Make the database usable for a command, whether it is embedded or external."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from django.conf import settings
from django.core.management import call_command
from django.db import connection, connections
from django.db.migrations.executor import MigrationExecutor

from mes.locks import owning_topic
from mes.runtime.connections import database_is_embedded, secret_key
from mes.runtime.folder import DataFolder
from mes.runtime.postgres import EmbeddedPostgres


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


def schema_lock() -> AbstractContextManager[bool]:
    """Keep every other process, on any machine, from changing the schema."""
    return owning_topic("schema", wait=True)


def apply_migrations() -> None:
    # Looked at first without the lock, which a backup may hold for a long time.
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        with schema_lock():
            call_command("migrate", interactive=False, verbosity=0)
