from django.db import models


class WorkType(models.TextChoices):
    PRODUCTION = "production"
    MAINTENANCE = "maintenance"
    QUALITY = "quality"
    INVENTORY = "inventory"
    MIXED = "mixed"
    OTHER = "other"


class RequestStatus(models.TextChoices):
    DRAFT = "draft"
    UNSCHEDULED = "unscheduled"
    PENDING = "pending"
    RUNNING = "running"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"
    UNKNOWN = "unknown"


# Pending may go straight to an end, because an outage hides the statuses between.
LEGAL_TRANSITIONS: dict[str, set[str]] = {
    "draft": {"unscheduled", "pending", "cancelled"},
    "unscheduled": {"pending", "running", "cancelled"},
    "pending": {"unscheduled", "running", "completed", "failed", "cancelled", "unknown"},
    "running": {"completed", "failed", "unknown"},
    "unknown": {"pending", "running", "completed", "failed"},
    "completed": set(),
    "failed": set(),
    "cancelled": set(),
}
OPEN_REQUEST_STATUSES = [status for status, successors in LEGAL_TRANSITIONS.items() if successors]


class Outcome(models.TextChoices):
    """What happened at one cell."""

    WORKING = "working", "Being worked"
    DONE = "done", "Done"
    EMPTY = "empty", "Left empty: a lift with no leave"
    LEAVE_ONLY = "leave_only", "A leave with no lift"
    SKIPPED = "skipped", "Skipped: no record"
