from mes.imports.commands import ImportCommand
from scheduling.imports import SCHEDULE


class Command(ImportCommand):
    kind = SCHEDULE
