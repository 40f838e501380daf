from django.db import models


class AlarmKind(models.TextChoices):
    LIMIT = "limit", "A limit or fault code"
    EXCEPTION = "exception", "A root of the exception matrices"
    TROUBLE = "trouble", "A trouble of the MES"
    EVENT = "event", "An event, which stays until it is acknowledged"


# These derive from samples alone, so they can be rebuilt.
FROM_SAMPLES = (AlarmKind.LIMIT, AlarmKind.EXCEPTION)


class StopReason(models.TextChoices):
    FAILED = "failed", "Failed"
    NOT_OPERATING = "not operating", "Not operating"
    STARVED = "starved", "Starved"
    BLOCKED = "blocked", "Blocked"
    SHARED = "shared", "Serving another crane"
    SLOW = "slow", "Slow"


class Channel(models.TextChoices):
    MAIL = "mail"
    WEBHOOK = "webhook"


CONTROLLED_STOP = 4


def priority_tone(priority: int) -> str:
    return "alarm" if priority >= CONTROLLED_STOP else "warning"
