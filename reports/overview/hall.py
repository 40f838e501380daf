"""The map: a tile for each section, by circuit."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Count, Max
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from mes import clock
from mes.historian.samples import latest_samples
from mes.plant.models import Plant, Property
from mes.web.formats import UNKNOWN, plant_time, quantity
from reports.overview.sharing import Shared
from scheduling.choices import Doubt
from scheduling.models import FoldedState, Outage
from scheduling.state.sections import SectionState, section_states

# Tiles show whole hours, so growth alone need not redraw them more often.
GROWTH_STEP_SECONDS = 900
DENSE_FROM_SECTIONS = 73


@dataclass(frozen=True)
class Tile:
    """`word` and `look` say the one thing that matters most; `description` says it all."""

    number: int
    url: str
    crop: str
    growth: str
    percent: int
    word: str
    look: str
    description: str


@dataclass(frozen=True)
class Hall:
    """`doubts` holds the section's number and the text of each contradiction."""

    drawing: str
    sections: int
    bypassed: int | None
    unknown: list[int]
    doubts: list[tuple[int, str]]


_HALL = Shared[Hall](seconds=60)


def hall(plant: Plant, cranes_at: Mapping[int, str]) -> Hall:
    """`cranes_at` names the crane at each section that has one.

    Section state is the dear part of the page, so it is read again only when something that it rests on has changed.
    """
    switches = Property.objects.filter(name="bypassed", retired=False).values_list("id", flat=True)
    now = clock.now()
    key = (
        plant.revision,
        get_language(),
        cranes_at,
        latest_samples(switches, now),
        FoldedState.objects.aggregate(Max("folded_at")),
        Outage.objects.aggregate(Count("id"), Count("end")),
        now.timestamp() // GROWTH_STEP_SECONDS,
    )
    return _HALL.get(key, lambda: _draw(section_states(), cranes_at, now))


def _draw(states: list[SectionState], cranes_at: Mapping[int, str], now: datetime) -> Hall:
    circuits, doubts = defaultdict(list), []
    for state in states:
        own = [each.text for each in state.contradictions if each.kind != Doubt.UNKNOWN]
        doubts += [(state.number, text) for text in own]
        circuits[state.section.rectifier.name].append(_tile(state, cranes_at.get(state.number), own, now))
    context = {"circuits": list(circuits.items()), "dense": len(states) >= DENSE_FROM_SECTIONS}
    switches = [state.bypassed for state in states if state.bypassed is not None]
    return Hall(
        drawing=render_to_string("overview/map.html", context),
        sections=len(states),
        bypassed=sum(switches) if switches else None,
        unknown=[state.number for state in states if state.in_service and not state.known],
        doubts=doubts,
    )


def _tile(state: SectionState, crane: str | None, doubts: list[str], now: datetime) -> Tile:
    held, crops = state.standing, len(state.rules.crops)
    hours, target = held.growth_hours, held.target_hours
    growth = UNKNOWN if hours is None else ("" if held.confirmed else "≈") + quantity(hours, "h")
    marks = [
        (not state.in_service, "out", _("Out"), _("Out of service.")),
        (crane, "worked", _("Crane"), _("%(crane)s is harvesting it.") % {"crane": crane}),
        (doubts, "doubted", _("Check"), " ".join(doubts)),
        (state.bypassed, "bypassed", _("Bypass"), _("Bypassed.")),
        (held.due and held.due <= now, "due", _("Due"), _("Due for harvest.")),
        (not state.known, "unknown", "", _("Its state is unknown.")),
    ]
    marks = [mark for mark in marks if mark[0]]
    sentences = [_("Section %(number)d.") % {"number": state.number}, *(mark[3] for mark in marks)]
    if held.known:
        figures = {"crop": held.crop, "crops": crops, "growth": growth, "target": quantity(target, "h")}
        figures["due"] = plant_time(held.due, "D H:i")
        sentences.append(_("Crop %(crop)d of %(crops)d, %(growth)s of %(target)s, due %(due)s.") % figures)
    return Tile(
        number=state.number,
        url=reverse("section", args=[state.number]),
        crop=f"{held.crop}/{crops}" if held.crop else "",
        growth=growth,
        percent=min(round(100 * hours / target), 100) if hours and target else 0,
        word=marks[0][2] if marks else "",
        look=" ".join(mark[1] for mark in marks),
        description=" ".join(sentences),
    )
