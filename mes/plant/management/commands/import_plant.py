from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from mes.access.audit import COMMAND_LINE
from mes.plant.changes import KINDS, change_plant
from mes.plant.plantfile.reader import read_plant_file
from mes.runtime.commands import DatabaseCommand


class Command(DatabaseCommand):
    help = "Create or update the plant from a plant file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="a TOML file; `tankhouse example-plant` prints one")
        parser.add_argument("--preview", action="store_true", help="show what would change; save nothing")

    def handle(self, *args: Any, **options: Any) -> None:
        file = read_plant_file(options["file"])
        done = change_plant(file, options["file"].parent, COMMAND_LINE, options["preview"])
        # A first import adds everything, which the counts say more briefly.
        for each in done.changes if done.revision or options["preview"] else ():
            heading = f"{KINDS[each.kind]} {each.change}: {', '.join(each.names)}"
            self.stdout.write("\n  ".join([heading, *each.details]))
        counts = {
            "sections": sum(len(group.numbers) for group in file.sections),
            "cells": sum(len(group.numbers) * group.cells for group in file.sections),
            "cranes": len(file.cranes),
            "machines": len(file.machines),
        }
        verb = "Preview, nothing saved:" if options["preview"] else "Imported"
        self.stdout.write(f"{verb} {file.plant.name} ({', '.join(f'{k}: {n}' for k, n in counts.items())}).")
