"""Draws the part of the page that is the same for every viewer."""

from typing import Any, NamedTuple
from zlib import crc32

from django.template.loader import render_to_string
from django.utils.translation import get_language

from cranes.choices import ProgramStatus
from cranes.models import Program
from cranes.overview import CraneView, crane_views
from cranes.steps import slots_of
from cranes.tables import LINK_TONES
from diagnosis.board import board as alarm_board
from mes.plant.models import Plant
from mes.work.tasktypes import task_name
from reports.overview.agenda import agenda
from reports.overview.decisions import decisions
from reports.overview.hall import hall
from reports.overview.harvests import sections_of, shortened
from reports.overview.sharing import Shared
from reports.overview.trend import trend
from scheduling.pages.firstrun import FirstRun, first_run

DECISIONS_SHOWN = 5


class Drawing(NamedTuple):
    """Drawings that look the same have the same `fingerprint`, in every process."""

    html: str
    fingerprint: int
    first_run: FirstRun | None


# Pages ask every second, so a change is on every screen in about two.
_BOARD = Shared[Drawing](seconds=0.7, grace_seconds=2)


def drawn_board(plant: Plant, afresh: bool) -> Drawing:
    return _BOARD.get((plant.revision, get_language()), lambda: _draw(plant, afresh), afresh)


def _draw(plant: Plant, afresh: bool) -> Drawing:
    # By length first, so that crane-10 comes after crane-9.
    views = sorted(crane_views(), key=lambda view: len(view.crane.name))
    cranes = [_crane(view) for view in views]
    sections = hall(plant, {each["slot"].section: each["view"].crane.name for each in cranes if each["slot"]})
    waiting = decisions(plant, views, sections, alarm_board())
    context = {
        "cranes": cranes,
        "hall": sections,
        "decisions": waiting[:DECISIONS_SHOWN],
        "more_decisions": waiting[DECISIONS_SHOWN:],
        "decision_count": len(waiting),
        "agenda": agenda(plant, views, afresh),
        "trend": trend(plant, afresh),
    }
    html = render_to_string("overview/board.html", context)
    # A plant that already sends programs may never want a plan; the schedule page keeps the steps for it.
    steps = None if Program.objects.exclude(attempts=0).exists() else first_run(plant)
    return Drawing(html, crc32(html.encode()), steps)


def _crane(view: CraneView) -> dict[str, Any]:
    program, slot = view.program, None
    if program and program.status == ProgramStatus.IN_PROGRESS:
        slot = slots_of(program.steps)[min(program.slots_done, program.slot_count - 1)]
    following = next((each for each in view.queue if each != program), None)
    return {
        "view": view,
        "link_tone": LINK_TONES[view.link.present_state],
        "program": program,
        "sections": program and shortened(sections_of(program)),
        "slot": slot,
        "task": slot and task_name(slot.task),
        "next": following,
        "next_sections": following and shortened(sections_of(following)),
    }
