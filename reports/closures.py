"""The times in which people have declared a section in maintenance or out of service."""

from datetime import datetime
from typing import NamedTuple

from django.db.models import Q

from mes.plant.choices import Level
from mes.plant.models import Section
from mes.work.choices import RequestStatus, WorkType
from mes.work.models import WorkRequest
from reports.choices import Cause
from reports.rollups.timeline import FOR_EVER
from scheduling.models import Outage


class Closure(NamedTuple):
    section_id: int
    start: datetime
    end: datetime
    cause: str


def closures() -> list[Closure]:
    outages = Outage.objects.values_list("section", "start", "end")
    out_of_service = [Closure(pk, start, end or FOR_EVER, Cause.OUT_OF_SERVICE.value) for pk, start, end in outages]
    return out_of_service + _maintenance()


def _maintenance() -> list[Closure]:
    """Work on a section or its circuit: as it was done, or else as planned."""
    requests = WorkRequest.objects.filter(
        Q(status=RequestStatus.PENDING) | Q(response__start__isnull=False), definition__work_type=WorkType.MAINTENANCE
    )
    fields = ("equipment", "start", "end", "response__start", "response__end")
    rows = list(requests.exclude(equipment__level=Level.WORK_CELL).values_list(*fields))
    circuit_of = dict(Section.objects.values_list("id", "rectifier")) if rows else {}
    found = []
    for equipment_id, start, end, began, ended in rows:
        # Work that was ticked off without being started has no times of its own.
        if began and began != ended:
            start, end = began, ended or FOR_EVER
        found += [
            Closure(section_id, start, end, Cause.MAINTENANCE.value)
            for section_id, circuit_id in circuit_of.items()
            if start and end and equipment_id in (section_id, circuit_id)
        ]
    return found
