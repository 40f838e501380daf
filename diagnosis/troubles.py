"""The MES's own troubles, as alarms."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from cranes.cautions import NOT_BYPASSED
from cranes.choices import ProgramStatus
from cranes.models import Program
from diagnosis.choices import AlarmKind
from diagnosis.ledger import Ledger
from diagnosis.models import Progress
from mes import clock
from mes.plant.models import OpcServer
from mes.work.models import WorkResponse
from opcbridge.ledger import describe_clock
from opcbridge.models import EventKind, Link, LinkEvent, LinkState
from scheduling.choices import UNSOLVED, PlanKind, PlanStatus
from scheduling.models import Plan
from scheduling.state.sections import section_states

# In real seconds. A link that is just connecting is not dead, and reading every section's state is not cheap.
LINK_DELAY_SECONDS, SECTIONS_EVERY_SECONDS = 5, 30
NEAR_LIMIT_HOURS = 12
NEAR_LIMIT = ".near-limit"
EVENTS_REMEMBERED = timedelta(days=1)


class Trouble(NamedTuple):
    name: str
    text: str
    detail: str
    equipment: str
    priority: int
    delayed: bool = False


def real_seconds(seconds: float) -> timedelta:
    """Return that much real time as plant time."""
    return timedelta(seconds=seconds * max(clock.speed(), 1))


def server_links() -> list[Link]:
    servers = OpcServer.objects.filter(retired=False).select_related("link").order_by("name")
    return [getattr(server, "link", None) or Link(server=server) for server in servers]


def note_troubles(progress: Progress, ledger: Ledger, links: Sequence[Link], since: datetime, now: datetime) -> None:
    troubles = [*_links(links), *_programs(), *_plan()]
    standing: set[str] = set()
    if progress.sections_at is None or abs(now - progress.sections_at) >= real_seconds(SECTIONS_EVERY_SECONDS):
        progress.sections_at = now
        troubles += _sections(ledger, standing)
    else:
        standing.update(name for name in ledger.active if name.endswith(NEAR_LIMIT))
    first_seen = {each.name: progress.troubles.get(each.name, now.isoformat()) for each in troubles if each.delayed}
    progress.troubles = first_seen
    for each in troubles:
        began = datetime.fromisoformat(first_seen[each.name]) if each.delayed else now
        if not each.delayed or now - began >= real_seconds(LINK_DELAY_SECONDS):
            _raise(ledger, each, AlarmKind.TROUBLE, began)
        standing.add(each.name)

    for name, alarm in list(ledger.active.items()):
        if (alarm.kind == AlarmKind.TROUBLE and name not in standing) or (
            alarm.kind == AlarmKind.EVENT and alarm.diagnosed
        ):
            ledger.clear(name, now)
    events, announced = dict(_events(since - EVENTS_REMEMBERED)), set(progress.events)
    for key, each in events.items():
        if key not in announced:
            _raise(ledger, each, AlarmKind.EVENT, now)
            ledger.update(ledger.active[each.name], detected=now)
    progress.events = list(events)


def _raise(ledger: Ledger, trouble: Trouble, kind: AlarmKind, time: datetime) -> None:
    words = {"text": trouble.text, "detail": trouble.detail, "equipment": trouble.equipment}
    ledger.raise_alarm(trouble.name, time, kind=kind, priority=trouble.priority, **words)


def _links(links: Sequence[Link]) -> Iterator[Trouble]:
    if unattended := [link.server.name for link in links if not link.attended]:
        detail = f"Nothing is known of {', '.join(unattended)}."
        yield Trouble("mes.bridge", "No bridge is running", detail, "", 6, delayed=True)
    for link in links:
        name = link.server.name
        if link.attended and link.state != LinkState.UP:
            detail = f"{LinkState(link.state).label}. {link.detail}".strip()
            yield Trouble(f"mes.{name}.link", f"The link to {name} is dead", detail, name, 6, delayed=True)
        elif link.attended and link.detail:
            yield Trouble(f"mes.{name}.tags", f"The link to {name} has a defect", link.detail, name, 3, delayed=True)
        if link.clock_offset_seconds != 0:
            detail = describe_clock(link.clock_offset_seconds)
            yield Trouble(f"mes.{name}.clock", f"The clock of {name} is wrong", detail, name, 2)


def _programs() -> Iterator[Trouble]:
    """A crane has one alarm for all of its held programs, since one cause often holds many."""
    waiting = Program.objects.filter(status__in=(ProgramStatus.HELD, ProgramStatus.DOUBTFUL)).order_by("id")
    notes: dict[tuple[str, str], list[str]] = {}
    for pk, crane, status, note in waiting.values_list("id", "crane__name", "status", "note"):
        notes.setdefault((crane, status), []).append(f"Program {pk}: {note}")
    for (crane, status), found in notes.items():
        words, priority = ("is held", 3) if status == ProgramStatus.HELD else ("needs a decision", 5)
        detail = found[0] + (f" There are {len(found)} such programs." if len(found) > 1 else "")
        yield Trouble(f"mes.{crane}.{status}", f"A program for {crane} {words}", detail, crane, priority)


def _plan() -> Iterator[Trouble]:
    ended = Plan.objects.filter(kind=PlanKind.SOLVED).exclude(status__in=(*UNSOLVED, PlanStatus.CANCELLED))
    last = ended.order_by("id").only("status", "error").last()
    if last and last.status == PlanStatus.FAILED:
        yield Trouble("mes.plan", "Planning has failed", f"Plan {last.pk}: {last.error[:500]}", "", 4)


def _sections(ledger: Ledger, standing: set[str]) -> Iterator[Trouble]:
    """A section whose growth is unknown keeps the alarm that it has, by way of `standing`."""
    for state in (each for each in section_states() if each.in_service):
        section, near = state.section.name, []
        name = f"mes.{section}{NEAR_LIMIT}"
        for each in state.pulls.values():
            if each.crop is None or each.growth_hours is None:
                standing.update({name} & ledger.active.keys())
                continue
            limits = state.rules.limits(each.crop)
            # A crop that is harvested on target raises nothing, however narrow its window.
            if each.growth_hours > max(
                limits.max_hours - NEAR_LIMIT_HOURS, (limits.target_hours + limits.max_hours) / 2
            ):
                near.append((each.growth_hours - limits.max_hours, each.growth_hours, limits.max_hours))
        if near:
            over, grown, most = max(near)
            text = f"{section} is {'past' if over > 0 else 'near'} its growth limit"
            yield Trouble(
                name, text, f"It has grown for {grown:.0f} h of at most {most:g}.", section, 4 if over > 0 else 3
            )


def _events(since: datetime) -> Iterator[tuple[str, Trouble]]:
    """Yield each event with a key that tells it from the others."""
    rejected = Program.objects.filter(status=ProgramStatus.REJECTED, ended_at__gte=since).order_by("id")
    for pk, crane, note in rejected.values_list("id", "crane__name", "note"):
        text = f"A program for {crane} was rejected"
        yield f"program {pk}", Trouble(f"mes.{crane}.rejected", text, f"Program {pk}: {note}", crane, 3)
    breaks = LinkEvent.objects.filter(kind__in=(EventKind.GAP, EventKind.RESTART), time__gte=since).order_by("id")
    for pk, crane, kind, detail in breaks.values_list("id", "server__name", "kind", "detail"):
        text = f"Records of {crane} were lost" if kind == EventKind.GAP else f"The PLC of {crane} restarted"
        yield f"link event {pk}", Trouble(f"mes.{crane}.{kind}", text, detail, crane, 3)
    unsafe = WorkResponse.objects.filter(updated_at__gte=since, remarks__icontains=NOT_BYPASSED).order_by("id")
    for pk, crane, remarks in unsafe.values_list("id", "equipment__name", "remarks"):
        for remark in (each for each in remarks if NOT_BYPASSED in each):
            text = f"{crane} worked on a section that was not bypassed"
            yield f"response {pk} {remark}", Trouble(f"mes.{crane}.not-bypassed", text, remark, crane, 7)
