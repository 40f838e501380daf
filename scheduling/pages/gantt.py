"""Lays a plan, the work done and what closes equipment along lanes of time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import NamedTuple

from django.db.models import Q
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import gettext as _

from cranes.choices import IN_FLIGHT
from mes import clock
from mes.plant.calendars import DAY, Span, open_spans
from mes.plant.models import Calendar, Crane, Equipment, Machine, Section
from mes.web.formats import plant_time
from mes.work.choices import RequestStatus, WorkType
from mes.work.models import WorkRequest
from mes.work.tasktypes import RENEWS_ANODES
from scheduling.choices import HarvestStatus
from scheduling.models import Crop, Failure, Outage, PlannedHarvest, Reduction
from scheduling.planning.closures import Closure, without
from scheduling.state.meter import HOUR

# A bar narrower than this share of the chart has no room for a number.
LABEL_PERCENT = 1.4
# The room that a label beside a bar needs.
BESIDE_PERCENT = 8


class Tick(NamedTuple):
    x: str
    label: str


@dataclass(frozen=True)
class Window:
    """Whole days of plant time. Positions are percentages, so the chart fits any width without stretching its text."""

    first: date
    days: int
    zone: tzinfo

    @cached_property
    def start(self) -> datetime:
        return self.instant(0)

    @cached_property
    def end(self) -> datetime:
        return self.instant(self.days)

    @property
    def minutes(self) -> int:
        return (self.end - self.start) // timedelta(minutes=1)

    @property
    def now(self) -> str:
        return f"{self.x(clock.now()):.2f}%" if self.start <= clock.now() < self.end else ""

    @property
    def day_ticks(self) -> list[Tick]:
        pattern = "D j M" if self.days <= 7 else "D j" if self.days <= 14 else "j"
        return [self._tick(self.instant(day), pattern) for day in range(self.days)]

    @property
    def hour_ticks(self) -> list[Tick]:
        hours = range(0, 24, 2 if self.days == 1 else 6) if self.days <= 7 else ()
        return [self._tick(self.instant(day, hour), "G") for day in range(self.days) for hour in hours]

    def instant(self, day: int, hour: int = 0) -> datetime:
        return datetime.combine(self.first + day * DAY, time(hour), self.zone).astimezone(UTC)

    def x(self, moment: datetime) -> float:
        return min(max(100 * (moment - self.start) / (self.end - self.start), 0), 100)

    def place(self, start: datetime, end: datetime) -> SafeString:
        left = self.x(start)
        return mark_safe(f'x="{left:.2f}%" width="{max(self.x(end) - left, 0.15):.2f}%"')

    def _tick(self, moment: datetime, pattern: str) -> Tick:
        return Tick(f"{self.x(moment):.2f}%", plant_time(moment, pattern))


@dataclass
class Lane:
    """`closed` is an SVG path of the time outside shifts."""

    label: str
    url: str = ""
    closed: str = ""
    shapes: list[SafeString] = field(default_factory=list)

    @property
    def drawing(self) -> SafeString:
        return mark_safe("".join(self.shapes))


class Block(NamedTuple):
    equipment_id: int
    start: datetime
    end: datetime
    look: str
    text: str


def section_lanes(window: Window, harvests: Sequence[PlannedHarvest]) -> list[Lane]:
    """A section is shown closed while no crane that reaches it is on shift."""
    shifts, reach = _Shifts(window), defaultdict(set)
    links = Crane.sections.through.objects.filter(crane__retired=False)
    for section_id, calendar_id in links.values_list("section", "crane__calendar"):
        reach[section_id].add(calendar_id)
    sections = Section.objects.filter(retired=False).order_by("number").values_list("id", "number", "calendar")
    lanes = {
        pk: Lane(
            _("Section %(number)d") % {"number": number},
            reverse("section", args=[number]),
            shifts.closed(frozenset(reach[pk]), calendar_id),
        )
        for pk, number, calendar_id in sections
    }
    machinery = Lane(_("Machines"))
    for block in _blocks(window):
        lanes.get(block.equipment_id, machinery).shapes.append(_block(window, block))
    for harvest in harvests:
        if lane := lanes.get(harvest.section_id):
            lane.shapes += [_target(window, harvest), _bar(window, harvest, "", _beside(window, harvest))]
    for crop in _crops(window):
        if lane := lanes.get(crop.section_id):
            lane.shapes.append(_actual(window, crop))
    return [*(lane for lane in (_current(window), machinery) if lane.shapes), *lanes.values()]


def machine_lanes(window: Window, harvests: Sequence[PlannedHarvest]) -> list[Lane]:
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
    for harvest in harvests:
        for name in lanes.keys() & {harvest.crane.name, *harvest.machines}:
            lanes[name].shapes.append(_bar(window, harvest, name, _inside(window, harvest)))
    for crop in _crops(window):
        used = crop.planned_harvest.machines if crop.planned_harvest else []
        for name in lanes.keys() & {crop.response and crop.response.equipment.name, *used}:
            lanes[name].shapes.append(_actual(window, crop))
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
    now, ongoing = clock.now(), Q(end=None) | Q(end__gt=window.start)
    requests = WorkRequest.objects.filter(
        ongoing | Q(status=RequestStatus.RUNNING), definition__work_type=WorkType.MAINTENANCE, start__lt=window.end
    )
    blocks = []
    for request in requests.exclude(status=RequestStatus.CANCELLED).select_related("equipment"):
        assert request.start is not None
        end = max(request.end or now, now) if request.status == RequestStatus.RUNNING else request.end or request.start
        text = f"{request.equipment}: {request.description or _('Maintenance')}"
        blocks.append(Block(request.equipment_id, request.start, end, "upkeep", text))
    for failure in Failure.objects.filter(ongoing, start__lt=window.end).select_related("equipment"):
        end = failure.end or max(failure.expected_end or now, now)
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


def _crops(window: Window) -> Iterable[Crop]:
    crops = Crop.objects.filter(harvest_ended_at__gt=window.start, harvested_at__lt=window.end)
    return crops.select_related("section", "response__equipment", "planned_harvest")


def _times(start: datetime, end: datetime) -> str:
    return f"{plant_time(start, 'D j M H:i')}–{plant_time(end, 'H:i' if end - start < DAY else 'D j M H:i')}"


def _block(window: Window, block: Block) -> SafeString:
    return format_html(
        '<svg class="block {}" {}><title>{}, {}</title><rect/><text x="4" y="50%">{}</text></svg>',
        *(block.look, window.place(block.start, block.end), block.text, _times(block.start, block.end), block.text),
    )


def _actual(window: Window, crop: Crop) -> SafeString:
    words = {"number": crop.section.number, "times": _times(crop.harvested_at, crop.harvest_ended_at)}
    return format_html(
        '<rect class="actual" {} y="70%"><title>{}</title></rect>',
        window.place(crop.harvested_at, crop.harvest_ended_at),
        _("Section %(number)d was harvested %(times)s") % words,
    )


def _target(window: Window, harvest: PlannedHarvest) -> SafeString:
    if not harvest.reason or harvest.growth_hours is None or harvest.target_hours is None:
        return SafeString()
    ideal, start = (
        window.x(harvest.start - (harvest.growth_hours - harvest.target_hours) * HOUR),
        window.x(harvest.start),
    )
    return mark_safe(
        f'<g class="target"><line x1="{ideal:.2f}%" x2="{start:.2f}%" y1="50%" y2="50%"/>'
        f'<circle cx="{ideal:.2f}%" cy="50%" r="2.5"/></g>'
    )


def _marks(harvest: PlannedHarvest) -> list[str]:
    """Each is a CSS class of its bar."""
    program = harvest.program
    marks = {
        "anodes": harvest.task in RENEWS_ANODES,
        "pinned": harvest.pinned,
        "past": harvest.status != HarvestStatus.PLANNED,
        "active": program and program.status in IN_FLIGHT,
        "warning": harvest.status == HarvestStatus.MISSED or (program and program.tone in ("warning", "alarm")),
    }
    return [name for name, holds in marks.items() if holds]


def _beside(window: Window, harvest: PlannedHarvest) -> SafeString:
    marks = _marks(harvest)
    words = {"warning": _("Check"), "active": _("At work"), "pinned": _("Pinned")}
    word = next((word for mark, word in words.items() if mark in marks), "")
    text = f"{plant_time(harvest.start, 'H:i')} {word}"
    # An early harvest has the line to its target on the right.
    early = harvest.reason and (harvest.growth_hours or 0) < (harvest.target_hours or 0)
    if window.x(harvest.end) > 100 - BESIDE_PERCENT or (early and window.x(harvest.start) > BESIDE_PERCENT):
        left = f"{window.x(harvest.start):.2f}"
        return format_html('<text x="{}%" dx="-5" y="50%" text-anchor="end">{}</text>', left, text)
    return format_html('<text x="{}%" dx="5" y="50%">{}</text>', f"{window.x(harvest.end):.2f}", text)


def _inside(window: Window, harvest: PlannedHarvest) -> SafeString:
    left, right = window.x(harvest.start), window.x(harvest.end)
    if right - left < LABEL_PERCENT:
        return SafeString()
    return format_html(
        '<text class="inside" x="{}%" y="45%">{}</text>', f"{(left + right) / 2:.2f}", harvest.section.number
    )


def _bar(window: Window, harvest: PlannedHarvest, lane: str, label: SafeString) -> SafeString:
    words = {"number": harvest.section.number, "times": _times(harvest.start, harvest.end), "crane": harvest.crane.name}
    title = _("Section %(number)d, %(times)s, %(crane)s.") % words
    movable = harvest.status == HarvestStatus.PLANNED and not harvest.fixed
    return format_html(
        '<a class="bar {}" id="harvest-{}{}" href="{}"{}><title>{} {}</title><rect {} y="18%" rx="2"/>{}</a>',
        *(" ".join(_marks(harvest)), harvest.pk, lane and f"-{lane}", reverse("harvest", args=[harvest.pk])),
        format_html(' data-start="{}"', int(harvest.start.timestamp())) if movable else "",
        *(title, harvest.note or harvest.reason, window.place(harvest.start, harvest.end), label),
    )
