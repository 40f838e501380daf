import json

import pytest
from django.db import connection

from scheduling.planning import publishing, runs
from scheduling.solver.options import plan_with_options
from tests.scheduling.floor import START


@pytest.fixture
def floor(load_plant, set_time, monkeypatch):
    """Load the small plant, with any tables replaced, on a clock that stands at the floor's start."""
    if connection.in_atomic_block:
        # The test's own transaction never commits.
        monkeypatch.setattr(publishing, "on_commit", lambda release, robust: release())
    set_time(START)
    return load_plant


@pytest.fixture
def quick_solver(monkeypatch):
    """Run the real solver in this process and with no time to search, which saves its start-up on every run."""

    def solve(problem, seconds, seed, carry_on):
        options = {"seconds": 0, "workers": 1, "seed": seed, "progress": False}
        return plan_with_options(json.loads(json.dumps(problem)), options)

    monkeypatch.setattr(runs, "run_solver", solve)
