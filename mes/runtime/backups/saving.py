"""Save one consistent moment of a running plant."""

from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from zipfile import ZipFile

from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader
from psycopg import sql

from mes.errors import Refused
from mes.runtime.backups import archive, schema
from mes.runtime.database import schema_lock
from mes.runtime.folder import DataFolder


def save(path: Path, folder: DataFolder) -> archive.Manifest:
    with archive.writing(path) as zipped, schema_lock(), transaction.atomic(durable=True):
        with connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        schema.settle_transaction()
        loader = MigrationLoader(connection)
        if not loader.applied_migrations:
            raise Refused("The database has no tables, so there is nothing to back up.")
        if unknown := schema.unknown_migrations(loader, loader.applied_migrations):
            raise Refused(f"A newer release has changed this database ({unknown[0]}). Back it up with that release.")
        manifest = archive.Manifest(
            format=archive.FORMAT,
            release=version("tankhouse-mes"),
            created_at=datetime.now(UTC),
            migrations=sorted(loader.applied_migrations),
            tables={name: _save_table(zipped, name) for name in schema.product_tables(loader)},
            files=_save_files(zipped, folder),
        )
        zipped.writestr(archive.MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


def _save_table(zipped: ZipFile, name: str) -> archive.Table:
    columns = schema.stored_columns(name)
    # Through SELECT, because a hypertable's own table is empty: its rows are in its chunks.
    statement = sql.SQL("COPY (SELECT {} FROM {}) TO STDOUT").format(schema.listed(columns), sql.Identifier(name))
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        zipped.open(archive.table_member(name), "w", force_zip64=True) as member,
    ):
        with cursor.copy(statement) as copy:
            member.writelines(copy)
        return archive.Table(columns=columns, rows=cursor.rowcount, sequences=_sequences(name, columns))


def _sequences(table: str, columns: list[str]) -> dict[str, int]:
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT name, pg_sequence_last_value(pg_get_serial_sequence(quote_ident(%s), name))
               FROM unnest(%s::text[]) AS name""",
            [table, columns],
        )
        return {column: last for column, last in cursor if last is not None}


def _save_files(zipped: ZipFile, folder: DataFolder) -> list[str]:
    names = []
    for top in (folder.root / name for name in archive.SAVED_PATHS):
        for path in sorted(top.rglob("*")) if top.is_dir() else [top]:
            if path.is_file():
                names.append(path.relative_to(folder.root).as_posix())
                zipped.writestr(archive.file_member(names[-1]), path.read_bytes())
    return names
