"""Chains unit models backwards from a deviation to its minimal cut sets."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce

from diagnosis.engines.process.cutsets import CutSet, Fault, State, cross, minimal
from diagnosis.modelfiles.schema import HOURS_PER_YEAR, Direction, LoopSpec, Model, UnitSpec, UnitTypeSpec
from diagnosis.modelfiles.unittypes import unit_types
from mes.errors import Refused

DIRECTIONS: tuple[Direction, ...] = ("low", "high")
OPPOSITE = {"low": "high", "high": "low"}
MAX_CUT_SETS, MAX_STEPS, MAX_DEPTH = 2000, 100_000, 150


class Synthesis:
    """`trees` has the minimal cut sets of each alarmed deviation, as far as the next alarmed ones."""

    def __init__(self, model: Model) -> None:
        # Each direct cause of a deviation is a cut set whose `unexplained` are the deviations one step back.
        self._causes: defaultdict[State, list[CutSet]] = defaultdict(list)
        types = unit_types(model)
        for unit in model.units:
            for effect, cause in _statements(unit, types[unit.type]):
                self._causes[effect].append(cause)
        for loop in model.loops:
            self._close(loop)
        alarmed = [State(sensor.variable, direction) for sensor in model.sensors for direction in sensor.alarms]
        self._alarmed, self._steps = set(alarmed), 0
        self.trees: dict[State, list[CutSet]] = {}
        for deviation in alarmed:
            self._steps = 0
            self.trees[deviation] = self._trace(deviation, ())

    def _close(self, loop: LoopSpec) -> None:
        def failed(name: str, fault: Fault) -> CutSet:
            return CutSet(frozenset({fault}), frozenset({State(loop.name, name)}))

        stuck = failed("stuck", Fault(loop.name, "stuck", loop.stuck.per_year, loop.stuck.hours, "enabling"))
        working = CutSet(states=frozenset({State(loop.name, "working")}))
        saturated = Fault(loop.name, "saturated", loop.saturates, HOURS_PER_YEAR, "enabling")
        for direction in DIRECTIONS:
            pushing = direction if loop.sign == "+" else OPPOSITE[direction]
            controlled, manipulated = State(loop.controlled, direction), State(loop.manipulated, pushing)
            causes = [cause for cause in self._causes[controlled] if manipulated not in cause.unexplained]
            # A working loop passes a disturbance on to its manipulated variable, which moves against it.
            self._causes[State(loop.manipulated, OPPOSITE[pushing])] += [cause & working for cause in causes]
            name = f"fails {direction}"
            fails = failed(name, Fault(loop.name, name, loop.fails.per_year, loop.fails.hours))
            self._causes[manipulated].append(fails)
            self._causes[controlled] = [fails & CutSet(states=frozenset({manipulated}))]
            at_its_end = CutSet(frozenset({saturated}), frozenset({State(loop.manipulated, OPPOSITE[pushing])}))
            lapses = [stuck, working & at_its_end] if loop.saturates else [stuck]
            for cause in causes:
                compensated = any(each.subject in loop.compensates for each in cause.unexplained)
                self._causes[controlled] += [cause & lapse for lapse in lapses] if compensated else [cause]

    def _trace(self, deviation: State, path: tuple[State, ...]) -> list[CutSet]:
        self._steps += 1
        if deviation in path:
            return []
        here = CutSet(states=frozenset({deviation}))
        if path and deviation in self._alarmed:
            return [replace(here, unexplained=here.states)]
        top = (*path, deviation)[0]
        _check_size(top, self._steps <= MAX_STEPS and len(path) <= MAX_DEPTH)
        found: list[CutSet] = []
        for cause in self._causes.get(deviation, ()):
            ways = cross([here], [replace(cause, unexplained=frozenset())])
            for earlier in sorted(cause.unexplained):
                further = self._trace(earlier, (*path, deviation))
                _check_size(top, len(found) + len(ways) * len(further) <= MAX_CUT_SETS)
                ways = cross(ways, further)
            found += ways
        return minimal(found)


def _check_size(top: State, within_limits: bool) -> None:
    if not within_limits:
        raise Refused(f"The fault tree of {' '.join(top)} is too large; add an alarm on a variable that leads to it.")


def _statements(unit: UnitSpec, kind: UnitTypeSpec) -> Iterator[tuple[State, CutSet]]:
    """Yield each deviation that the unit can cause, with a direct cause. What touches an open port is left out."""

    def states(at_ports: Mapping[str, str]) -> frozenset[State]:
        return frozenset(State(unit.ports[port], value) for port, value in at_ports.items() if port in unit.ports)

    faults = {}
    for name, spec in kind.faults.items():
        rate = unit.rates.get(name, spec)
        fault = Fault(unit.name, name, rate.per_year, rate.hours, "enabling" if spec.enabling else "initiating")
        # A fault shows all its effects, so each is evidence whichever of them is traced.
        faults[name] = CutSet(frozenset({fault}), states(spec.gives))
        yield from ((effect, faults[name]) for effect in faults[name].states)
    for relation in kind.relations:
        for direction in [relation.only] if relation.only else DIRECTIONS:
            if cause := states({relation.cause: direction if relation.sign == "+" else OPPOSITE[direction]}):
                yield from ((effect, CutSet(unexplained=cause)) for effect in states({relation.effect: direction}))
    for row in kind.tables:
        if row.when.keys() <= unit.ports.keys():
            together = reduce(CutSet.__and__, (faults[n] for n in row.faults), CutSet(unexplained=states(row.when)))
            yield from ((effect, together) for effect in states(row.gives))
