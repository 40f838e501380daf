"""How long publishing locks a crane at 240 sections. Pytest runs it only by name, and prints with -s."""

import time

from django.db import connection, transaction

from cranes.models import CraneState, Program
from scheduling.planning.outside import OutsideHarvest, take_schedule
from scheduling.planning.publishing import publish_plan
from tests.scheduling.floor import at, opening
from tests.support.plants import crane_table

NUMBERS = list(range(1, 241))


def test_publishing_at_240_sections(transactional_db, floor):
    floor(
        sections=[{"numbers": NUMBERS, "cells": 26}],
        cranes=[crane_table(f"crane-{index + 1}", NUMBERS[24 * index : 24 * (index + 1)]) for index in range(10)],
        opening_states=[opening(number, 6 * (number % 24)) for number in NUMBERS],
    )
    held = []

    def time_locks(execute, sql, *arguments):
        if "FOR UPDATE" in sql and CraneState._meta.db_table in sql and not connection.run_on_commit:
            began = time.monotonic()
            transaction.on_commit(lambda: held.append(time.monotonic() - began))
        return execute(sql, *arguments)

    for name, hours in (("First plan", 164), ("Every program moved", 166)):
        starts = [(n, hours - 6 * (n % 24) + 168 * turn) for n in NUMBERS for turn in range(3)]
        plan = take_schedule([OutsideHarvest(number, at(start)) for number, start in starts], "ann")
        held.clear()
        began = time.monotonic()
        with connection.execute_wrapper(time_locks):
            publish_plan(plan, "ann")
        print(f"\n{name}: {time.monotonic() - began:.1f} s in all; a crane is locked for {max(held):.2f} s at most")
        assert Program.objects.filter(status="created", trigger="timed").count() == len(NUMBERS)
