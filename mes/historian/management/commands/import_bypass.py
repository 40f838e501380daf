from mes.historian.imports import BYPASS
from mes.imports.commands import ImportCommand


class Command(ImportCommand):
    kind = BYPASS
