from django.db import models
from django.utils.translation import gettext_lazy as _


class ProgramStatus(models.TextChoices):
    CREATED = "created", _("Created")
    QUEUED = "queued", _("Queued")
    HELD = "held", _("Held for a person")
    SENDING = "sending", _("Being sent")
    UPDATED = "updated", _("Waiting for the operator")
    LOADED = "loaded", _("Accepted")
    IN_PROGRESS = "in_progress", _("In progress")
    DOUBTFUL = "doubtful", _("Needs a decision")
    COMPLETED = "completed", _("Completed")
    REJECTED = "rejected", _("Rejected")
    CLOSED = "closed", _("Closed unfinished")
    CANCELLED = "cancelled", _("Cancelled")


WAITING = (ProgramStatus.CREATED, ProgramStatus.QUEUED, ProgramStatus.HELD)
ON_CRANE = (ProgramStatus.UPDATED, ProgramStatus.LOADED, ProgramStatus.IN_PROGRESS)
IN_FLIGHT = (ProgramStatus.SENDING, *ON_CRANE, ProgramStatus.DOUBTFUL)
UNFINISHED = (*WAITING, *IN_FLIGHT)
REISSUABLE = (ProgramStatus.COMPLETED, ProgramStatus.REJECTED, ProgramStatus.CLOSED)
ENDED = (*REISSUABLE, ProgramStatus.CANCELLED)

# In flight, a program may go to any status that the PLC shows, since an outage hides those between. It returns to
# the queue when it provably never arrived, or has a further part to send.
_FROM_FLIGHT = {*ON_CRANE, ProgramStatus.DOUBTFUL, ProgramStatus.QUEUED, *ENDED} - {ProgramStatus.CANCELLED}
LEGAL_TRANSITIONS: dict[str, set[ProgramStatus]] = {
    ProgramStatus.CREATED: {ProgramStatus.QUEUED, ProgramStatus.HELD, ProgramStatus.CANCELLED},
    ProgramStatus.QUEUED: {*WAITING, ProgramStatus.SENDING, ProgramStatus.CANCELLED, ProgramStatus.CLOSED},
    ProgramStatus.HELD: {*WAITING, ProgramStatus.CANCELLED, ProgramStatus.CLOSED},
    **dict.fromkeys(IN_FLIGHT, _FROM_FLIGHT),
    **{status: set() for status in ENDED},
}

# How a page marks each status: calm unless a person is needed.
TONES: dict[str, str] = {
    **dict.fromkeys(ProgramStatus.values, "calm"),
    **dict.fromkeys((ProgramStatus.SENDING, *ON_CRANE), "active"),
    **dict.fromkeys((ProgramStatus.HELD, ProgramStatus.REJECTED, ProgramStatus.CLOSED), "warning"),
    ProgramStatus.DOUBTFUL: "alarm",
}


class Trigger(models.TextChoices):
    MANUAL = "manual", _("By a button")
    TIMED = "timed", _("At its planned time")
    FOLLOW = "follow", _("After the one before")


class Result(models.TextChoices):
    """How one attempt at sending ended, by the PLC's word or a person's."""

    COMPLETED = "completed", _("The crane worked through it")
    REJECTED = "rejected", _("The operator rejected it")
    ABANDONED = "abandoned", _("It will not be finished")
    NOT_RECEIVED = "not_received", _("The crane never got it: send it again")
