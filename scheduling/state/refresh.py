"""Keeps the folded state and the crops in step with the facts."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.db import OperationalError, transaction
from django.db.models import Avg, Count, Max, Min, Q
from django.utils import timezone

from cranes.models import Program
from mes import clock
from mes.access.models import AuditEntry
from mes.historian.samples import latest_samples
from mes.plant.calendars import Span
from mes.plant.choices import MachineKind
from mes.plant.models import Circuit, Machine, Plant, Property, Scheme, Section
from mes.plant.plantfile.schema import DEFAULT_PLATES_PER_HOUR
from mes.work.models import TaskResponse, WorkResponse
from scheduling.locks import lock_schedule
from scheduling.models import FoldedState, Watermark
from scheduling.state.crops import store_crops
from scheduling.state.events import LONGEST_PAUSE, find_hints, group_visits, in_order
from scheduling.state.evidence import DAWN, Signals, statements_of, upkeep_of, visits_of
from scheduling.state.fold import BLANK, SNAPSHOT, UNREADABLE, Fold
from scheduling.state.meter import bypasses
from scheduling.state.rules import Rules

logger = logging.getLogger(__name__)

# A checkpoint lies at least this far back, so that only very late evidence needs a fold from the first fact.
SETTLED = timedelta(hours=12)
# In real time: how long a writer may take to commit, and how often each section is folded afresh in any case.
COMMIT_LAG = timedelta(seconds=30)
REBUILD_EVERY = timedelta(hours=6)
# The audit subjects of the imports that leave the past alone, or fold their own sections.
HARMLESS_IMPORTS = r"^(schedule|schedule-grid|section-state): "


def live_sections(numbers: Collection[int] | None = None) -> list[Section]:
    """The given sections or all, in order of number. They share their schemes and circuits, which is quicker."""
    sections = Section.objects.filter(retired=False).order_by("number")
    found = list(sections if numbers is None else sections.filter(number__in=numbers))
    if found:
        schemes, circuits = Scheme.objects.in_bulk(), Circuit.objects.in_bulk()
        for section in found:
            section.scheme, section.rectifier = schemes[section.scheme_id], circuits[section.rectifier_id]
    return found


@transaction.atomic
def rebuild(numbers: Collection[int] | None = None) -> int:
    """Fold the given sections, or all, from their first fact. Return how many there were."""
    lock_schedule()
    plant = Plant.objects.first()
    if plant is None:
        return 0
    if numbers is None:
        _imports_changed(plant)
        _worked_since_last_look()
    sections = live_sections(numbers)
    _fold_afresh(plant, sections)
    return len(sections)


@transaction.atomic
def refresh(plant: Plant) -> bool:
    """Fold whatever is new. Return whether there was anything."""
    lock_schedule()
    if _imports_changed(plant):
        return bool(rebuild())
    now, changes = clock.now(), _worked_since_last_look()
    folded = FoldedState.objects.filter(section__retired=False).order_by("rebuilt_at", "section")
    rows = list(folded.values_list("section", "section__number", "as_of", "switched_at", "rebuilt_at"))
    switches = _switch_times([row[0] for row in rows])
    for pk, number, as_of, switched_at, _ in rows:
        if switches.get(pk) != switched_at:
            changes[number] = min(changes.get(number, now), switches.get(pk, DAWN))
        elif not as_of <= now < as_of + SETTLED:
            changes.setdefault(number, now)
    if rows and rows[0][4] < timezone.now() - REBUILD_EVERY:
        changes[rows[0][1]] = DAWN
    sections = live_sections(changes)
    resumable = {
        state.section_id: state
        for state in FoldedState.objects.filter(section__in=sections).select_related("section")
        if state.checkpoint_at and state.checkpoint_at + LONGEST_PAUSE < changes[state.section.number]
    }
    _fold(plant, [section for section in sections if section.pk in resumable], resumable)
    _fold_afresh(plant, [section for section in sections if section.pk not in resumable])
    return bool(sections)


def has_changed(topic: str, seen: Any, first: Any = "") -> bool:
    """Remember `seen`, and return whether it differs from last time, or at the first look from `first`."""
    mark = Watermark.objects.get_or_create(topic=topic, defaults={"seen": first})[0]
    return mark.seen != seen and bool(Watermark.objects.filter(topic=topic).update(seen=seen))


def _imports_changed(plant: Plant) -> bool:
    """An import may rewrite any part of the past, and samples do not say when they were stored."""
    mark = Watermark.objects.filter(topic="imports").first()
    newer = AuditEntry.objects.filter(action__startswith="import", id__gt=mark.seen[1] if mark else 0)
    newer = newer.exclude(subject__regex=HARMLESS_IMPORTS)
    seen = [plant.revision, newer.aggregate(last=Max("id"))["last"] or (mark.seen[1] if mark else 0)]
    return (mark is None or mark.seen != seen) and has_changed("imports", seen)


def _worked_since_last_look() -> dict[int, datetime]:
    """The sections whose work responses have changed, each with the earliest time that this may touch."""
    now = clock.now()
    mark = Watermark.objects.get_or_create(topic="responses")[0]
    since = min(datetime.fromisoformat(mark.seen.get("since", now.isoformat())), now)
    before = mark.seen.get("versions", {})
    recent = WorkResponse.objects.filter(Q(updated_at__gte=since) | Q(id__gt=mark.seen.get("last_id", 0)))
    rows = list(
        recent.annotate(Count("tasks"), Max("tasks__end")).values_list(
            "id", "updated_at", "end", "tasks__count", "tasks__end__max"
        )
    )
    versions = {str(row[0]): " ".join(map(str, row[1:])) for row in rows}
    changed = [int(pk) for pk, version in versions.items() if before.get(pk) != version]
    if versions != before or (rows and since < now - 2 * _lag()):
        last_id = max([mark.seen.get("last_id", 0), *(row[0] for row in rows)])
        mark.seen = {"since": (now - _lag()).isoformat(), "last_id": last_id, "versions": versions}
        mark.save()
    elif "since" not in mark.seen:
        mark.seen = {"since": (now - _lag()).isoformat()}
        mark.save()
    earliest: dict[int, datetime] = defaultdict(lambda: now)
    tasks = TaskResponse.objects.filter(response__in=changed).order_by().values_list("section")
    for number, start in tasks.annotate(Min("start")):
        earliest[number] = min(start or now, now)
    programs = Program.objects.filter(work_request__response__in=changed)
    for steps, started_at in programs.values_list("steps", "started_at"):
        for step in steps:
            earliest[step["section"]] = min(earliest[step["section"]], started_at or now)
    return dict(earliest)


def _lag() -> timedelta:
    return COMMIT_LAG * max(clock.speed(), 1)


def _switch_times(section_ids: Sequence[int]) -> dict[int, datetime]:
    owners = dict(Property.objects.filter(name="bypassed", equipment__in=section_ids).values_list("id", "equipment"))
    return {owners[pk]: time for pk, (time, _) in latest_samples(owners).items()}


def _fold_afresh(plant: Plant, sections: Sequence[Section]) -> None:
    """One circuit at a time. Years of every circuit's current would take gigabytes, and leave the transaction idle
    for so long that the database ends it.
    """
    for circuit_id in dict.fromkeys(section.rectifier_id for section in sections):
        _fold(plant, [section for section in sections if section.rectifier_id == circuit_id], {})


def _fold(plant: Plant, sections: Sequence[Section], resumed: dict[int, FoldedState]) -> None:
    """Fold them together, or if that fails one by one. A section that still fails is unknown, and says so."""
    if not sections:
        return
    try:
        with transaction.atomic():
            _fold_together(plant, sections, resumed)
    except OperationalError:
        raise
    except Exception:
        if len(sections) > 1 or resumed:
            for section in sections:
                _fold(plant, [section], {})
        else:
            logger.exception("The state of section %s cannot be worked out", sections[0].number)
            _mark_unreadable(sections[0])


def _mark_unreadable(section: Section) -> None:
    snapshot = SNAPSHOT.dump_python(replace(BLANK, contradictions=[UNREADABLE]), mode="json")
    switched_at = _switch_times([section.pk]).get(section.pk)
    FoldedState(
        section=section, as_of=clock.now(), snapshot=snapshot, switched_at=switched_at, rebuilt_at=timezone.now()
    ).save()


def _fold_together(plant: Plant, sections: Sequence[Section], resumed: dict[int, FoldedState]) -> None:
    """Fold from each section's checkpoint in `resumed`, or from the first fact if that is empty."""
    now, switches = clock.now(), _switch_times([section.pk for section in sections])
    starts = {pk: state.checkpoint_at or DAWN for pk, state in resumed.items()}
    since = min(starts.values(), default=DAWN)
    visits, upkeep = visits_of(sections, since), upkeep_of(sections, since)
    statements = {} if resumed else statements_of(sections)
    times = [now, *starts.values(), *(time for own in visits.values() for visit in own for time in visit[:2])]
    times += [time for own in statements.values() for each in own for time in (each.time, each.crop_started) if time]
    signals = Signals(sections, min(times), max(times))
    strippers = Machine.objects.filter(kind=MachineKind.CSM, retired=False)
    csm_rate = strippers.aggregate(rate=Avg("plates_per_hour"))["rate"]
    cell_time = timedelta(hours=plant.cathodes_per_cell / (csm_rate or DEFAULT_PLATES_PER_HOUR["csm"]))
    states, crops = [], {}
    for section in sections:
        rules, start, old = Rules.of(section, plant), starts.get(section.pk, DAWN), resumed.get(section.pk)
        snapshot = SNAPSHOT.validate_python(old.checkpoint) if old else BLANK
        works = group_visits((visit for visit in visits[section.number] if visit.start >= start), rules)
        worked = [(work.time, work.end) for work in works]
        meter = signals.meter(section, worked if rules.refining else ())
        if old:
            meter.set_reading(start, snapshot.reading)
        closed = [bypass for bypass in bypasses(signals.switch(section), signals.until) if bypass.end > start]
        explained = [*map(_widened, worked), *signals.out_of_service(section), *upkeep[section.pk]]
        said = statements.get(section.number, [])
        events = in_order(works, find_hints(closed, explained, cell_time * section.cells), said)
        state = FoldedState(section=section, as_of=now, switched_at=switches.get(section.pk))
        state.rebuilt_at = old.rebuilt_at if old else timezone.now()
        state.checkpoint_at, state.checkpoint = (old.checkpoint_at, old.checkpoint) if old else (None, None)
        quiet = _quiet_moment(now - SETTLED, [*worked, *(bypass[:2] for bypass in closed)])
        # A statement may name a start before the checkpoint, which a resumed meter could not read.
        if quiet <= max([start, *(each.time for each in said)]):
            quiet = DAWN
        fold = Fold(rules, meter, snapshot)
        for event in (event for event in events if event.time < quiet):
            fold.apply(event)
        if quiet > DAWN:
            state.checkpoint_at, state.checkpoint = quiet, SNAPSHOT.dump_python(fold.snapshot(quiet), mode="json")
        for event in (event for event in events if event.time >= quiet):
            fold.apply(event)
        state.snapshot = SNAPSHOT.dump_python(fold.snapshot(now), mode="json")
        states.append(state)
        crops[section.pk] = fold.crops
    fields = ["as_of", "snapshot", "checkpoint_at", "checkpoint", "switched_at", "folded_at", "rebuilt_at"]
    FoldedState.objects.bulk_create(states, update_conflicts=True, unique_fields=["section"], update_fields=fields)
    store_crops(crops, starts)


def _widened(span: Span) -> Span:
    return span[0] - LONGEST_PAUSE, span[1] + LONGEST_PAUSE


def _quiet_moment(latest: datetime, busy: Sequence[Span]) -> datetime:
    """The last moment up to `latest` that no harvest or bypass is near."""
    for start, end in sorted(map(_widened, busy), key=lambda span: span[1], reverse=True):
        if start < latest <= end:
            latest = start
    return latest
