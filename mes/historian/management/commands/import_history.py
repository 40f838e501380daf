from mes.historian.imports import HISTORY
from mes.imports.commands import ImportCommand


class Command(ImportCommand):
    kind = HISTORY
