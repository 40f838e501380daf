"""Where the shapes of the functional graph and of a stop's timelines go."""

from textwrap import wrap
from typing import Any

from django.utils.translation import gettext as _

from diagnosis.board import Board
from diagnosis.engines.layout import lay_out
from diagnosis.engines.line.timelines import Span

BOX, COLUMN, ROW = 170, 200, 62
LABELS, LANE, LANES_WIDTH, TICKS = 90, 36, 860, 5
STATE_TONES = {"failed": "alarm", "starved": "warning", "blocked": "warning", "producing": "active"}


def graph_picture(board: Board) -> dict[str, Any]:
    """Draw the functions round the alarms that are shown; with none, the top of the graph."""
    graph, assessment = board.active.graph, board.assessment
    tones = {each.alarm.function: each.tone for each in reversed(board.shown)}
    around = tones.keys() & graph.functions.keys()
    tops = [name for name, served in graph.served.items() if not served]
    layout = lay_out(graph, around or {*tops, *(need for top in tops for need in graph.functions[top].needs)})
    places = {name: (column * COLUMN + 2, round(row * ROW) + 2) for name, (column, row) in layout.places.items()}
    nodes = []
    for name, (x, y) in places.items():
        function = graph.functions[name]
        state = _("alarm") if name in tones else "" if name in assessment.healthy else _("affected")
        notes = [_("OR") if function.gate == "or" else "", state if name in assessment.in_use else _("not in use")]
        lines = [*wrap(function.text or name, 25, max_lines=2, placeholder="…"), " · ".join(filter(None, notes))]
        nodes.append({"x": x, "y": y, "tone": tones.get(name, "calm"), "lines": lines})
    arcs = [
        f"M{places[up][0] + BOX} {places[up][1] + 26}L{places[down][0]} {places[down][1] + 26}"
        for up, down in layout.arcs
    ]
    size = {"width": max(layout.columns, 3) * COLUMN - 26, "height": round(layout.rows * ROW)}
    return {"nodes": nodes, "arcs": arcs, "box": BOX, **size}


def timeline_picture(timelines: dict[str, list[Span]]) -> dict[str, Any] | None:
    spans = next(iter(timelines.values()), None)
    if not spans:
        return None
    start, length = spans[0].start, spans[-1].end - spans[0].start

    def bar(span: Span) -> dict[str, Any]:
        x, width = (
            LABELS + LANES_WIDTH * ((span.start - start) / length),
            LANES_WIDTH * ((span.end - span.start) / length),
        )
        tone = STATE_TONES.get(span.state, "calm")
        return {
            "x": round(x),
            "width": max(round(width), 1),
            "tone": tone,
            "span": span,
            "fits": width > 7 * len(span.state),
        }

    return {
        "lanes": [
            {"name": name, "y": row * LANE, "bars": list(map(bar, each))}
            for row, (name, each) in enumerate(timelines.items())
        ],
        "ticks": [(LABELS + LANES_WIDTH * n // TICKS, start + length * n / TICKS) for n in range(TICKS + 1)],
        "height": len(timelines) * LANE + 16,
    }
