"""One turn of a crane's workflows. It is idempotent, so a lost or doubled wake-up does no harm."""

from django.db import transaction

from cranes.collect import collect
from cranes.dispatch import dispatch
from cranes.monitor import monitor
from cranes.queue import lock_crane
from cranes.servicing import watch_service
from mes.plant.models import Crane
from mes.runtime.wake import wake
from opcbridge.orders import FOLLOW_TASK


@transaction.atomic
def advance_crane(crane: Crane, with_service: bool = False) -> None:
    state = lock_crane(crane)
    # The maintenance flag may have changed while this waited for the lock.
    state.crane = Crane.objects.get(pk=crane.pk)
    monitor(state)
    if collect(state):
        dispatch(state)
    else:
        wake(FOLLOW_TASK, crane.pk)
    if with_service:
        watch_service(state)
    state.save()
