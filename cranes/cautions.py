"""Warnings about growth and bypass. They inform a person, and never hold a program."""

from collections.abc import Sequence
from datetime import timedelta

from django.db.models import Max
from django.utils.translation import gettext as _

from cranes.choices import Result
from cranes.models import Program
from cranes.steps import slots_of
from cranes.tracing import Visit
from mes import clock
from mes.historian.samples import latest_samples, steps_between
from mes.plant.choices import Process
from mes.plant.models import Property, Section
from mes.work.choices import Outcome
from mes.work.models import TaskResponse
from mes.work.tasktypes import MOVES_ALL_CATHODES, NO_LOAD

# The alarm list finds the remark by these words.
NOT_BYPASSED = "was not bypassed"


def cautions_for(program: Program) -> list[str]:
    """Return what a person who sends this program now should know."""
    slots = [slot for slot in slots_of(program.steps) if slot.task != NO_LOAD]
    named = Section.objects.filter(number__in={slot.section for slot in slots}, process=Process.ELECTROREFINING)
    sections = named.select_related("scheme").order_by("number")
    switches = _switches({section.number for section in sections})
    bypass = latest_samples(switches.values(), clock.now())
    cautions = []
    for section in sections:
        cells = {slot.cell for slot in slots if slot.section == section.number and slot.task in MOVES_ALL_CATHODES}
        least = timedelta(hours=min(crop["min_hours"] for crop in section.scheme.crops))
        last_pull = TaskResponse.objects.filter(
            section=section.number,
            cell__in=cells,
            start__gt=clock.now() - least,
            task__in=MOVES_ALL_CATHODES,
            outcome=Outcome.DONE,
        ).aggregate(at=Max("start"))["at"]
        if last_pull:
            hours, least_hours = (max(span / timedelta(hours=1), 0) for span in (clock.now() - last_pull, least))
            cautions.append(
                _("Section %(section)d has cathodes of only %(hours).0f h; a crop needs %(least).0f h.")
                % {"section": section.number, "hours": hours, "least": least_hours}
            )
        if bypass.get(switches.get(section.number, 0), (None, None))[1] == 0:
            cautions.append(_("Section %(section)d is not bypassed yet.") % {"section": section.number})
    if program.reissue_of and _records_may_be_missing(program.reissue_of):
        cautions.append(
            _("Records of program %(number)d may be missing: check on the floor that these cells remain.")
            % {"number": program.reissue_of.pk}
        )
    return cautions


def live_section_remarks(visits: Sequence[Visit], tolerance: timedelta) -> list[str]:
    """Name each section whose switch was known to be open as work on it began, allowing for the PLC's clock."""
    starts = {visit.section: visit.start for visit in reversed(visits) if visit.start and visit.task != NO_LOAD}
    switches = _switches(set(starts))
    if not switches:
        return []
    history = steps_between(switches.values(), min(starts.values()), max(starts.values()) + tolerance)
    remarks = []
    for number, property_id in sorted(switches.items()):
        at_start = [value for time, value in history[property_id] if time <= starts[number]][-1:]
        soon = [value for time, value in history[property_id] if starts[number] < time <= starts[number] + tolerance]
        if at_start == [0] and not any(soon):
            remarks.append(f"Work began on section {number} while it {NOT_BYPASSED}.")
    return remarks


def _switches(numbers: set[int]) -> dict[int, int]:
    found = Property.objects.filter(name="bypassed", equipment__section__number__in=numbers, retired=False)
    return dict(found.values_list("equipment__section__number", "id"))


def _records_may_be_missing(program: Program) -> bool:
    """A cell with no record may have been worked all the same, unless the operator rejected an unbroken part."""
    last = program.deliveries.select_related("command").exclude(result=Result.NOT_RECEIVED).last()
    return last is not None and (last.result != Result.REJECTED or last.command.counter_broke)
