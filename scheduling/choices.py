from django.db import models
from django.utils.translation import gettext_lazy as _


class Source(models.TextChoices):
    """Where a figure comes from."""

    UNKNOWN = "unknown", _("Unknown")
    OPENING = "opening", _("The plant file")
    TYPED = "typed", _("A person's correction")
    CRANE = "crane", _("Crane records")
    PROGRAM = "program", _("A completed program with no records")
    BYPASS = "bypass", _("A bypass of harvest length")
    ESTIMATE = "estimate", _("An estimate")
    SIGNALS = "signals", _("Measured current")
    NOMINAL = "nominal", _("Nominal current")


CONFIRMED_SOURCES = (Source.OPENING, Source.TYPED, Source.CRANE)


class Doubt(models.TextChoices):
    """The kinds of contradiction."""

    UNKNOWN = "unknown", _("State unknown")
    OUT_OF_STEP = "out_of_step", _("Cells out of step")
    OVERGROWN = "overgrown", _("Past its maximum")
    UNREPORTED = "unreported", _("Harvest with no records")
    MISSED = "missed", _("A harvest may be missing")
    MISCOUNTED = "miscounted", _("Crop count contradicted")
    OVERRULED = "overruled", _("Records overruled")
    DOUBLED = "doubled", _("Harvested again")
    STRAY = "stray", _("Single cell lifted")
    LEFT_EMPTY = "left_empty", _("Lift with no leave")
    UNREADABLE = "unreadable", _("Evidence unreadable")


class PlanKind(models.TextChoices):
    SOLVED = "solved", _("Made by the planner")
    OUTSIDE = "outside", _("An outside schedule")
    WHAT_IF = "what_if", _("What-if")


class PlanStatus(models.TextChoices):
    QUEUED = "queued", _("Waiting for the solver")
    RUNNING = "running", _("Being solved")
    DRAFT = "draft", _("Draft")
    PUBLISHED = "published", _("Published")
    SUPERSEDED = "superseded", _("Superseded")
    FAILED = "failed", _("Failed")
    CANCELLED = "cancelled", _("Cancelled")


UNSOLVED = (PlanStatus.QUEUED, PlanStatus.RUNNING)
PLAN_TONES: dict[str, str] = {
    **dict.fromkeys(PlanStatus.values, "calm"),
    **dict.fromkeys(UNSOLVED, "active"),
    PlanStatus.FAILED: "warning",
}


class HarvestStatus(models.TextChoices):
    PLANNED = "planned", _("Planned")
    DONE = "done", _("Done")
    MISSED = "missed", _("Not done as planned")
