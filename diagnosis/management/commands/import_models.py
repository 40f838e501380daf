from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from diagnosis.modelfiles.files import MAX_BYTES
from diagnosis.modelstore import check_model, replace_model
from mes.access.audit import COMMAND_LINE
from mes.errors import Refused
from mes.runtime.commands import DatabaseCommand


class Command(DatabaseCommand):
    help = "Put a diagnosis model in force."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="a TOML file; `tankhouse export models` prints one")

    def handle(self, *args: Any, **options: Any) -> None:
        path = options["file"]
        try:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise Refused(f"Cannot read {path}: {error.strerror}.") from error
        version = replace_model(check_model(content, path.name), path.name, COMMAND_LINE)
        self.stdout.write(f"Imported {path.name}. Nodes and arcs that need validation: {len(version.pending)}.")
