"""What the default model needs to know of a plant."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field


@dataclass(frozen=True)
class SectionOutline:
    name: str
    cells: int
    circuit: str


@dataclass(frozen=True)
class MachineOutline:
    name: str
    kind: str
    plates_per_hour: float


@dataclass(frozen=True)
class CraneOutline:
    name: str
    machines: Sequence[str]
    fault_texts: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class PlantOutline:
    """`signals` names what is read live, and `values` holds literal numbers; both as "equipment.property"."""

    cathodes_per_cell: int
    nominal_current_ka: Mapping[str, float]  # by circuit
    sections: Sequence[SectionOutline]
    machines: Sequence[MachineOutline]
    cranes: Sequence[CraneOutline]
    signals: Set[str]
    values: Mapping[str, float] = field(default_factory=dict)
