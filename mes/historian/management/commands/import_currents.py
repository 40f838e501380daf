from mes.historian.imports import CURRENTS
from mes.imports.commands import ImportCommand


class Command(ImportCommand):
    kind = CURRENTS
