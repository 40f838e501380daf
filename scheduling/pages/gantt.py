"""Lays a plan, the work done and what closes equipment along lanes of time."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from html import escape
from itertools import chain
from typing import NamedTuple

from django.db.models import Q
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import gettext as _

from mes import clock
from mes.plant.calendars import Span, open_spans
from mes.plant.choices import Process
from mes.plant.models import Calendar, Crane, Equipment, Machine, Section, the_plant
from mes.work.choices import RequestStatus, WorkType
from mes.work.models import WorkRequest
from scheduling.models import Failure, Outage, Plan, Reduction
from scheduling.pages.bars import done_strips, planned_bars
from scheduling.pages.window import Window
from scheduling.planning.closures import Closure, expected_back, without
from scheduling.planning.units import unit_name
from scheduling.state.rules import THIRDS


@dataclass
class Lane:
    """`closed` is an SVG path of the time outside shifts."""

    label: str
    url: str = ""
    closed: str = ""
    shapes: list[str] = field(default_factory=list)

    @property
    def html(self) -> SafeString:
        label = escape(self.label)
        head = f'<a href="{self.url}" tabindex="-1">{label}</a>' if self.url else f"<span>{label}</span>"
        closed = f'<svg viewBox="0 0 100 1" preserveAspectRatio="none"><path class="closed" d="{self.closed}"/></svg>'
        return mark_safe(f'<div class="lane">{head}<svg>{self.closed and closed}{"".join(self.shapes)}</svg></div>')


class Block(NamedTuple):
    equipment_id: int
    start: datetime
    end: datetime
    look: str
    text: str


def section_lanes(window: Window, plan: Plan) -> list[Lane]:
    """A section is shown closed while no crane that reaches it is on shift. Each third has a lane of its own."""
    shifts, reach = _Shifts(window), defaultdict(set)
    links = Crane.sections.through.objects.filter(crane__retired=False)
    for section_id, calendar_id in links.values_list("section", "crane__calendar"):
        reach[section_id].add(calendar_id)
    sections = Section.objects.filter(retired=False).order_by("number")
    label, address = _("Section %(name)s"), reverse("sections")
    lanes: dict[tuple[int, int], Lane] = {}
    for pk, number, calendar_id, process in sections.values_list("id", "number", "calendar", "process"):
        closed = shifts.closed(frozenset(reach[pk]), calendar_id)
        for pull in THIRDS if process == Process.ELECTROWINNING else (0,):
            lanes[pk, pull] = Lane(label % {"name": unit_name(number, pull)}, f"{address}{number}/", closed)
    machinery = Lane(_("Machines"))
    for block in _blocks(window):
        own = [lanes[block.equipment_id, pull] for pull in (0, *THIRDS) if (block.equipment_id, pull) in lanes]
        for each in own or [machinery]:
            each.shapes.append(_block(window, block))
    for shape in chain(planned_bars(window, plan, by_machine=False), done_strips(window)):
        if lane := lanes.get((shape.section_id, shape.pull)):
            lane.shapes.append(shape.svg)
    return [*(lane for lane in (_current(window), machinery) if lane.shapes), *lanes.values()]


def machine_lanes(window: Window, plan: Plan) -> list[Lane]:
    shifts = _Shifts(window)
    equipment: list[Equipment] = [
        *Crane.objects.filter(retired=False).order_by("name"),
        *Machine.objects.filter(retired=False).order_by("kind", "name"),
    ]
    lanes = {each.name: Lane(each.name, "", shifts.closed(frozenset([None]), each.calendar_id)) for each in equipment}
    for block in _blocks(window):
        for each in equipment:
            if block.equipment_id in (each.pk, each.parent_id):
                lanes[each.name].shapes.append(_block(window, block))
    for shape in chain(planned_bars(window, plan, by_machine=True), done_strips(window)):
        for name in lanes.keys() & shape.equipment:
            lanes[name].shapes.append(shape.svg)
    current = _current(window)
    return [*([current] if current.shapes else []), *lanes.values()]


class _Shifts:
    def __init__(self, window: Window) -> None:
        self.window = window
        self.open: dict[int | None, list[Span]] = {None: [(window.start, window.end)]}
        self.open |= {
            each.pk: open_spans(each, window.start, window.end, window.zone) for each in Calendar.objects.all()
        }
        self.paths: dict[object, str] = {}

    def closed(self, any_of: frozenset[int | None], own: int | None) -> str:
        if (any_of, own) not in self.paths:
            spans = [*self._outside(any_of), *self._outside([own])]
            x = self.window.x
            self.paths[any_of, own] = "".join(
                f"M{x(start):.2f} 0H{x(end):.2f}V1H{x(start):.2f}z" for start, end in spans
            )
        return self.paths[any_of, own]

    def _outside(self, calendars: Iterable[int | None]) -> list[Span]:
        return without(self.open[None], (Closure(*span, "") for pk in calendars for span in self.open[pk]))


def _blocks(window: Window) -> list[Block]:
    plant, now, ongoing = the_plant(), clock.now(), Q(end=None) | Q(end__gt=window.start)
    requests = WorkRequest.objects.filter(
        ongoing | Q(status=RequestStatus.RUNNING), definition__work_type=WorkType.MAINTENANCE, start__lt=window.end
    )
    blocks = []
    for request in requests.exclude(status=RequestStatus.CANCELLED).select_related("equipment"):
        assert request.start is not None
        running = request.status == RequestStatus.RUNNING
        end = expected_back(request.end, plant, now) if running else request.end or request.start
        text = f"{request.equipment}: {request.description or _('Maintenance')}"
        blocks.append(Block(request.equipment_id, request.start, end, "upkeep", text))
    for failure in Failure.objects.filter(ongoing, start__lt=window.end).select_related("equipment"):
        end = failure.end or expected_back(failure.expected_end, plant, now)
        blocks.append(
            Block(failure.equipment_id, failure.start, end, "broken", f"{failure.equipment}: {failure.reason}")
        )
    for outage in Outage.objects.filter(ongoing, start__lt=window.end):
        text = _("Out of service: %(reason)s") % {"reason": outage.reason}
        blocks.append(Block(outage.section_id, outage.start, outage.end or window.end, "upkeep", text))
    return [block for block in blocks if block.end > window.start]


def _current(window: Window) -> Lane:
    lane = Lane(_("Current"), reverse("pauses"))
    for each in Reduction.objects.filter(end__gt=window.start, start__lt=window.end).select_related("circuit"):
        level = f"{each.percent} %" if each.percent else _("Pause")
        text = f"{level} · {each.circuit or _('all circuits')} · {each.reason}".removesuffix(" · ")
        lane.shapes.append(_block(window, Block(0, each.start, each.end, "reduced", text)))
    return lane


def _block(window: Window, block: Block) -> SafeString:
    return format_html(
        '<svg class="block {}" {}><title>{}, {}</title><rect/><text x="4" y="50%">{}</text></svg>',
        *(
            block.look,
            window.place(block.start, block.end),
            block.text,
            window.span(block.start, block.end),
            block.text,
        ),
    )
