from cranes.imports import WORK_SCHEDULE
from mes.imports.commands import ImportCommand


class Command(ImportCommand):
    kind = WORK_SCHEDULE
