"""The default model of one circuit: its functions, and alarms, sensors and units for the properties that it links."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from diagnosis.modelfiles.outline import PlantOutline

Entry = tuple[str, dict[str, Any]]

FLOW_M3H_PER_CELL, VOLTS_PER_CELL = 1.8, 0.3
# A section alarms later than its circuit, so that the alarm that inhibits it is there first.
CIRCUIT_DELAY_SECONDS, SECTION_DELAY_SECONDS = 30, 120
# That alarm also stays until the slowest section has followed the circuit back, which electrolyte does slowly.
CLEAR_DELAY_SECONDS = {"current_ka": 30, "return_flow_m3h": 600, "return_temperature_c": 600}
DEADBAND_SHARE, LOOP_SATURATES = 0.2, 0.2
# With these linked, the circuit gets the whole process model; with only its current, the rectifier's.
ELECTROLYTE = ("flow_m3h", "temperature_c", "level_pct")


class Gauge(NamedTuple):
    """A conventional property. `low` and `high` are shares of `normal`, or for a temperature degrees from it."""

    text: str
    variable: str
    function: str | None  # With none it has no alarms, and serves as evidence.
    normal: float
    low: float | None = None
    high: float | None = None
    function_when_high: str | None = None


FUNCTIONS = {
    "power": ("Supply current", ["rectifier"]),
    "rectifier": ("Run the rectifier", []),
    "circulation": ("Circulate electrolyte", ["pumping"]),
    "pumping": ("Pump electrolyte", ["storage"]),
    "storage": ("Store electrolyte", []),
    "heating": ("Heat electrolyte", ["steam"]),
    "steam": ("Supply steam", []),
}


def circuit_tables(plant: PlantOutline, circuit: str) -> Iterator[Entry]:
    sections = [section for section in plant.sections if section.circuit == circuit]
    cells = sum(section.cells for section in sections) or 1
    electrolyte = all(f"{circuit}.{name}" in plant.signals for name in ELECTROLYTE)
    gauges = _gauges(plant.nominal_current_ka[circuit], cells)
    linked = {name: gauge for name, gauge in gauges.items() if f"{circuit}.{name}" in plant.signals}
    functions = list(FUNCTIONS) if linked.keys() - {"current_ka", "voltage_v", "rectifier_on"} else list(FUNCTIONS)[:2]
    services = [f"{circuit}.{name}" for name in ("power", "circulation", "heating") if name in functions]
    needs = [*(f"{section.name}.deposit" for section in sections), *services]
    yield (
        "functions",
        {"name": f"{circuit}.production", "text": f"Produce in {circuit}", "equipment": circuit, "needs": needs},
    )
    for name in functions:
        text, lower = FUNCTIONS[name]
        function = {"name": f"{circuit}.{name}", "text": f"{text} for {circuit}", "equipment": circuit}
        yield "functions", {**function, "needs": [f"{circuit}.{each}" for each in lower]}
    for name, gauge in linked.items():
        limits = _limits(plant, circuit, name, gauge)
        alarms = dict(_alarms(circuit, name, gauge, limits, CIRCUIT_DELAY_SECONDS))
        yield from (("alarms", alarm) for alarm in alarms.values())
        if electrolyte or gauge.variable in ("current", "voltage", "rectifier running"):
            signal, names = f"{circuit}.{name}", {direction: alarm["name"] for direction, alarm in alarms.items()}
            sensor = {"name": signal, "variable": f"{circuit} {gauge.variable}", "signal": signal}
            yield "sensors", {**sensor, **limits, "alarms": names}
    if electrolyte or "current_ka" in linked:
        yield from _units(circuit, electrolyte)
    for section in sections:
        yield from _section(plant, section.name, section.cells, services)


def _gauges(nominal_current_ka: float, cells: int) -> dict[str, Gauge]:
    return {
        "current_ka": Gauge("current", "current", "production", nominal_current_ka, 0.8, 1.1, "power"),
        "voltage_v": Gauge("voltage", "voltage", "power", cells * VOLTS_PER_CELL, 0.75, 1.2),
        "rectifier_on": Gauge("rectifier", "rectifier running", "rectifier", 1, 0.5),
        "level_pct": Gauge("tank level", "level", "storage", 60, 0.65, 1.35),
        "makeup_valve_pct": Gauge("make-up valve", "make-up valve", None, 40, 0.25, 2),
        "pump_on": Gauge("pump", "pump running", "pumping", 1, 0.5),
        # High pressure shows a sound pump, and an obstruction after it.
        "pressure_kpa": Gauge("pump pressure", "pressure", "pumping", 250, 0.75, 1.12, "circulation"),
        "flow_m3h": Gauge("flow", "flow", "circulation", cells * FLOW_M3H_PER_CELL, 0.8),
        "return_flow_m3h": Gauge("return flow", "flow", "production", cells * FLOW_M3H_PER_CELL, 0.8),
        "steam_kpa": Gauge("steam pressure", "steam", "steam", 400, 0.7),
        "steam_valve_pct": Gauge("steam valve", "steam valve", None, 50, 0.4, 1.7),
        "tank_temperature_c": Gauge("tank temperature", "tank temperature", None, 58, -3, 3),
        "temperature_c": Gauge("feed temperature", "feed temperature", "heating", 63, -3, 3),
        "return_temperature_c": Gauge("return temperature", "cell temperature", "production", 62, -4, 4),
    }


def _section(plant: PlantOutline, section: str, cells: int, services: list[str]) -> Iterator[Entry]:
    bypassed = [{"signal": f"{section}.bypassed", "one_of": [True]}] if f"{section}.bypassed" in plant.signals else []
    function = {"name": f"{section}.deposit", "text": f"Deposit copper in {section}", "equipment": section}
    yield "functions", {**function, "needs": services, "unused_when": bypassed}
    gauges = {
        "voltage_v": Gauge("voltage", "", "deposit", cells * VOLTS_PER_CELL, 0.7),
        "flow_m3h": Gauge("flow", "", "deposit", cells * FLOW_M3H_PER_CELL, 0.75),
        "temperature_c": Gauge("temperature", "", "deposit", 62, -5, 5),
    }
    for name, gauge in gauges.items():
        if f"{section}.{name}" in plant.signals:
            limits = _limits(plant, section, name, gauge)
            yield from (("alarms", a) for _, a in _alarms(section, name, gauge, limits, SECTION_DELAY_SECONDS))


def _limits(plant: PlantOutline, equipment: str, name: str, gauge: Gauge) -> dict[str, float]:
    """A literal property such as `normal_flow_m3h` replaces the usual value, and the limits move with it."""
    given = plant.values.get(f"{equipment}.normal_{name}", 0)
    limits = {"normal": float(given if given > 0 else gauge.normal)}
    for direction, step in (("low", gauge.low), ("high", gauge.high)):
        if step is not None:
            limits[direction] = limits["normal"] + step if name.endswith("_c") else limits["normal"] * step
    return {key: float(f"{value:.5g}") for key, value in limits.items()}


def _alarms(equipment: str, name: str, gauge: Gauge, limits: dict[str, float], delay_seconds: float) -> Iterator[Entry]:
    for direction, test in (("low", "below"), ("high", "above")):
        if gauge.function and direction in limits:
            function = (direction == "high" and gauge.function_when_high) or gauge.function
            alarm = {
                "name": f"{equipment}.{name}.{direction}",
                "text": f"{equipment}: {gauge.text} {'is off' if name.endswith('_on') else f'is {direction}'}",
                "function": f"{equipment}.{function}",
                "priority": {"deposit": 2, "production": 5}.get(function, 4),
                "signal": f"{equipment}.{name}",
                test: limits[direction],
                "deadband": float(f"{DEADBAND_SHARE * abs(limits[direction] - limits['normal']):.3g}"),
                "delay_seconds": delay_seconds,
                "clear_delay_seconds": CLEAR_DELAY_SECONDS.get(name, 0) if function == "production" else 0,
            }
            yield direction, alarm


def _units(circuit: str, electrolyte: bool) -> Iterator[Entry]:
    def unit(name: str, kind: str, **ports: str) -> Entry:
        joined = {port: f"{circuit} {variable}" for port, variable in ports.items()}
        return "units", {"name": f"{circuit} {name}", "type": kind, "ports": joined}

    def loop(name: str, controlled: str, manipulated: str, *compensates: str) -> Entry:
        ends = {"controlled": f"{circuit} {controlled}", "manipulated": f"{circuit} {manipulated}"}
        held = {"compensates": [f"{circuit} {each}" for each in compensates], "saturates": LOOP_SATURATES}
        return "loops", {"name": f"{circuit} {name}", **ends, **(held if compensates else {})}

    yield unit("rectifier", "rectifier", current="current", running="rectifier running")
    if not electrolyte:
        yield unit("cells", "cells", current="current", voltage="voltage")
        return
    feed, tank = "feed temperature", "tank temperature"
    yield unit(
        "cells", "cells", current="current", voltage="voltage", flow="flow", inlet=feed, outlet="cell temperature"
    )
    yield unit("make-up supply", "supply", outlet="make-up")
    yield unit("tank", "tank", inflow="make-up", level="level", temperature=tank)
    yield loop("level loop", "level", "make-up valve")
    yield unit("pump", "pump", suction="level", pressure="pressure", running="pump running")
    yield unit("feed valve", "valve", inlet="pressure", outlet="valve flow", back_pressure="pressure")
    yield unit("feed pipe", "pipe", inlet="valve flow", outlet="flow", back_pressure="pressure")
    yield unit("boiler", "supply", outlet="boiler steam")
    yield unit("steam pipe", "pipe", inlet="boiler steam", outlet="steam")
    yield unit("heat exchanger", "heat exchanger", inlet=tank, outlet=feed, steam="steam", flow="flow")
    yield loop("temperature loop", feed, "steam valve", tank)
