from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone

from mes.errors import Refused
from mes.plant.models import the_plant
from mes.runtime.commands import DatabaseCommand
from mes.tables.export import write_csv, write_xlsx
from reports.catalogue import REPORTS
from reports.selection import SelectionForm
from reports.text import as_text

WRITERS = {".csv": write_csv, ".xlsx": write_xlsx}


class Command(DatabaseCommand):
    help = "Print a report, such as time-efficiency, or write it to a file."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", choices=REPORTS, metavar="NAME", help=", ".join(REPORTS))
        parser.add_argument("--output", type=Path, metavar="FILE", help="Write a .csv or .xlsx file instead")
        for name, field in SelectionForm.base_fields.items():
            parser.add_argument(f"--{name}", help=str(field.label))

    def handle(self, *args: Any, name: str, output: Path | None, **options: Any) -> None:
        report = REPORTS[name]
        if unused := [each for each in SelectionForm.base_fields if options[each] and each not in report.filters]:
            taken = ", ".join(f"--{each}" for each in (*report.filters, "output"))
            raise Refused(f"{name} takes no --{unused[0]}; it takes {taken}.")
        with timezone.override(the_plant().zone):
            if output is None:
                self.stdout.write(as_text(report, options))
                return
            if output.suffix.lower() not in WRITERS:
                raise Refused("The name after --output must end in .csv or .xlsx.")
            header, rows = report.sheet(report.form(options).selection())
            try:
                with output.open("wb") as file:
                    WRITERS[output.suffix.lower()](file, header, rows)
            except OSError as error:
                raise Refused(f"Cannot write {output}: {error.strerror}.") from error
