from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from mes.runtime import commands
from mes.runtime.backups import archive
from mes.runtime.backups.restoring import restore
from mes.runtime.database import running_database
from mes.runtime.folder import DataFolder


# Not a DatabaseCommand: the rows go in at the backup's own migrations, and only then move forward.
class Command(commands.Command):
    help = "Load a backup into an empty data folder or database, with dispatch paused."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="a file that `tankhouse backup` wrote")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        folder = DataFolder.current()
        with archive.reading(file) as (zipped, manifest):
            folder.prepare()
            with folder.only_server(), running_database():
                restore(zipped, manifest, folder)
        self.stdout.write(f"Restored {manifest.rows:,} rows, as they were at {manifest.created_at:%Y-%m-%d %H:%M} UTC.")
        self.stdout.write("Dispatch is paused. Compare the queue with what the cranes have done since, then resume it.")
