"""A plant's outline straight from its file, so that the engines can be tried without a database."""

from diagnosis.modelfiles.outline import CraneOutline, MachineOutline, PlantOutline, SectionOutline


def outline_of(plant):
    signals = {f"{crane.name}.{name}" for crane in plant.cranes for name in ("run", "fault")}
    values = {}

    def note(equipment, spec, **built_in):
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
