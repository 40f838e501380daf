from argparse import ArgumentTypeError
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.core.management import CommandParser

from cranes.choices import ProgramStatus
from cranes.models import Program
from demo.setup import DemoPlant
from mes import clock
from mes.errors import Refused
from mes.plant.models import OpcServer, the_plant
from mes.runtime import commands
from mes.runtime.folder import DataFolder
from mes.runtime.launcher import Launcher, add_address_arguments, say
from opcbridge.models import LinkState
from reports.catalogue import REPORTS
from reports.efficiency import time_efficiency_between
from reports.text import as_text

# A harvest of three and a half hours takes half a minute.
SPEED = 420


class Command(commands.Command):
    help = "Run everything against a simulated plant, on a fast clock. Each run starts afresh."

    def add_arguments(self, parser: CommandParser) -> None:
        add_address_arguments(parser)
        parser.add_argument("--until-harvests", type=_positive, metavar="N", help="stop and report after N harvests")
        parser.add_argument("--seed", type=int, default=0, help="decides the simulated plant's random events")

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.DEMO:
            raise Refused("Start the demo as `tankhouse demo`, which keeps it away from a real plant's data.")
        self.plant = DemoPlant(DataFolder.current(), options["seed"])
        self.wanted: int | None = options["until_harvests"]
        self.harvests = 0
        self.plant.clear()
        Launcher(
            options["host"],
            options["port"],
            extra_children=[self.plant.simulator()],
            before_children=self.plant.load,
            is_finished=self._watch,
        ).run()

    def _watch(self) -> bool:
        if not clock.speed():
            # The clock starts once every signal is being collected, so that none of the live time is unknown.
            if not OpcServer.objects.exclude(link__state=LinkState.UP).exists():
                clock.set_clock(self.plant.start, SPEED)
            return False
        if self.wanted is None:
            return False
        done = Program.objects.filter(status=ProgramStatus.COMPLETED, ended_at__gt=self.plant.start, slots_done__gt=0)
        for program in done.exclude(deliveries__settled=False).order_by("ended_at")[self.harvests : self.wanted]:
            self.harvests += 1
            say(f"Harvest {self.harvests} of {self.wanted}: section {program.steps[0]['section']}, by {program.crane}")
        if self.harvests < self.wanted:
            return False
        say(self._report())
        return True

    def _report(self) -> str:
        now = clock.now()
        today = now.astimezone(the_plant().zone).date()
        week = {"period": "day", "start": today - timedelta(days=6), "end": today}
        live = time_efficiency_between(self.plant.start, now)
        hours = (now - self.plant.start) / timedelta(hours=1)
        figure = "unknown" if live is None else f"{100 * live:.3f} %"
        table = as_text(REPORTS["time-efficiency"], week)
        return f"\nAll figures are simulated.\n{table}\n\nTime efficiency over the {hours:.1f} live hours: {figure}"


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError("give a whole number, 1 or more")
    return int(text)
