"""Which nodes and arcs a person still has to validate against the real plant after a model change."""

from collections.abc import Collection

from diagnosis.modelfiles.schema import Model


def elements(model: Model) -> list[str]:
    """Name every node and arc. A name stays the same for as long as the element is in the model."""
    names = []
    for component in model.components:
        for name, node in component.nodes.items():
            here = f"{component.name}/{name}"
            names.append(f"matrix node {here}")
            names += [f"matrix arc {component.name}/{provider} → {here}" for provider in node.providers]
            names += [f"matrix arc {node.component} → {here}"] if node.component else []
    for function in model.functions:
        names.append(f"function node {function.name}")
        names += [f"function arc {need} → {function.name}" for need in function.needs]
    names += [f"line node {station.name}" for station in model.stations]
    names += [f"line arc {each.source} → {each.target} ({each.load})" for each in model.transporters]
    for unit in model.units:
        names.append(f"process node {unit.name} ({unit.type})")
        names += [f"process arc {unit.name}/{port} → {variable}" for port, variable in unit.ports.items()]
    names += [f"process node {loop.name} ({loop.controlled} by {loop.manipulated})" for loop in model.loops]
    names += [f"process arc {sensor.variable} → {sensor.name}" for sensor in model.sensors]
    return list(dict.fromkeys(names))


def needing_validation(old: Model, new: Model, pending: Collection[str] = ()) -> list[str]:
    """Return what is new, and what was `pending` in the old model and is still there."""
    validated = set(elements(old)).difference(pending)
    return [name for name in elements(new) if name not in validated]
