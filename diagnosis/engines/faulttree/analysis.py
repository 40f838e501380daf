"""A tree becomes a binary decision diagram, and its minimal cut sets a zero-suppressed one, so none is listed."""

from collections.abc import Iterator
from typing import NamedTuple

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from diagnosis.engines.faulttree.openpsa import FaultTree, Formula
from mes.errors import Refused

MAX_NODES = 4_000_000
CACHE_ENTRIES = 1 << 16


class Analysis(NamedTuple):
    cut_sets: int
    probability: float


def analyse(tree: FaultTree, top: str | None = None, max_nodes: int = MAX_NODES) -> Analysis:
    """`top` may be left out where exactly one gate is used by no other."""
    _walk(tree, list(tree.gates))  # A cycle is a fault of the file, also where the top gate does not reach it.
    top = top or _only_top(tree)
    if top not in tree.gates:
        raise Refused(f"There is no gate {top!r}.")
    gates, events = _walk(tree, [top])
    try:
        manager = BDDManager(max_nodes, CACHE_ENTRIES, 1)
        functions = {
            name: manager.var(number) for name, number in zip(events, manager.add_vars(len(events)), strict=True)
        }
        for gate in gates:
            functions[gate] = _build(tree.gates[gate], functions, manager)
        return _evaluate(functions[top], [tree.probabilities[name] for name in events], max_nodes)
    except DDMemoryError as error:
        raise Refused(f"The tree is too complex: its decision diagram needs over {max_nodes:,} nodes.") from error


def _only_top(tree: FaultTree) -> str:
    used = {name for formula in tree.gates.values() for name in _names(formula)}
    tops = [name for name in tree.gates if name not in used]
    if not tops:
        raise Refused("The file defines no gate.")
    if len(tops) > 1:
        raise Refused(f"The file has {len(tops)} top gates ({', '.join(tops[:10])}); choose one with --top.")
    return tops[0]


def _names(formula: Formula) -> Iterator[str]:
    for argument in formula.arguments:
        yield from [argument] if isinstance(argument, str) else _names(argument)


def _walk(tree: FaultTree, tops: list[str]) -> tuple[list[str], list[str]]:
    """Return the gates, lowest first, and the events in depth-first order, which keeps a diagram small."""
    done: dict[str, None] = {}
    events: dict[str, None] = {}
    path = {"": iter(tops)}
    while path:
        gate = next(reversed(path))
        name = next(path[gate], None)
        if name is None:
            done[path.popitem()[0]] = None
        elif name in path:
            cycle = [*list(path)[list(path).index(name) :], name]
            raise Refused(f"The gates form a cycle: {' → '.join(cycle[:20])}.")
        elif name not in tree.gates:
            events[name] = None
        elif name not in done:
            # A gate's own events come before those of its gates, or a long chain would take quadratic time.
            path[name] = iter(sorted(_names(tree.gates[name]), key=tree.gates.__contains__))
    return list(done)[:-1], list(events)


def _build(formula: Formula, functions: dict[str, BDDFunction], manager: BDDManager) -> BDDFunction:
    arguments = [
        functions[each] if isinstance(each, str) else _build(each, functions, manager) for each in formula.arguments
    ]
    arguments.sort(key=lambda function: function.node_level() or 0, reverse=True)
    # at_least[k] holds when k of the arguments so far do. Counts that can no longer reach `least` are skipped.
    at_least = [manager.true(), *[manager.false()] * formula.least]
    for seen, argument in enumerate(arguments, 1):
        for count in range(min(seen, formula.least), max(0, formula.least - len(arguments) + seen - 1), -1):
            at_least[count] = argument.ite(at_least[count - 1], at_least[count])
    return at_least[-1]


def _evaluate(top: BDDFunction, probabilities: list[float], max_nodes: int) -> Analysis:
    families = ZBDDManager(max_nodes, CACHE_ENTRIES, 1)
    singletons = [families.singleton(number) for number in families.add_vars(len(probabilities))]
    known = {top.manager.true(): (families.base(), 1.0), top.manager.false(): (families.empty(), 0.0)}
    waiting = [top]
    while waiting:
        node = waiting[-1]
        event, branches = node.node_var(), node.cofactors()
        assert event is not None and branches is not None
        failed, working = known.get(branches[0]), known.get(branches[1])
        if failed is None or working is None:
            waiting.append(branches[failed is not None])
            continue
        # In a coherent tree, a minimal set of the failed branch needs the event unless the other branch has it too.
        cut_sets = singletons[event].make_node(working[0].imp_strict(failed[0]), working[0])
        chance = probabilities[event]
        known[waiting.pop()] = cut_sets, chance * failed[1] + (1 - chance) * working[1]
    return Analysis(known[top][0].sat_count(len(probabilities)), known[top][1])
