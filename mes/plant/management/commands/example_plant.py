from importlib.resources import files
from typing import Any

from mes.runtime import commands


class Command(commands.Command):
    help = "Print a commented plant file that shows every key."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(files("mes.plant.plantfile").joinpath("example.toml").read_text(encoding="utf-8"))
