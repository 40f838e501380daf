"""Breakdowns, production pauses and current reductions."""

from datetime import datetime

from django.db import transaction

from mes import clock
from mes.access.audit import SYSTEM, audit
from mes.errors import Refused
from mes.plant.choices import Level
from mes.plant.models import Circuit, Equipment
from scheduling.locks import lock_schedule
from scheduling.models import Failure, Reduction
from scheduling.planning.disruptions import disrupt
from scheduling.state.refresh import rebuild


@transaction.atomic
def declare_failed(
    equipment: Equipment, reason: str, author: str = SYSTEM, expected_end: datetime | None = None
) -> Failure:
    """Close a crane or machine to the planner, and propose a replan. A repeat only updates `expected_end`."""
    if equipment.level != Level.WORK_CELL:
        raise Refused(f"{equipment} is no crane or machine.")
    values = {"reason": reason[:500], "author": author, "expected_end": expected_end}
    failure, created = Failure.objects.get_or_create(equipment_id=equipment.pk, end=None, defaults=values)
    if created or expected_end not in (None, failure.expected_end):
        failure.expected_end = expected_end
        failure.save(update_fields=["expected_end"])
        audit(author, "declare failed", equipment, reason)
        disrupt(f"{equipment} has failed: {reason}", author)
    return failure


@transaction.atomic
def declare_mended(equipment: Equipment, author: str = SYSTEM) -> None:
    """Open it to the planner again. Nothing happens if it had not failed."""
    if Failure.objects.filter(equipment_id=equipment.pk, end=None).update(end=clock.now()):
        audit(author, "declare mended", equipment)
        disrupt(f"{equipment} is mended.", author)


@transaction.atomic
def add_reduction(
    circuit: Circuit | None, start: datetime, end: datetime, percent: int, author: str, reason: str = ""
) -> Reduction:
    """Declare reduced current on one circuit, or on all. 0 percent is a production pause. A repeat adds nothing."""
    if not (start < end and start.year >= 1990 and end.year < 2200 and 0 <= percent < 100):
        raise Refused("A reduction needs an end after its start, and a current from 0 to 99 percent.")
    lock_schedule()
    reduction, created = Reduction.objects.get_or_create(
        circuit=circuit, start=start, end=end, percent=percent, defaults={"reason": reason[:500], "author": author}
    )
    if created:
        _reduction_changed(reduction, author, "create")
    return reduction


@transaction.atomic
def remove_reduction(reduction: Reduction, author: str) -> None:
    if Reduction.objects.filter(pk=reduction.pk).delete()[0]:
        _reduction_changed(reduction, author, "delete")


def _reduction_changed(reduction: Reduction, author: str, action: str) -> None:
    if reduction.start < clock.now():
        rebuild()
    audit(author, action, reduction, f"{reduction.percent} % from {reduction.start} to {reduction.end}")
    disrupt("The production pauses or current reductions changed.", author)
