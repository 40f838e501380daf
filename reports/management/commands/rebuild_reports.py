from typing import Any

from mes.runtime.commands import DatabaseCommand
from reports.rollups.repair import rebuild_rollups


class Command(DatabaseCommand):
    help = "Derive the reports' roll-ups again from the raw samples and records."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(f"Rebuilt the roll-ups: {rebuild_rollups():,} stops.")
