"""Reads the solver's answer back as planned harvests, each with its reason, and names the bottleneck."""

import re
from collections import Counter, defaultdict
from datetime import datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from mes.plant.models import Machine
from scheduling.models import Plan, PlannedHarvest
from scheduling.planning.closures import day_name, time_name
from scheduling.planning.problem import MINUTE, LiveProblem

Entry = dict[str, Any]
ON_TARGET_MINUTES = 30
BOTTLENECK_SHARE = 0.9
MINUTES_IN_TEXT = re.compile(r"(at minute|from minute|for minutes|pinned to|free from) (\d{1,8})(?:–(\d{1,8}))?")
GROWTH_IN_TEXT = re.compile(r"([\d.]+) minutes' growth; the minimum is (\d+)")


def in_plant_time(text: str, origin: datetime, zone: tzinfo) -> str:
    """The solver and the checker speak in minutes; a person wants dates, and growth in hours."""

    def dates(match: re.Match[str]) -> str:
        times = (time_name(origin + int(minute) * MINUTE, zone) for minute in match.groups()[1:] if minute)
        return f"{match[1].replace('for minutes', 'from').removesuffix(' minute')} {' to '.join(times)}"

    def hours(match: re.Match[str]) -> str:
        return f"{_hours(float(match[1]))} of growth; the minimum is {_hours(float(match[2]))}"

    return GROWTH_IN_TEXT.sub(hours, MINUTES_IN_TEXT.sub(dates, text))


def planned_harvests(plan: Plan, live: LiveProblem, entries: list[Entry]) -> list[PlannedHarvest]:
    committed = {each.program.pk: each for each in live.commitments}
    harvests = []
    for old in live.pending:
        if held := committed.get(old.program_id or 0):
            kept = {field.attname: getattr(old, field.attname) for field in old._meta.fields if not field.primary_key}
            start = held.program.started_at or held.start
            harvests.append(
                PlannedHarvest(**kept | {"plan_id": plan.pk, "fixed": True, "start": start, "end": held.end})
            )
    cranes = {crane.name: crane for crane in live.fleet.cranes.values()}
    machines = {machine.name for machine in live.fleet.machines.values()}
    explainer = _Explainer(live, entries)
    for section in live.document["sections"]:
        unit, own = live.units[section["id"]], explainer.by_section[section["id"]]
        for turn, (entry, task) in enumerate(zip(own, unit.tasks(len(own)), strict=True)):
            harvests.append(
                PlannedHarvest(
                    plan=plan,
                    section=unit.state.section,
                    pull=unit.pull,
                    crop=entry["crop"] + 1,
                    task=task,
                    cells=unit.cells if turn == 0 and len(unit.cells) < unit.state.rules.cells else [],
                    crane=next(cranes[name] for name in entry["uses"] if name in cranes),
                    machines=[name for name in entry["uses"] if name in machines],
                    start=live.time(entry["start"]),
                    end=live.time(entry["end"]),
                    growth_hours=entry["growth"] / 60,
                    target_hours=entry["target"] / 60,
                    reason=explainer.reason(section, turn),
                    pinned=turn < len(section["pinned"]),
                )
            )
    return sorted(harvests, key=lambda harvest: harvest.start)


def bottleneck_notes(live: LiveProblem, entries: list[Entry]) -> list[str]:
    """Name what makes sections wait past their limit, or else what is nearly full."""
    explainer, shares = _Explainer(live, entries), _booked_shares(live, entries)
    busiest = max(shares, key=lambda name: shares[name])
    blame: Counter[str] = Counter()
    waits = 0
    for section in live.document["sections"]:
        for entry in explainer.by_section[section["id"]]:
            if (minutes := round(_waiting_minutes(section, entry))) > 0:
                obstacle = explainer.obstacle(entry, max(explainer.ideal_start(section, entry), live.origin))
                blame[obstacle.resource if obstacle else busiest] += minutes
                waits += 1
    if blame.total() < 60 and shares[busiest] < BOTTLENECK_SHARE:
        return []
    name = blame.most_common(1)[0][0] if blame.total() >= 60 and shares[busiest] < BOTTLENECK_SHARE else busiest
    subject = "the cap on bypassed sections" if name in live.places else name
    note = f"Bottleneck: {subject}, booked for {shares[name]:.0%} of its open time in the first round of harvests."
    if blame.total() >= 60:
        note += f" {waits} harvests wait past their limit, {blame.total() / 60:.0f} h in all."
    return [note]


def _booked_shares(live: LiveProblem, entries: list[Entry]) -> dict[str, float]:
    """Until each section has had its first harvest, since the plan thins out toward its end."""
    first_ends = {entry["section"]: entry["end"] for entry in sorted(entries, key=lambda entry: -entry["start"])}
    until = max(*first_ends.values(), 24 * 60)
    booked: Counter[str] = Counter()
    for entry in entries:
        for name in entry["uses"]:
            booked[name] += max(min(entry["end"], until) - entry["start"], 0)
    shares = {}
    # A machine goes before its crane, since it sets the pace of both.
    for name in sorted(booked, key=lambda name: not isinstance(live.equipment.get(name), Machine)):
        spans = live.document["resources"][name]["open"]
        shares[name] = booked[name] / max(sum(max(min(closes, until) - opens, 0) for opens, closes in spans), 1)
    return shares


