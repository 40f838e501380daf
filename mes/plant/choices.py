from django.db import models


class Level(models.TextChoices):
    """The levels of the ISA-95 equipment hierarchy that a tankhouse uses."""

    ENTERPRISE = "enterprise"
    SITE = "site"
    AREA = "area"
    PROCESS_CELL = "process_cell"
    UNIT = "unit"
    EQUIPMENT_MODULE = "equipment_module"
    PRODUCTION_LINE = "production_line"
    WORK_CELL = "work_cell"


class Process(models.TextChoices):
    ELECTROREFINING = "electrorefining"
    ELECTROWINNING = "electrowinning"


class MachineKind(models.TextChoices):
    CSM = "csm", "Cathode stripping machine"
    APM = "apm", "Anode preparation machine"
    ASW = "asw", "Anode scrap washer"


class DataType(models.TextChoices):
    BOOLEAN = "boolean"
    INTEGER = "integer"
    NUMBER = "number"
    TEXT = "text"
