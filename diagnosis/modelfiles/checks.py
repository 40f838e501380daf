"""What the schema cannot see: names that do not resolve, loops, and rules that span several keys."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from diagnosis.modelfiles.schema import ComponentSpec, Condition, Model, SensorSpec, UnitTypeSpec
from diagnosis.modelfiles.unittypes import unit_types

Problems = Iterator[str]


def find_problems(model: Model, signals: Collection[str] | None) -> Problems:
    for table in ("alarms", "components", "functions", "modes", "stations", "units", "loops", "sensors"):
        yield from _repeats(table, [entry.name for entry in getattr(model, table)])
    for key, condition in conditions(model):
        tests = [condition.above, condition.below, condition.one_of, condition.none_of]
        if sum(test is not None for test in tests) != 1:
            yield f"{key}: needs exactly one test; give one of above, below, one_of and none_of."
    for key, signal in signal_uses(model) if signals is not None else ():
        yield from _unknown(f"{key}.signal", [signal], signals or (), "signal that the plant links")
    components = {component.name for component in model.components}
    for number, component in enumerate(model.components, 1):
        yield from _component(f"components[{number}]", component, components)
    feeds = {c.name: [node.component for node in c.nodes.values() if node.component] for c in model.components}
    yield from _cycle("components", feeds)
    yield from _graph(model)
    yield from _line(model)
    yield from _process(model)


def conditions(model: Model) -> Iterator[tuple[str, Condition]]:
    """Yield every condition, with its key."""
    yield from ((f"alarms[{number}]", alarm) for number, alarm in enumerate(model.alarms, 1))
    for number, component in enumerate(model.components, 1):
        yield from ((f"components[{number}].states.{name}", each) for name, each in component.states.items())
        yield from ((f"components[{number}].indications.{name}", each) for name, each in component.indications.items())
    for number, function in enumerate(model.functions, 1):
        yield from ((f"functions[{number}].unused_when[{n}]", each) for n, each in enumerate(function.unused_when, 1))
    yield from ((f"modes[{number}].when", mode.when) for number, mode in enumerate(model.modes, 1))


def signal_uses(model: Model) -> Iterator[tuple[str, str]]:
    """Yield every signal that the model reads, with the key that names it."""
    yield from ((key, condition.signal) for key, condition in conditions(model))
    yield from ((f"stations[{n}]", each.signal) for n, each in enumerate(model.stations, 1) if each.signal)
    yield from ((f"sensors[{n}]", each.signal) for n, each in enumerate(model.sensors, 1) if each.signal)


def _unknown(key: str, names: Iterable[str | None], known: Collection[str], kind: str) -> Problems:
    for name in names:
        if name is not None and name not in known:
            close = get_close_matches(name, list(islice(known, 2000)), n=1)
            listed = f"use one of {', '.join(sorted(known))}" if 0 < len(known) <= 8 else "add it, or remove this"
            yield f"{key}: {name!r} is no {kind}; {f'did you mean {close[0]}' if close else listed}."


def _repeats(key: str, names: Iterable[str]) -> Problems:
    seen = set()
    for name in names:
        if name in seen:
            yield f"{key}: {name!r} appears twice; rename or remove one."
        seen.add(name)


def _cycle(key: str, arcs: Mapping[str, Iterable[str]]) -> Problems:
    try:
        TopologicalSorter(arcs).prepare()
    except CycleError as error:
        yield f"{key}: {' → '.join(error.args[1][:20])} is a loop; remove one of its arcs."


def _component(key: str, component: ComponentSpec, components: Collection[str]) -> Problems:
    nodes = component.nodes
    if sum(node.kind == "goal" for node in nodes.values()) != 1:
        yield f'{key}.nodes: needs exactly one goal; give one node kind = "goal".'
    for name, node in nodes.items():
        yield from _unknown(f"{key}.nodes.{name}.providers", node.providers, nodes, "node of this component")
        yield from _unknown(f"{key}.nodes.{name}.component", [node.component], components, "component")
        if node.component and node.kind != "input":
            yield f'{key}.nodes.{name}.component: only an input has one; remove it, or set kind = "input".'
        if node.providers and node.kind == "input":
            yield f"{key}.nodes.{name}.providers: an input has none; name its component instead."
    yield from _cycle(f"{key}.nodes", {name: node.providers for name, node in nodes.items()})
    yield from _repeats(f"{key}.exceptions", [each.name for each in component.exceptions])
    for number, each in enumerate(component.exceptions, 1):
        at = f"{key}.exceptions[{number}]"
        yield from _unknown(f"{at}.node", [each.node], nodes, "node of this component")
        yield from _unknown(f"{at}.pattern", each.pattern, component.indications, "indication of this component")
        yield from _unknown(f"{at}.priorities", each.priorities, component.states, "state of this component")
        if each.type == "process" and each.node in nodes and nodes[each.node].kind == "subfunction":
            yield f"{at}.type: a subfunction has only machine exceptions; move this one to a function."
        if set(each.pattern.values()) == {"0"}:
            yield f'{at}.pattern: would match while all is well; mark an indication "1" or "X".'


def _graph(model: Model) -> Problems:
    needs = {function.name: function.needs for function in model.functions}
    for number, function in enumerate(model.functions, 1):
        yield from _unknown(f"functions[{number}].needs", function.needs, needs, "function")
    yield from _cycle("functions", needs)
    for number, alarm in enumerate(model.alarms, 1):
        yield from _unknown(f"alarms[{number}].function", [alarm.function], needs, "function")
        if alarm.name.startswith("mes."):
            yield f"alarms[{number}].name: names that begin with mes. are the MES's own; choose another."
    for number, mode in enumerate(model.modes, 1):
        yield from _unknown(f"modes[{number}].selects", mode.selects, needs, "function")
        for name in mode.selects.keys() & needs.keys():
            yield from _unknown(f"modes[{number}].selects.{name}", mode.selects[name], needs[name], "branch of it")


def _line(model: Model) -> Problems:
    stations = {station.name for station in model.stations}
    for number, each in enumerate(model.transporters, 1):
        yield from _unknown(f"transporters[{number}].source", [each.source], stations, "station")
        yield from _unknown(f"transporters[{number}].target", [each.target], stations, "station")
        if each.source == each.target:
            yield f"transporters[{number}].target: is also its source; name another station."


def _process(model: Model) -> Problems:
    types = unit_types(model)
    for name, kind in model.unit_types.items():
        yield from _unit_type(f"unit_types.{name}", kind)
    for number, unit in enumerate(model.units, 1):
        yield from _unknown(f"units[{number}].type", [unit.type], types, "unit type")
        if unit.type in types:
            yield from _unknown(f"units[{number}].ports", unit.ports, types[unit.type].ports, f"port of a {unit.type}")
            yield from _unknown(f"units[{number}].rates", unit.rates, types[unit.type].faults, "fault of its type")
    variables = {variable for unit in model.units for variable in unit.ports.values()}
    for number, loop in enumerate(model.loops, 1):
        yield from _unknown(f"loops[{number}].controlled", [loop.controlled], variables, "variable at a unit's port")
        yield from _unknown(f"loops[{number}].compensates", loop.compensates, variables, "variable at a unit's port")
    yield from _repeats("loops.controlled", [loop.controlled for loop in model.loops])
    variables |= {loop.manipulated for loop in model.loops}
    alarms = {alarm.name for alarm in model.alarms}
    for number, sensor in enumerate(model.sensors, 1):
        yield from _unknown(f"sensors[{number}].variable", [sensor.variable], variables, "variable of a unit or loop")
        yield from _unknown(f"sensors[{number}].alarms", sensor.alarms.values(), alarms, "alarm")
        yield from _sensor_range(f"sensors[{number}]", sensor)
    yield from _repeats("sensors.alarms", [alarm for sensor in model.sensors for alarm in sensor.alarms.values()])


def _unit_type(key: str, kind: UnitTypeSpec) -> Problems:
    for number, relation in enumerate(kind.relations, 1):
        yield from _unknown(f"{key}.relations[{number}]", [relation.cause, relation.effect], kind.ports, "port")
    for name, fault in kind.faults.items():
        yield from _unknown(f"{key}.faults.{name}.gives", fault.gives, kind.ports, "port")
    for number, row in enumerate(kind.tables, 1):
        yield from _unknown(f"{key}.tables[{number}]", [*row.when, *row.gives], kind.ports, "port")
        yield from _unknown(f"{key}.tables[{number}].faults", row.faults, kind.faults, "fault of this type")
        if not row.when and not row.faults:
            yield f"{key}.tables[{number}]: has no cause; add when or faults."


def _sensor_range(key: str, sensor: SensorSpec) -> Problems:
    points = [point for point in (sensor.low, sensor.normal, sensor.high) if point is not None]
    if points and sensor.normal is None:
        yield f"{key}.normal: is missing; add the usual reading."
    elif points != sorted(set(points)):
        yield f"{key}: low, normal and high must rise in that order."
