"""What the default model needs to know of a plant. It can be built from a plant file or from database rows."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

from mes.plant.plantfile.schema import EquipmentSpec, PlantFile, TagSpec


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


def outline_of(plant: PlantFile) -> PlantOutline:
    signals = {f"{crane.name}.{name}" for crane in plant.cranes for name in ("run", "fault")}
    values: dict[str, float] = {}

    def note(equipment: str, spec: EquipmentSpec, **built_in: TagSpec | None) -> None:
        signals.update(f"{equipment}.{name}" for name, tag in built_in.items() if tag)
        for name, each in spec.properties.items():
            if each.source:
                signals.add(f"{equipment}.{name}")
            elif isinstance(each.value, int | float):
                values[f"{equipment}.{name}"] = each.value

    sections = []
    for group in plant.sections:
        for number in group.numbers:
            sections.append(SectionOutline(f"section-{number}", group.cells, group.circuit))
            note(sections[-1].name, group, bypassed=group.bypass)
    for circuit in plant.circuits:
        note(circuit.name, circuit, current_ka=circuit.current)
    for machine in plant.machines:
        note(machine.name, machine, state=machine.state, fault=machine.fault)
    for crane in plant.cranes:
        note(crane.name, crane)
    every_machine = [machine.name for machine in plant.machines]
    return PlantOutline(
        plant.plant.cathodes_per_cell,
        {circuit.name: circuit.nominal_current_ka for circuit in plant.circuits},
        sections,
        [MachineOutline(each.name, each.kind, each.rate_per_hour) for each in plant.machines],
        [
            CraneOutline(each.name, every_machine if each.machines is None else each.machines, each.fault_texts)
            for each in plant.cranes
        ],
        signals,
        values,
    )
