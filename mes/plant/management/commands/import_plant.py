from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from mes.access.audit import COMMAND_LINE
from mes.plant.importer import import_plant
from mes.plant.plantfile.reader import read_plant_file
from mes.runtime.commands import DatabaseCommand


class Command(DatabaseCommand):
    help = "Create or update the plant from a plant file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="a TOML file; `tankhouse example-plant` prints one")

    def handle(self, *args: Any, **options: Any) -> None:
        file = read_plant_file(options["file"])
        retired = import_plant(file, options["file"].parent, COMMAND_LINE)
        counts = {
            "sections": sum(len(group.numbers) for group in file.sections),
            "cells": sum(len(group.numbers) * group.cells for group in file.sections),
            "cranes": len(file.cranes),
            "machines": len(file.machines),
        }
        self.stdout.write(f"Imported {file.plant.name} ({', '.join(f'{k}: {n}' for k, n in counts.items())}).")
        if retired:
            self.stdout.write(f"No longer in the file, so retired with their history kept: {', '.join(retired)}.")
