from django.db import models
from django.utils.translation import gettext_lazy as _


class Cause(models.TextChoices):
    """Why a section, crane or machine was not producing."""

    HARVEST = "harvest", _("Harvest work")
    WAITING_FOR_CRANE = "waiting_for_crane", _("Waiting for the crane")
    WAITING_FOR_MACHINE = "waiting_for_machine", _("Waiting for a machine")
    LATE_SWITCH_ON = "late_switch_on", _("Late switch-on")
    MAINTENANCE = "maintenance", _("Maintenance")
    RECTIFIER = "rectifier", _("Rectifier")
    OUT_OF_SERVICE = "out_of_service", _("Out of service")
    UNEXPLAINED = "unexplained", _("Bypassed, no work recorded")
    UNKNOWN = "unknown", _("Unknown")

    FAILED = "failed", _("Failed")
    WAITING_FOR_CELL = "waiting_for_cell", _("Waiting for a cell")
    STARVED = "starved", _("Starved")
    BLOCKED = "blocked", _("Blocked")
    IDLE = "idle", _("Idle")


# A section's causes, in the order of the waterfall.
LOSSES = list(Cause)[: list(Cause).index(Cause.UNKNOWN) + 1]
# A crane or machine that was wanted, and stood.
WAITS = [Cause.WAITING_FOR_MACHINE, Cause.WAITING_FOR_CELL, Cause.STARVED, Cause.BLOCKED]
DOWNTIME = [Cause.FAILED, *WAITS]


class PeriodKind(models.TextChoices):
    HOUR = "hour", _("Hour")
    SHIFT = "shift", _("Shift")
    DAY = "day", _("Day")
    WEEK = "week", _("Week")
    MONTH = "month", _("Month")
    YEAR = "year", _("Year")
    TOTAL = "total", _("All the dates as one")


class Grouping(models.TextChoices):
    PLANT = "plant", _("All together")
    CIRCUIT = "circuit", _("Each circuit")
    SECTION = "section", _("Each section")


class SavedPeriod(models.TextChoices):
    DAY = "day", _("Daily")
    MONTH = "month", _("Monthly")


class EquipmentKind(models.TextChoices):
    CRANE = "crane", _("Cranes")
    CSM = "csm", "CSM"
    APM = "apm", "APM"
    ASW = "asw", "ASW"
