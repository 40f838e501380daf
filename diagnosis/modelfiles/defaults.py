"""The model that a plant gets with no modelling at all."""

from collections.abc import Iterator
from typing import Any

from diagnosis.modelfiles.circuits import Entry, circuit_tables
from diagnosis.modelfiles.outline import CraneOutline, MachineOutline, PlantOutline
from diagnosis.modelfiles.schema import Model

GOALS = {"csm": "Strip cathodes", "apm": "Prepare anodes", "asw": "Wash anode scrap"}
WAITING_RUN = {"csm": 6, "asw": 7, "apm": 8}
# What each kind of machine takes from the crane, and gives to it.
LOADS = {"csm": ("cathodes", "blanks"), "asw": ("scrap", None), "apm": (None, "anodes")}
CONVEYOR_LOADS, CONVEYOR_DEAD_SECONDS = 2, 60
HELD_UP_SECONDS = 900
FAILED, RUN_BETWEEN_PROGRAMS, RUN_ALARM = 2, 3, 4


def default_model(plant: PlantOutline) -> Model:
    needs = [f"{name}.production" for name in plant.nominal_current_ka] + [f"{c.name}.harvest" for c in plant.cranes]
    entries: list[Entry] = [("functions", {"name": "tankhouse.copper", "text": "Make copper", "needs": needs})]
    for circuit in plant.nominal_current_ka:
        entries += circuit_tables(plant, circuit)
    for machine in plant.machines:
        entries += _machine(plant, machine)
    for crane in plant.cranes:
        machines = [machine for machine in plant.machines if machine.name in crane.machines]
        entries += _crane(crane, machines)
        entries += _conveyors(plant, crane, machines)
        entries.append(("components", _crane_matrix(plant, crane, machines)))
    document: dict[str, list[dict[str, Any]]] = {}
    for table, entry in entries:
        document.setdefault(table, []).append(entry)
    return Model.model_validate(document)


def _failure_signs(plant: PlantOutline, machine: str) -> dict[str, dict[str, Any]]:
    signs = {
        "fault code": {"signal": f"{machine}.fault", "none_of": [0]},
        "failed": {"signal": f"{machine}.state", "one_of": [FAILED]},
    }
    return {name: sign for name, sign in signs.items() if sign["signal"] in plant.signals}


def _machine(plant: PlantOutline, machine: MachineOutline) -> Iterator[Entry]:
    name, state, signs = machine.name, f"{machine.name}.state", _failure_signs(plant, machine.name)
    function = f"{name}.work"
    yield "stations", {"name": name, "kind": "machine", "signal": state if state in plant.signals else None}
    yield "functions", {"name": function, "text": f"{GOALS[machine.kind]} in {name}", "equipment": name}
    if not signs:
        return
    text = f"{name} has failed"
    alarm = {"name": f"{name}.failed", "text": text, "function": function, "priority": 5}
    yield "alarms", alarm | next(iter(signs.values()))
    failure = {"name": text, "node": "machine", "priority": 4, "pattern": dict.fromkeys(signs, "X")}
    nodes = {GOALS[machine.kind]: {"kind": "goal", "providers": ["machine"]}, "machine": {"kind": "subfunction"}}
    yield "components", {"name": name, "equipment": name, "indications": signs, "nodes": nodes, "exceptions": [failure]}


def _crane(crane: CraneOutline, machines: list[MachineOutline]) -> Iterator[Entry]:
    name, needs = crane.name, [f"{crane.name}.work"]
    yield "stations", {"name": name, "kind": "crane", "signal": f"{name}.run"}
    yield "functions", {"name": needs[0], "text": f"Move loads with {name}", "equipment": name}
    for kind, goal in GOALS.items():
        branches = [f"{machine.name}.work" for machine in machines if machine.kind == kind]
        if len(branches) > 1:
            yield "functions", {"name": f"{name}.{kind}", "text": f"{goal} for {name}", "gate": "or", "needs": branches}
        needs += [f"{name}.{kind}"] if len(branches) > 1 else branches
    yield "functions", {"name": f"{name}.harvest", "text": f"Harvest with {name}", "equipment": name, "needs": needs}
    failed = {"name": f"{name}.failed", "text": f"{name} has failed", "signal": f"{name}.fault", "none_of": [0]}
    yield "alarms", {**failed, "function": needs[0], "priority": 6}
    held = {"name": f"{name}.held-up", "text": f"The harvest of {name} is held up", "function": f"{name}.harvest"}
    waiting = {"signal": f"{name}.run", "one_of": sorted(WAITING_RUN.values()), "delay_seconds": HELD_UP_SECONDS}
    yield "alarms", {**held, **waiting, "priority": 5}


