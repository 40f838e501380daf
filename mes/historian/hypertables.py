"""Turns the time series into TimescaleDB hypertables, where the database can."""

from django.db import DatabaseError, transaction
from django.db.backends.base.base import BaseDatabaseWrapper

from mes.errors import Refused

TABLES = ("historian_sample", "historian_taskrecord")


def hypertables(connection: BaseDatabaseWrapper) -> list[str]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM pg_extension WHERE extname = 'timescaledb'")
        if not cursor.fetchone():
            return []
        cursor.execute("SELECT hypertable_name FROM timescaledb_information.hypertables ORDER BY 1")
        return [name for (name,) in cursor if name in TABLES]


def convert_to_hypertables(connection: BaseDatabaseWrapper) -> None:
    """Convert both tables with their rows, or neither. Writers wait meanwhile. A repeat is harmless."""
    with transaction.atomic(using=connection.alias), connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM pg_available_extensions WHERE name = 'timescaledb'")
        if not cursor.fetchone():
            raise Refused("This PostgreSQL server does not have the TimescaleDB extension; install it there first.")
        # Creating the extension without its library ends the connection. This setting exists only once it is loaded.
        cursor.execute("SELECT 1 FROM pg_settings WHERE name = 'timescaledb.disable_load'")
        if not cursor.fetchone():
            raise Refused("Add timescaledb to shared_preload_libraries in postgresql.conf, and restart PostgreSQL.")
        try:
            cursor.execute("CREATE EXTENSION IF NOT EXISTS timescaledb")
        except DatabaseError as error:
            raise Refused(f"Have a superuser run CREATE EXTENSION timescaledb in this database: {error}") from error
        # Deferred foreign-key checks would otherwise block the change of a table just written to.
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        for table in TABLES:
            cursor.execute(
                """SELECT create_hypertable(%s::regclass, 'time', chunk_time_interval => INTERVAL '30 days',
                                            if_not_exists => true, migrate_data => true,
                                            create_default_indexes => false)""",
                [table],
            )
