"""The dispatch workflow: decides which program goes to a crane, and when."""

from collections import Counter
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from cranes.choices import ENDED, IN_FLIGHT, ProgramStatus, Trigger
from cranes.collect import remaining_slots
from cranes.models import CraneState, Delivery, Program
from cranes.queue import queue_of
from cranes.status import set_status
from cranes.steps import Step, checked_steps, slots_of, split_slots
from mes import clock
from mes.access.audit import SYSTEM, audit
from mes.errors import Refused
from mes.plant.models import Crane, Plant, the_plant
from mes.work.maintenance import maintenance_between
from mes.work.models import TaskResponse
from mes.work.tasktypes import NO_LOAD
from opcbridge.models import Link, LinkState
from opcbridge.orders import order_program
from opcbridge.tags import FREE


def dispatch(state: CraneState) -> None:
    programs = queue_of(state.crane)
    if not programs:
        return
    plant, now = the_plant(), clock.now()
    for program in programs:
        if program.editable and not program.sent_by and program.trigger != Trigger.MANUAL:
            _watch_trigger(program, plant, now)
    queued = [program for program in programs if program.status == ProgramStatus.QUEUED]
    if state.crane.retired:
        for program in queued:
            _hold(program, f"{state.crane} is no longer part of the plant.")
        return
    if not queued or programs[0].status in IN_FLIGHT or (state.retry_at and timezone.now() < state.retry_at):
        return
    link = Link.objects.filter(server=state.crane.server_id).first()
    if link is None:
        return
    in_maintenance = state.crane.in_maintenance or maintenance_between(now, now).filter(equipment=state.crane).exists()
    if obstacle(state.crane, link, plant, in_maintenance) or state.crane.commands.filter(holds_crane=True).exists():
        return
    for program in queued:
        if reason := _reason_to_hold(program):
            _hold(program, reason)
        else:
            _send_next_part(program, state.traced_sequence)
            return


@transaction.atomic
def pause_dispatch(paused: bool, author: str) -> None:
    """Stop or resume sending to every crane. What the PLCs hold runs on, and its records are collected."""
    Plant.objects.filter(pk=the_plant().pk).update(dispatch_paused=paused)
    audit(author, "pause" if paused else "resume", "dispatch")


def obstacle(crane: Crane, link: Link, plant: Plant, in_maintenance: bool) -> str | None:
    """Return why nothing can go to the crane now."""
    words = {"crane": crane, "status": link.schedule_status}
    if plant.dispatch_paused:
        return _("Dispatch is paused for the whole plant.")
    if in_maintenance:
        return _("%(crane)s is in maintenance.") % words
    if link.present_state != LinkState.UP:
        return _("The link to %(crane)s is not up.") % words
    if link.schedule_status not in FREE:
        return _("The PLC of %(crane)s holds a program (status %(status)s).") % words
    if not link.ready:
        return link.detail or _("The records of %(crane)s are being collected.") % words
    return None


def _watch_trigger(program: Program, plant: Plant, now: datetime) -> None:
    """Queue a timed or following program when its moment comes, and hold it when that has passed."""
    if program.status == ProgramStatus.HELD:
        return
    if not plant.dispatch.automatic:
        if program.status == ProgramStatus.QUEUED:
            set_status(program, ProgramStatus.CREATED)
        return
    start, previous = program.planned_start, program.follows
    if start and now > start + timedelta(minutes=plant.dispatch.late_after_minutes):
        _hold(program, f"It missed its planned start, {start.astimezone(plant.zone):%Y-%m-%d %H:%M}.")
    elif previous and previous.status in ENDED and previous.status != ProgramStatus.COMPLETED:
        _hold(program, f"It was to follow {previous}, which was {previous.status}.")
    elif program.trigger == Trigger.TIMED:
        _set_due(program, start is not None and start <= now)
    else:
        _set_due(program, previous is None or previous.status == ProgramStatus.COMPLETED)


def _set_due(program: Program, due: bool) -> None:
    status = ProgramStatus.QUEUED if due else ProgramStatus.CREATED
    if program.status != status:
        set_status(program, status)


def _reason_to_hold(program: Program) -> str | None:
    try:
        checked_steps(program.crane, [Step(**step) for step in program.steps])
    except Refused as refusal:
        return f"The plant has changed. {refusal}"
    # Sending it is the person's answer to what follows. Only a reissue that has been overtaken stays held.
    overruled = program.sent_by and program.reissue_of_id is None
    if overruled or program.untouched_since is None or program.slots_delivered:
        return None
    slots = slots_of(program.steps)
    if program.reissue_of and not Counter(slots) <= Counter(remaining_slots(program.reissue_of)):
        return f"More records of {program.reissue_of} have come since this was reissued; cancel it and reissue again."
    cells = {slot[:2] for slot in slots}
    worked = TaskResponse.objects.filter(section__in={slot.section for slot in slots})
    worked = worked.filter(start__gt=program.untouched_since).exclude(task=NO_LOAD)
    for section, cell in worked.values_list("section", "cell"):
        if (section, cell) in cells:
            return f"Section {section} has been worked since this was planned; sending it could pull fresh blanks."
    return None


def _hold(program: Program, reason: str) -> None:
    set_status(program, ProgramStatus.HELD, reason)
    audit(SYSTEM, "hold", program, reason)


def _send_next_part(program: Program, traced_sequence: int) -> None:
    part = split_slots(slots_of(program.steps)[program.slots_delivered :], program.crane.slots)[0]
    command = order_program(program.crane, part, traced_sequence)
    Delivery.objects.create(program=program, command=command, first_slot=program.slots_delivered)
    program.attempts += 1
    set_status(program, ProgramStatus.SENDING)
    first = program.slots_delivered + 1
    audit(program.sent_by or SYSTEM, "send", program, f"Slots {first} to {first + len(part) - 1}, as {command}")
