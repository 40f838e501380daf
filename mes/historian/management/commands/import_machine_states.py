from mes.historian.imports import MACHINE_HISTORY
from mes.imports.commands import ImportCommand


class Command(ImportCommand):
    kind = MACHINE_HISTORY
