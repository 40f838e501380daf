from django.db import models
from django.utils.translation import gettext_lazy as _


class Level(models.TextChoices):
    """The levels of the ISA-95 equipment hierarchy that a tankhouse uses."""

    ENTERPRISE = "enterprise", _("Enterprise")
    SITE = "site", _("Site")
    AREA = "area", _("Area")
    PROCESS_CELL = "process_cell", _("Process cell")
    UNIT = "unit", _("Unit")
    EQUIPMENT_MODULE = "equipment_module", _("Equipment module")
    PRODUCTION_LINE = "production_line", _("Production line")
    WORK_CELL = "work_cell", _("Work cell")


class Process(models.TextChoices):
    ELECTROREFINING = "electrorefining", _("Electrorefining")
    ELECTROWINNING = "electrowinning", _("Electrowinning")


class MachineKind(models.TextChoices):
    CSM = "csm", _("Cathode stripping machine")
    APM = "apm", _("Anode preparation machine")
    ASW = "asw", _("Anode scrap washer")


class DataType(models.TextChoices):
    BOOLEAN = "boolean", _("Boolean")
    INTEGER = "integer", _("Integer")
    NUMBER = "number", _("Number")
    TEXT = "text", _("Text")
