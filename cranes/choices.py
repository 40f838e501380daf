from django.db import models


class ProgramStatus(models.TextChoices):
    CREATED = "created", "Created"
    QUEUED = "queued", "Queued"
    HELD = "held", "Held for a person"
    SENDING = "sending", "Being sent"
    UPDATED = "updated", "Waiting for the operator"
    LOADED = "loaded", "Accepted"
    IN_PROGRESS = "in_progress", "In progress"
    DOUBTFUL = "doubtful", "Needs a decision"
    COMPLETED = "completed", "Completed"
    REJECTED = "rejected", "Rejected"
    CLOSED = "closed", "Closed unfinished"
    CANCELLED = "cancelled", "Cancelled"


WAITING = (ProgramStatus.CREATED, ProgramStatus.QUEUED, ProgramStatus.HELD)
ON_CRANE = (ProgramStatus.UPDATED, ProgramStatus.LOADED, ProgramStatus.IN_PROGRESS)
IN_FLIGHT = (ProgramStatus.SENDING, *ON_CRANE, ProgramStatus.DOUBTFUL)
UNFINISHED = (*WAITING, *IN_FLIGHT)
ENDED = (ProgramStatus.COMPLETED, ProgramStatus.REJECTED, ProgramStatus.CLOSED, ProgramStatus.CANCELLED)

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
    MANUAL = "manual", "By a button"
    TIMED = "timed", "At its planned time"
    FOLLOW = "follow", "After the one before"


class Result(models.TextChoices):
    """How one attempt at sending ended, by the PLC's word or a person's."""

    COMPLETED = "completed", "The crane worked through it"
    REJECTED = "rejected", "The operator rejected it"
    ABANDONED = "abandoned", "It will not be finished"
    NOT_RECEIVED = "not_received", "The crane never got it: send it again"
