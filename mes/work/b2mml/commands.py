"""The base class of the commands that export B2MML."""

import shutil
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone
from rest_framework.fields import ChoiceField

from mes.errors import Refused
from mes.plant.models import plant_zone
from mes.runtime.commands import DatabaseCommand
from mes.work.b2mml.exports import Export


class ExportCommand(DatabaseCommand):
    export: type[Export]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.help = self.export.__doc__ or ""

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, nargs="?", help="where to write; standard output if left out")
        for name, field in self.export().fields.items():
            choices = list(field.choices) if isinstance(field, ChoiceField) else None
            parser.add_argument(f"--{name.replace('_', '-')}", choices=choices, help=str(field.help_text))

    def handle(self, *args: Any, **options: Any) -> None:
        export = self.export(data={name: value for name, value in options.items() if isinstance(value, str)})
        with timezone.override(plant_zone()):
            if not export.is_valid():
                problems = (f"--{name.replace('_', '-')}: {errors[0]}" for name, errors in export.errors.items())
                raise Refused(" ".join(problems))
        with tempfile.TemporaryFile() as document:
            if not export.write(document):
                self.stderr.write("There is nothing to export; no file was written.")
                return
            document.seek(0)
            if options["file"] is None:
                shutil.copyfileobj(document, sys.stdout.buffer)
                return
            try:
                with options["file"].open("wb") as file:
                    shutil.copyfileobj(document, file)
            except OSError as error:
                raise Refused(f"Cannot write {options['file']}: {error.strerror}.") from error
