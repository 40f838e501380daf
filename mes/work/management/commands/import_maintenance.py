from mes.imports.commands import ImportCommand
from mes.work.imports import MAINTENANCE


class Command(ImportCommand):
    kind = MAINTENANCE
