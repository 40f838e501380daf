"""Places the functional graph's nodes for drawing."""

from collections import defaultdict
from collections.abc import Collection
from statistics import fmean
from typing import NamedTuple

from diagnosis.engines.functions import FunctionalGraph


class Layout(NamedTuple):
    """A place is (column, row), from 0. An arc runs from a function to one that it needs, in a later column."""

    places: dict[str, tuple[int, float]]
    arcs: list[tuple[str, str]]
    columns: int
    rows: float


def lay_out(graph: FunctionalGraph, around: Collection[str] | None = None) -> Layout:
    """With `around`, draw only those functions, all that they serve, and the branches of the ORs among them."""
    drawn = set(graph.functions) if around is None else _surroundings(graph, around)
    column_of: dict[str, int] = {}
    for name in reversed(graph.lowest_first):
        if name in drawn:
            column_of[name] = 1 + max((column_of[up] for up in graph.served[name] if up in drawn), default=-1)
    columns = defaultdict(list)
    for name in graph.functions:
        if name in drawn:
            columns[column_of[name]].append(name)
    rows = max(map(len, columns.values()), default=0)
    places: dict[str, tuple[int, float]] = {}
    for column, names in sorted(columns.items()):
        # Ordering a column by the mean row of what each node serves avoids most crossings.
        names.sort(key=lambda name: fmean([places[up][1] for up in graph.served[name] if up in drawn] or [0]))
        places |= {name: (column, (index + 0.5) * rows / len(names) - 0.5) for index, name in enumerate(names)}
    arcs = [(name, need) for name in places for need in graph.functions[name].needs if need in drawn]
    return Layout(places, arcs, len(columns), rows)


def _surroundings(graph: FunctionalGraph, around: Collection[str]) -> set[str]:
    found = graph.functions.keys() & set(around)
    for name in graph.lowest_first:
        if name in found:
            found.update(graph.served[name])
    return found.union(*(graph.functions[name].needs for name in found if graph.functions[name].gate == "or"))
