import os
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import IntegrityError, connection, transaction

from mes.historian.hypertables import TABLES, hypertables
from mes.historian.models import Sample, TaskRecord
from reports.efficiency import time_efficiency_between
from tests.reports.facts import at, bypass, record


@pytest.fixture
def has_timescale(db):
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM pg_settings WHERE name = 'timescaledb.disable_load'")
        return cursor.fetchone() is not None


@pytest.fixture
def timescale(has_timescale):
    if not has_timescale:
        (pytest.fail if os.environ.get("TANKHOUSE_EXPECT_TIMESCALE") else pytest.skip)(
            "The database has no TimescaleDB"
        )


def chunks(table):
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM show_chunks(%s)", [table])
        return cursor.fetchone()[0]


def store_two_months():
    for month in ("04", "06"):
        bypass(1, f"2026-{month}-02 06:00", f"2026-{month}-02 12:00")
        record(f"2026-{month}-02 07:00", 60, section=1)


@pytest.mark.timescale
def test_migrations_make_hypertables(timescale, plant):
    store_two_months()
    assert hypertables(connection) == sorted(TABLES)
    assert [chunks(table) for table in TABLES] == [3, 2]


@pytest.mark.timescale
def test_plain_tables_are_converted_with_their_rows_and_keys(timescale, plant, set_time):
    set_time(at("2026-07-01"))
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        for table in TABLES:
            cursor.execute(
                f"""CREATE TABLE plain (LIKE {table} INCLUDING ALL); DROP TABLE {table} CASCADE;
                    ALTER TABLE plain RENAME TO {table}"""
            )
        cursor.execute("CREATE VIEW depends_on_them AS SELECT time FROM historian_sample")
    store_two_months()
    assert hypertables(connection) == []
    for _ in range(2):
        call_command("convert_historian", stdout=(printed := StringIO()))
        assert "historian_sample, historian_taskrecord" in printed.getvalue()
    assert [chunks(table) for table in TABLES] == [3, 2]
    assert (Sample.objects.count(), TaskRecord.objects.count()) == (5, 2)
    assert time_efficiency_between(at("2026-06-02"), at("2026-06-03"), [1]) == 0.75
    with pytest.raises(IntegrityError), transaction.atomic():
        Sample.objects.bulk_create([Sample.objects.first()])


def test_conversion_says_what_is_missing_on_plain_postgresql(has_timescale):
    if has_timescale:
        pytest.skip("The database has TimescaleDB")
    with pytest.raises(CommandError, match=r"TimescaleDB extension|shared_preload_libraries"):
        call_command("convert_historian")
    assert hypertables(connection) == []
