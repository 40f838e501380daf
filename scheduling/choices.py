from django.db import models


class Source(models.TextChoices):
    """Where a figure comes from."""

    UNKNOWN = "unknown", "Unknown"
    OPENING = "opening", "The plant file"
    TYPED = "typed", "A person's correction"
    CRANE = "crane", "Crane records"
    PROGRAM = "program", "A completed program with no records"
    BYPASS = "bypass", "A bypass of harvest length"
    ESTIMATE = "estimate", "An estimate"
    SIGNALS = "signals", "Measured current"
    NOMINAL = "nominal", "Nominal current"


CONFIRMED_SOURCES = (Source.OPENING, Source.TYPED, Source.CRANE)


class Doubt(models.TextChoices):
    """The kinds of contradiction."""

    UNKNOWN = "unknown", "State unknown"
    OUT_OF_STEP = "out_of_step", "Cells out of step"
    OVERGROWN = "overgrown", "Past its maximum"
    UNREPORTED = "unreported", "Harvest with no records"
    MISSED = "missed", "A harvest may be missing"
    MISCOUNTED = "miscounted", "Crop count contradicted"
    OVERRULED = "overruled", "Records overruled"
    DOUBLED = "doubled", "Harvested again"
    STRAY = "stray", "Single cell lifted"
    LEFT_EMPTY = "left_empty", "Lift with no leave"


class PlanKind(models.TextChoices):
    SOLVED = "solved", "Made by the planner"
    OUTSIDE = "outside", "An outside schedule"
    WHAT_IF = "what_if", "What-if"


class PlanStatus(models.TextChoices):
    QUEUED = "queued", "Waiting for the solver"
    RUNNING = "running", "Being solved"
    DRAFT = "draft", "Draft"
    PUBLISHED = "published", "Published"
    SUPERSEDED = "superseded", "Superseded"
    FAILED = "failed", "Failed"
    CANCELLED = "cancelled", "Cancelled"


UNSOLVED = (PlanStatus.QUEUED, PlanStatus.RUNNING)
PLAN_TONES: dict[str, str] = {
    **dict.fromkeys(PlanStatus.values, "calm"),
    **dict.fromkeys(UNSOLVED, "active"),
    PlanStatus.FAILED: "warning",
}


class HarvestStatus(models.TextChoices):
    PLANNED = "planned", "Planned"
    DONE = "done", "Done"
    MISSED = "missed", "Not done as planned"
