from typing import Any

from django.db import connections

from mes.historian.hypertables import convert_to_hypertables, hypertables
from mes.runtime.commands import DatabaseCommand


class Command(DatabaseCommand):
    help = "Convert the historian's tables, with their rows, to TimescaleDB hypertables."

    def handle(self, *args: Any, **options: Any) -> None:
        convert_to_hypertables(connections["default"])
        self.stdout.write(f"Hypertables: {', '.join(hypertables(connections['default']))}.")
