"""When cranes, machines and sections cannot be worked, and why."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from mes.plant.calendars import Span
from mes.plant.models import Equipment, Plant
from mes.work.choices import RequestStatus
from mes.work.maintenance import maintenance_between
from scheduling.models import Failure


class Closure(NamedTuple):
    start: datetime
    end: datetime
    why: str


def day_name(time: datetime, zone: tzinfo) -> str:
    local = time.astimezone(zone)
    return f"{local:%A} {local.day} {local:%B}"


def time_name(time: datetime, zone: tzinfo) -> str:
    return f"{time.astimezone(zone):%Y-%m-%d %H:%M}"


def expected_back(end: datetime | None, plant: Plant, now: datetime) -> datetime:
    """Whatever has no known end, or has overrun it, is taken to need `repair_hours` more."""
    return end if end and end > now else now + timedelta(hours=plant.planning.repair_hours)


def closures_of(
    equipment: Iterable[Equipment], plant: Plant, now: datetime, until: datetime
) -> dict[str, list[Closure]]:
    """By name."""
    by_owner: dict[int | None, list[Closure]] = defaultdict(list)
    for request in maintenance_between(now, until).select_related("equipment"):
        start = now if request.status == RequestStatus.RUNNING else request.start or now
        end = expected_back(request.end, plant, now)
        why = f"{request.equipment} is serviced on {day_name(start, plant.zone)}"
        by_owner[request.equipment_id].append(Closure(start, end, why))
    for failure in Failure.objects.filter(end=None).select_related("equipment"):
        end = expected_back(failure.expected_end, plant, now)
        by_owner[failure.equipment_id].append(Closure(now, end, f"{failure.equipment} has broken down"))
    found: dict[str, list[Closure]] = defaultdict(list)
    for each in equipment:
        found[each.name] = [*by_owner[each.pk], *by_owner[each.parent_id]]
        if getattr(each, "in_maintenance", False):
            found[each.name].append(Closure(now, expected_back(None, plant, now), f"{each} is in maintenance"))
    return found


def without(spans: list[Span], closures: Iterable[Closure]) -> list[Span]:
    for start, end, _ in closures:
        pieces = (
            piece for opens, closes in spans for piece in ((opens, min(closes, start)), (max(opens, end), closes))
        )
        spans = [(opens, closes) for opens, closes in pieces if opens < closes] if start < end else spans
    return spans
