"""Today's harvests and those ahead, from the cranes' programs and the plan in force."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Any

from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext as _

from cranes.choices import IN_FLIGHT, WAITING, ProgramStatus
from cranes.models import Program
from mes.web.formats import UNKNOWN
from mes.work.tasktypes import MOVES_ALL_CATHODES, RENEWS_ANODES, task_name
from reports.periods import DAY, day_start
from scheduling.choices import HarvestStatus, PlanStatus
from scheduling.models import PlannedHarvest

DAYS_SHOWN = 3
WIDTH, MARGIN, TOP = 840, 70, 24
LANES_HEIGHT, LEAST_LANE, MOST_LANE = 150, 17, 30
LETTER_WIDTH = 7


@dataclass(frozen=True)
class Harvest:
    start: datetime
    end: datetime
    crane: str
    sections: str
    tasks: set[int | None]
    status: str
    tone: str
    url: str

    @property
    def anodes(self) -> bool:
        return bool(self.tasks & RENEWS_ANODES)

    @property
    def work(self) -> str:
        if self.anodes and self.tasks & MOVES_ALL_CATHODES:
            return _("Anodes and cathodes")
        return ", ".join(sorted(UNKNOWN if task is None else task_name(task) for task in self.tasks))


def harvests_between(start: datetime, end: datetime, now: datetime) -> list[Harvest]:
    """A program counts at its real times once it has them; a planned harvest counts until it has a program."""
    programs = Program.objects.exclude(status=ProgramStatus.CANCELLED).filter(
        Q(status__in=IN_FLIGHT)
        | Q(ended_at__gte=start)
        | Q(status__in=WAITING, planned_start__gte=start, planned_start__lt=end)
    )
    found = [_of_program(program, now) for program in programs.select_related("crane")]
    planned = PlannedHarvest.objects.filter(
        plan__status=PlanStatus.PUBLISHED, status=HarvestStatus.PLANNED, program=None, end__gt=start, start__lt=end
    )
    schedule, status = reverse("schedule"), _("Planned")
    found += [
        Harvest(begins, ends, crane, str(number), {task}, status, "calm", schedule)
        for begins, ends, crane, number, task in planned.values_list(
            "start", "end", "crane__name", "section__number", "task"
        )
    ]
    return sorted(found, key=lambda each: (each.start, each.crane))


def sections_text(program: Program) -> str:
    numbers = list(dict.fromkeys(str(step["section"]) for step in program.steps))
    return ", ".join(numbers[:3]) + ("…" if numbers[3:] else "")


def _of_program(program: Program, now: datetime) -> Harvest:
    began = program.planned_start if program.status in WAITING else program.started_at or program.ended_at
    start = end = began or now
    if program.planned_start and program.planned_end:
        end += program.planned_end - program.planned_start
    return Harvest(
        start=start,
        end=program.ended_at or (max(end, now) if program.status in IN_FLIGHT else end),
        crane=program.crane.name,
        sections=sections_text(program),
        tasks={step["task"] for step in program.steps},
        status=_("Planned") if program.status == ProgramStatus.CREATED else program.get_status_display(),
        tone="done" if program.status == ProgramStatus.COMPLETED else program.tone,
        url=reverse("program", args=[program.pk]),
    )


def timeline(
    harvests: Sequence[Harvest], cranes: Sequence[str], today: date, zone: tzinfo, now: datetime
) -> dict[str, Any]:
    """Lay the harvests out in a lane for each crane."""
    midnights = [day_start(today + offset * DAY, zone) for offset in range(DAYS_SHOWN + 1)]

    def x_of(moment: datetime) -> int:
        share = (moment - midnights[0]) / (midnights[-1] - midnights[0])
        return round(MARGIN + (WIDTH - MARGIN) * min(max(share, 0), 1))

    lane = min(max(LANES_HEIGHT // max(len(cranes), 1), LEAST_LANE), MOST_LANE)
    lanes = {name: TOP + lane * index for index, name in enumerate(cranes)}
    bars = []
    for each in (each for each in harvests if each.crane in lanes):
        x, width = x_of(each.start), max(x_of(each.end) - x_of(each.start) - 1, 3)
        label = each.sections if width >= LETTER_WIDTH * len(each.sections) else ""
        bars.append({"harvest": each, "x": x, "y": lanes[each.crane], "width": width, "label": label})
    return {
        "width": WIDTH,
        "height": TOP + lane * len(lanes) + 14,
        "bar_height": lane * 4 // 5,
        "baseline": lane * 2 // 5 + 4,
        "left": MARGIN,
        "lanes": list(lanes.items()),
        "days": [(midnight, x_of(midnight), x_of(midnight + DAY / 2)) for midnight in midnights[:-1]],
        "bars": bars,
        "now": x_of(now),
    }
