"""Whether the database answers and work flows from beat through the broker to a worker."""

from datetime import timedelta

from django.db import Error
from django.db.models.functions import Now

from mes.runtime.models import Heartbeat
from mes.runtime.wake import send_now

CANARY_QUEUE = "control"
LONGEST_SILENCE = timedelta(seconds=30)


def stamp_heartbeat() -> None:
    Heartbeat.objects.bulk_create(
        [Heartbeat(queue=CANARY_QUEUE, seen_at=Now())],
        update_conflicts=True,
        unique_fields=["queue"],
        update_fields=["seen_at"],
    )


def forget_heartbeat() -> None:
    """Discard the proof that an earlier run left."""
    Heartbeat.objects.all().delete()


def send_canary() -> None:
    send_now("mes.runtime.tasks.canary")


def check() -> dict[str, str]:
    """Return `up`, `down` or `unknown` for each part."""
    try:
        working = Heartbeat.objects.filter(queue=CANARY_QUEUE, seen_at__gt=Now() - LONGEST_SILENCE).exists()
    except Error:
        return {"web": "up", "database": "down", "workers": "unknown"}
    return {"web": "up", "database": "up", "workers": "up" if working else "down"}
