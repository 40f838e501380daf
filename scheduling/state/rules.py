"""What a section's scheme and process mean for its crops and tasks."""

from dataclasses import dataclass
from typing import NamedTuple

from mes.plant.choices import Process
from mes.plant.models import Plant, Section
from mes.work import tasktypes
from scheduling.copper import copper_kg, scrap_share

THIRDS = (1, 2, 3)
# The task that follows each last anode task. An end anode that stays must be a new one.
NEXT_ANODE_TASK: dict[str, dict[int | None, int]] = {
    "alternate": {10: 11, 11: 10, 12: 16, 13: 11, 14: 10, 15: 16, 16: 10, None: 16},
    "both-every-other": {16: 12},
    "change-all": {},
}


class Limits(NamedTuple):
    min_hours: float
    target_hours: float
    max_hours: float


@dataclass(frozen=True)
class Rules:
    cells: int
    refining: bool
    crops: tuple[Limits, ...]
    anode_life_hours: float | None
    end_anodes: str
    nominal_ka: float
    plant: Plant

    @classmethod
    def of(cls, section: Section, plant: Plant) -> "Rules":
        """Electrowinning has inert anodes, and repeats its scheme's first crop."""
        refining, scheme = section.process == Process.ELECTROREFINING, section.scheme
        crops = tuple(Limits(**crop) for crop in scheme.crops)
        life = scheme.anode_life_hours if refining else None
        nominal_ka = section.rectifier.nominal_current_ka
        return cls(
            section.cells, refining, crops if refining else crops[:1], life, scheme.end_anodes, nominal_ka, plant
        )

    @property
    def pulls(self) -> tuple[int, ...]:
        return (0,) if self.refining else THIRDS

    def limits(self, crop: int | None) -> Limits:
        return self.crops[min(crop or 1, len(self.crops)) - 1]

    def crop_after(self, crop: int) -> int:
        return crop % len(self.crops) + 1

    def task(self, pull: int, crop: int, last_anode_task: int | None) -> int:
        if not self.refining:
            return pull
        if crop < len(self.crops):
            return tasktypes.ALL_CATHODES
        return NEXT_ANODE_TASK[self.end_anodes].get(last_anode_task, tasktypes.EVERYTHING)

    def cathode_mass_kg(self, growth_kah: float) -> float:
        """Of one cell, or of one third of it."""
        return copper_kg(growth_kah, self.plant.current_efficiency) / len(self.pulls)

    def scrap(self, anode_kah: float) -> float:
        return scrap_share(self.cathode_mass_kg(anode_kah), self.plant.cathodes_per_cell, self.plant.anode_mass_kg)


def cell_list(cells: list[int]) -> str:
    """Word cells as "cell 4" or "cells 1–3, 7"."""
    runs: list[list[int]] = []
    for cell in sorted(set(cells)):
        if runs and runs[-1][-1] == cell - 1:
            runs[-1][1:] = [cell]
        else:
            runs.append([cell])
    return ("cell " if len(set(cells)) == 1 else "cells ") + ", ".join("–".join(map(str, run)) for run in runs)
