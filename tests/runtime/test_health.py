import json
from datetime import timedelta

import pytest
from django.db.models import F

from mes.runtime import health
from mes.runtime.models import Heartbeat
from mes.runtime.tasks import canary
from mes.runtime.views import healthz

pytestmark = pytest.mark.django_db


def ask(rf):
    response = healthz(rf.get("/healthz"))
    return response.status_code, json.loads(response.content)["down"]


def test_workers_are_down_until_a_canary_has_run(rf):
    assert ask(rf) == (503, ["workers"])
    canary()
    assert ask(rf) == (200, [])


def test_an_old_heartbeat_proves_nothing_until_the_next_canary(rf):
    canary()
    Heartbeat.objects.update(seen_at=F("seen_at") - health.LONGEST_SILENCE - timedelta(seconds=1))
    assert ask(rf) == (503, ["workers"])
    canary()
    assert ask(rf) == (200, [])
