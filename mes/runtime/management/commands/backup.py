from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from mes.errors import Refused
from mes.runtime import commands
from mes.runtime.backups.saving import save
from mes.runtime.connections import database_is_embedded
from mes.runtime.database import running_database
from mes.runtime.folder import DataFolder


# Not a DatabaseCommand: a backup taken before an upgrade must not be what migrates the database.
class Command(commands.Command):
    help = "Save the database, the secret key and the certificates to one file; the server may be running."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="the file to write; an existing one is replaced")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        folder = DataFolder.current()
        if database_is_embedded() and not folder.cluster.exists():
            raise Refused(f"{folder.root} has no database, so there is nothing to back up. Check TANKHOUSE_DATA_DIR.")
        with running_database():
            manifest = save(file, folder)
        self.stdout.write(f"Saved {manifest.rows:,} rows to {file}. It holds secrets; keep it private.")