def _conveyors(plant: PlantOutline, crane: CraneOutline, machines: list[MachineOutline]) -> Iterator[Entry]:
    for machine in machines:
        name = machine.name
        # The crane keeps the pace of the slowest machine in a task, and anodes pass both the APM and the ASW.
        partners = [each.plates_per_hour for each in machines if {each.kind, machine.kind} == {"apm", "asw"}]
        pace = min(machine.plates_per_hour, max(partners, default=machine.plates_per_hour))
        conveyor = {
            "capacity_plates": plant.cathodes_per_cell * _setting(plant, name, "conveyor_loads", CONVEYOR_LOADS),
            "dead_seconds": _setting(plant, name, "conveyor_dead_seconds", CONVEYOR_DEAD_SECONDS),
            "waiting_run": WAITING_RUN[machine.kind],
        }
        ends = (crane.name, pace), (name, machine.plates_per_hour)
        for load, (source, target) in zip(LOADS[machine.kind], (ends, ends[::-1]), strict=True):
            if load:
                speeds = {"in_plates_per_hour": source[1], "out_plates_per_hour": target[1]}
                yield "transporters", {"source": source[0], "target": target[0], "load": load, **speeds, **conveyor}


def _setting(plant: PlantOutline, equipment: str, name: str, default: float) -> float:
    value = plant.values.get(f"{equipment}.{name}", default)
    return float(value if 0 < value <= 86_400 else default)


def _crane_matrix(plant: PlantOutline, crane: CraneOutline, machines: list[MachineOutline]) -> dict[str, Any]:
    run, fault = f"{crane.name}.run", f"{crane.name}.fault"
    indications: dict[str, dict[str, Any]] = {
        "alarm": {"signal": run, "one_of": [RUN_ALARM]},
        "fault code": {"signal": fault, "none_of": [0]},
    }
    own = {"node": "crane", "group": "fault"}
    # A code with a text outranks the general failure, which RUN may show a moment sooner.
    coded = {**own, "priority": 6, "priorities": {"between programs": 5}}
    general = {**own, "priority": 5, "priorities": {"between programs": 4}}
    exceptions: list[dict[str, Any]] = []
    for code, text in crane.fault_texts.items():
        if code:
            indications[f"code {code}"] = {"signal": fault, "one_of": [code]}
            exceptions.append({"name": f"{code} {text}"[:200], "pattern": {f"code {code}": "1"}, **coded})
    exceptions.append({"name": f"{crane.name} has failed", "pattern": {"alarm": "X", "fault code": "X"}, **general})
    inputs = {}
    for machine in machines:
        for sign in list(_failure_signs(plant, machine.name).values())[:1]:
            waits, down, node = f"waits for {machine.kind}", f"{machine.name} down", f"from {machine.name}"
            indications[waits] = {"signal": run, "one_of": [WAITING_RUN[machine.kind]], "normal": True}
            indications[down] = {**sign, "normal": True}
            inputs[node] = {"kind": "input", "component": machine.name}
            pattern = {waits: "1", down: "1"}
            exceptions.append(
                {"name": f"{machine.name} delivers nothing", "node": node, "priority": 0, "pattern": pattern}
            )
            held = {"name": f"The harvest waits for {machine.name}", "node": "Harvest", "type": "process"}
            exceptions.append({**held, "group": "held up", "priority": 6, "pattern": pattern})
    return {
        "name": crane.name,
        "equipment": crane.name,
        "states": {"between programs": {"signal": run, "one_of": [RUN_BETWEEN_PROGRAMS]}},
        "indications": indications,
        "nodes": {
            "Harvest": {"kind": "goal", "providers": ["crane", *inputs]},
            "crane": {"kind": "subfunction"},
            **inputs,
        },
        "exceptions": exceptions,
    }
