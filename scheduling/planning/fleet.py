"""The cranes and machines: which of them can do a harvest, and how long it takes them."""

import math
from collections.abc import Collection
from itertools import product
from statistics import median
from typing import NamedTuple

from django.db.models import F, Window
from django.db.models.functions import RowNumber

from mes.plant.choices import MachineKind
from mes.plant.models import Crane, Machine, Plant, Section
from mes.plant.plantfile.schema import DEFAULT_PLATES_PER_HOUR
from mes.work.tasktypes import RENEWS_ANODES
from scheduling.choices import Source
from scheduling.models import Crop
from scheduling.state.events import ANODE_PULLS, takes_cathodes
from scheduling.state.rules import THIRDS

# A pace is the median of this many recent harvests, and the machines' rates weigh as much as a few more.
HARVESTS_LEARNED, RATE_WEIGHT = 20, 3
SHORTEST_LESSON_CELLS = 4
PACE_LIMITS = (0.5, 3.0)


class Mode(NamedTuple):
    crane: Crane
    machines: tuple[Machine, ...]
    minutes: int

    @property
    def names(self) -> list[str]:
        return [self.crane.name, *(machine.name for machine in self.machines)]


def machine_kinds(task: int) -> tuple[str, ...]:
    cathodes = (MachineKind.CSM,) if takes_cathodes(task) else ()
    return (*cathodes, MachineKind.APM, MachineKind.ASW) if task in RENEWS_ANODES else cathodes


class Fleet:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        cranes = Crane.objects.filter(retired=False).select_related("calendar").order_by("name")
        self.cranes = {crane.pk: crane for crane in cranes}
        machines = Machine.objects.filter(retired=False).select_related("calendar").order_by("name")
        self.machines = {machine.pk: machine for machine in machines}
        self._reach = set(Crane.sections.through.objects.values_list("crane", "section"))
        self._served = set(Crane.machines.through.objects.values_list("crane", "machine"))
        self.paces = self._learn_paces()

    def cranes_for(self, section: Section, tasks: Collection[int]) -> list[Crane]:
        reaching = (crane for crane in self.cranes.values() if (crane.pk, section.pk) in self._reach)
        return [crane for crane in reaching if set(tasks) <= set(crane.tasks)]

    def modes(self, crane: Crane, task: int, cells: int) -> list[Mode]:
        """Quickest first. A kind of machine that the crane lacks is taken to work at the default rate."""
        pace = self.paces.get((crane.pk, machine_kinds(task)), 1.0)
        switching = 0 if task in (*THIRDS, *ANODE_PULLS) else self.plant.planning.switching_minutes
        modes = [
            Mode(crane, machines, max(math.ceil(switching + pace * cells * minutes), 1))
            for machines, minutes in self._rated(crane, task)
        ]
        return sorted(modes, key=lambda mode: mode.minutes)

    def _rated(self, crane: Crane, task: int) -> list[tuple[tuple[Machine, ...], float]]:
        """Each choice of machines, with the minutes for one cell at the slowest one's rate."""
        kinds = machine_kinds(task)
        own = [machine for machine in self.machines.values() if (crane.pk, machine.pk) in self._served]
        choices: list[list[Machine | None]] = [[m for m in own if m.kind == kind] or [None] for kind in kinds]
        plates = self.plant.cathodes_per_cell / (3 if task in (*THIRDS, *ANODE_PULLS) else 1)
        rated = []
        for chosen in product(*choices):
            rates = [m.plates_per_hour if m else DEFAULT_PLATES_PER_HOUR[k] for m, k in zip(chosen, kinds, strict=True)]
            slowest = min(rates, default=DEFAULT_PLATES_PER_HOUR["csm"])
            rated.append((tuple(machine for machine in chosen if machine), 60 * plates / slowest))
        return rated

    def _learn_paces(self) -> dict[tuple[int, tuple[str, ...]], float]:
        """By crane and kinds of machine: the time that its records show, over the time that the rates give."""
        recent = Crop.objects.filter(
            source=Source.CRANE, cell_count__gte=SHORTEST_LESSON_CELLS, response__end__isnull=False
        )
        rank = Window(RowNumber(), partition_by=[F("response__equipment"), F("task")], order_by="-harvested_at")
        rows = recent.annotate(rank=rank).filter(rank__lte=HARVESTS_LEARNED).order_by("-harvested_at")
        ratios: dict[tuple[int, tuple[str, ...]], list[float]] = {}
        for crane_id, task, cells, start, end in rows.values_list(
            "response__equipment", "task", "cell_count", "harvested_at", "harvest_ended_at"
        ):
            if crane_id in self.cranes and task is not None:
                rated = cells * min(minutes for _, minutes in self._rated(self.cranes[crane_id], task))
                ratios.setdefault((crane_id, machine_kinds(task)), []).append(
                    (end - start).total_seconds() / 60 / rated
                )
        paces = {}
        for key, seen in ratios.items():
            count = min(len(seen), HARVESTS_LEARNED)
            pace = (count * median(seen[:count]) + RATE_WEIGHT) / (count + RATE_WEIGHT)
            paces[key] = min(max(pace, PACE_LIMITS[0]), PACE_LIMITS[1])
        return paces
