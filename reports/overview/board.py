"""Draws the part of the page that is the same for every viewer."""

from typing import Any, NamedTuple

from django.db.models import Sum
from django.template.loader import render_to_string
from django.utils.translation import get_language

from cranes.choices import ProgramStatus
from cranes.models import Program
from cranes.overview import CraneView, crane_views
from cranes.steps import slots_of
from cranes.tables import LINK_TONES
from diagnosis.board import board as alarm_board
from mes import clock
from mes.plant.models import Plant
from mes.work.tasktypes import task_name
from reports.overview.decisions import decisions
from reports.overview.hall import hall
from reports.overview.harvests import DAYS_SHOWN, harvests_between, sections_text, timeline
from reports.overview.sharing import Shared
from reports.overview.trend import trend
from reports.periods import DAY, day_of, day_start
from scheduling.models import Crop
from scheduling.pages.firstrun import FirstRun, first_run

DECISIONS_SHOWN = 5
HARVESTS_SHOWN = 8


class Drawing(NamedTuple):
    html: str
    first_run: FirstRun | None


# Pages ask every second, so a change is on every screen in about two.
_BOARD = Shared[Drawing](seconds=0.7, grace_seconds=2)


def drawn_board(plant: Plant, afresh: bool) -> Drawing:
    return _BOARD.get((plant.revision, get_language()), lambda: _draw(plant), afresh)


def _draw(plant: Plant) -> Drawing:
    now, zone = clock.now(), plant.zone
    today = day_of(now, zone)
    midnight, tomorrow, horizon = (day_start(today + days * DAY, zone) for days in (0, 1, DAYS_SHOWN))
    # By length first, so that crane-10 comes after crane-9.
    views = sorted(crane_views(), key=lambda view: len(view.crane.name))
    cranes = [_crane(view) for view in views]
    sections = hall(plant, {each["slot"].section: each["view"].crane.name for each in cranes if each["slot"]})
    waiting = decisions(plant, views, sections, alarm_board())
    harvests = harvests_between(midnight, horizon, now)
    todays = [each for each in harvests if each.start < tomorrow]
    # A long day gives up its oldest finished rows first.
    finished = next((index for index, each in enumerate(todays) if each.tone != "done"), len(todays))
    listed = todays[min(finished, max(len(todays) - HARVESTS_SHOWN, 0)) :][:HARVESTS_SHOWN]
    copper_kg = Crop.objects.filter(harvest_ended_at__gte=midnight, harvested_at__gte=midnight - DAY).aggregate(
        kg=Sum("cathode_mass_kg")
    )["kg"]
    context = {
        "cranes": cranes,
        "hall": sections,
        "decisions": waiting[:DECISIONS_SHOWN],
        "more_decisions": waiting[DECISIONS_SHOWN:],
        "decision_count": len(waiting),
        "midnight": midnight,
        "harvests": listed,
        "harvest_count": len(todays),
        "unlisted_count": len(todays) - len(listed),
        "done_count": sum(each.tone == "done" for each in todays),
        "copper_t": copper_kg and copper_kg / 1000,
        "timeline": harvests and timeline(harvests, [view.crane.name for view in views], today, zone, now),
        "trend": trend(plant, today, now),
    }
    # A plant that already sends programs may never want a plan; the schedule page keeps the steps for it.
    steps = None if Program.objects.exclude(attempts=0).exists() else first_run(plant)
    return Drawing(render_to_string("overview/board.html", context), steps)


def _crane(view: CraneView) -> dict[str, Any]:
    program, slot = view.program, None
    if program and program.status == ProgramStatus.IN_PROGRESS:
        slot = slots_of(program.steps)[min(program.slots_done, program.slot_count - 1)]
    following = next((each for each in view.queue if each != program), None)
    return {
        "view": view,
        "link_tone": LINK_TONES[view.link.present_state],
        "program": program,
        "sections": program and sections_text(program),
        "slot": slot,
        "task": slot and task_name(slot.task),
        "next": following,
        "next_sections": following and sections_text(following),
    }