def _waiting_minutes(section: Entry, entry: Entry) -> float:
    quickest = min(mode["minutes"] for mode in section["modes"][entry["kind"]])
    return float(entry["idle"] - (entry["end"] - entry["start"] - quickest))


class _Obstacle(NamedTuple):
    resource: str
    why: str


class _Explainer:
    """Finds what stands in the way at the time when a harvest would be exactly on target."""

    def __init__(self, live: LiveProblem, entries: list[Entry]) -> None:
        self.live = live
        self.by_section: dict[str, list[Entry]] = defaultdict(list)
        self.by_resource: dict[str, list[Entry]] = defaultdict(list)
        for entry in sorted(entries, key=lambda entry: entry["start"]):
            self.by_section[entry["section"]].append(entry)
            for name in entry["uses"]:
                self.by_resource[name].append(entry)
        self.shifts = {name: live.shifts(name) for name in self.by_resource}

    def reason(self, section: Entry, turn: int) -> str:
        entry = self.by_section[section["id"]][turn]
        waiting = _waiting_minutes(section, entry)
        excess = entry["growth"] + waiting - entry["target"]
        if abs(excess) < ON_TARGET_MINUTES and abs(entry["growth"] - entry["target"]) < ON_TARGET_MINUTES:
            return ""
        if entry["growth"] < entry["target"] and self._anodes_spent(section, turn):
            return f"{_hours(entry['target'] - entry['growth'])} short: the anodes are spent."
        return f"{_hours(abs(excess))} {'late' if excess > 0 else 'early'}: {self._cause(section, turn)}."

    def _anodes_spent(self, section: Entry, turn: int) -> bool:
        used = section["anode_used"]
        for earlier in self.by_section[section["id"]][:turn]:
            used = 0 if earlier["kind"] == "anode" else used + earlier["growth"]
        life = self.live.document["schemes"][section["scheme"]]["anode_life"]
        return bool(used + self.by_section[section["id"]][turn]["growth"] >= life - ON_TARGET_MINUTES)

    def ideal_start(self, section: Entry, entry: Entry) -> datetime:
        forecast = self.live.units[section["id"]].state.forecast
        excess_minutes = entry["growth"] + _waiting_minutes(section, entry) - entry["target"]
        return forecast.time_of(forecast.at(self.live.time(entry["start"])) - excess_minutes / 60)

    def _cause(self, section: Entry, turn: int) -> str:
        live, own = self.live, self.by_section[section["id"]]
        entry = own[turn]
        if turn < len(section["pinned"]):
            return "it is pinned"
        start, ideal = live.time(entry["start"]), self.ideal_start(section, entry)
        if ideal < live.origin:
            obstacle = self.obstacle(entry, live.origin)
            return "it was due before this plan begins" + (f", and {obstacle.why}" if obstacle else "")
        if obstacle := self.obstacle(entry, ideal):
            return obstacle.why
        if turn == 0 and ideal < live.time(section["available_from"]):
            return "the section has another program first, or its last one was just rejected"
        return self._trade_off(section, turn, ideal - start)

    def _trade_off(self, section: Entry, turn: int, shift: timedelta) -> str:
        """The ideal time is free, so name what moving there by `shift` would cost."""
        live, own = self.live, self.by_section[section["id"]]
        later_turns = range(turn + 1, len(own))
        if section["published"][turn : turn + 1] == [own[turn]["start"]]:
            return "it keeps its published time"
        for later in own[turn + 1 :]:
            if obstacle := self.obstacle(later, live.time(later["start"]) + shift):
                return f"a later harvest would otherwise fall when {obstacle.why}"
        if shift > timedelta() and any(self._anodes_spent(section, later) for later in later_turns):
            return "it saves anode life for a later crop"
        for entry, published in zip(own[turn:], section["published"][turn:], strict=False):
            if abs(entry["start"] + shift / MINUTE - published) > abs(entry["start"] - published):
                when = time_name(live.time(published), live.plant.zone)
                return f"{'it' if entry is own[turn] else 'a later harvest'} stays nearer to its published time, {when}"
        return "its ideal time is free, and the search ended before moving it there"

    def obstacle(self, entry: Entry, start: datetime) -> _Obstacle | None:
        live, end = self.live, start + timedelta(minutes=entry["end"] - entry["start"])
        for name in entry["uses"]:
            for closure in live.closures[name]:
                if closure.start < end and start < closure.end:
                    return _Obstacle(name, closure.why)
        for name in entry["uses"]:
            if not any(opens <= start and end <= closes for opens, closes in self.shifts[name]):
                when = f"{start.astimezone(live.plant.zone):%H:%M} on {day_name(start, live.plant.zone)}"
                return _Obstacle(name, f"{name} has no shift for it at {when}")
        first, last = live.minute(start), live.minute(end)
        for name in entry["uses"]:
            for other in self.by_resource[name]:
                if other["section"] != entry["section"] and other["start"] < last and first < other["end"]:
                    if name in live.places:
                        return _Obstacle(name, f"section {other['section']} is bypassed then, and no more may be")
                    return _Obstacle(name, f"{name} is harvesting section {other['section']} then")
        return None


def _hours(minutes: float) -> str:
    return f"{minutes / 60:.1f}".removesuffix(".0") + " h"
