from datetime import timedelta

import pytest
from django.utils import timezone

from diagnosis.tasks import sweep
from mes.plant.models import OpcServer
from opcbridge.models import Link
from tests.diagnosis.smallplant import START, at, import_small_plant


@pytest.fixture
def sweep_at(db, set_time):
    """Load the small plant with every link up. `sweep_at(minute)` moves the clock there and sweeps."""

    def run(minute):
        set_time(at(minute))
        sweep()

    set_time(START)
    import_small_plant()
    for server in OpcServer.objects.all():
        Link.objects.create(server=server, state="up", heartbeat_at=timezone.now() + timedelta(hours=1))
    run(0)
    return run
