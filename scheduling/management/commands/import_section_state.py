from mes.imports.commands import ImportCommand
from scheduling.imports import SECTION_STATE


class Command(ImportCommand):
    kind = SECTION_STATE
