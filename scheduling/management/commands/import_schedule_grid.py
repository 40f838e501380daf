from mes.imports.commands import ImportCommand
from scheduling.imports import SCHEDULE_GRID


class Command(ImportCommand):
    kind = SCHEDULE_GRID
