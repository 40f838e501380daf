"""Checks and prices a plan. It shares no code with the solver, so that one mistake cannot pass both."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from mes.errors import Refused

Document = dict[str, Any]


@dataclass(frozen=True)
class _Bypass:
    """One harvest, as the time for which it holds its section and its resources."""

    label: str
    start: int
    end: int
    uses: frozenset[str]


def check_plan(problem: Document, plan: Document) -> float:
    """Return the cost of `plan` for a well-formed `problem`, or raise Refused naming the rule that it breaks."""
    entries = _entries_by_section(problem, plan)
    bypasses: list[_Bypass] = []
    cell_minutes = Fraction(0)
    for section in problem["sections"]:
        own = _bypasses(problem, section, entries[section["id"]])
        _check_starts(section, own)
        cell_minutes += Fraction(section["cells"]) * _weighted_loss_minutes(problem, section, own)
        bypasses += own
    _check_calendars(problem, bypasses)
    _check_sharing(bypasses, problem.get("max_bypassed"))
    return float(cell_minutes / 60)


def _entries_by_section(problem: Document, plan: Document) -> dict[str, list[Document]]:
    if not isinstance(plan, dict) or not isinstance(plan.get("harvests"), list):
        raise Refused("The plan has no list of harvests.")
    entries: dict[str, list[Document]] = {section["id"]: [] for section in problem["sections"]}
    for position, entry in enumerate(plan["harvests"]):
        name = entry.get("section") if isinstance(entry, dict) else None
        if not isinstance(name, str) or name not in entries:
            raise Refused(f"harvests[{position}] is for section {name!r}, which the problem does not have.")
        if type(entry.get("start")) is not int:
            raise Refused(f"harvests[{position}].start must be a whole minute.")
        if not isinstance(entry.get("uses"), list) or not all(isinstance(use, str) for use in entry["uses"]):
            raise Refused(f"harvests[{position}].uses must be a list of resource names.")
        entries[name].append(entry)
    return entries


def _crop(problem: Document, section: Document, turn: int) -> tuple[Document, str]:
    """The limits of the crop that the section's harvest number `turn` takes, and the kind of that harvest."""
    crops = problem["schemes"][section["scheme"]]["crops"]
    position = int(section["crop"] + turn) % len(crops)
    return crops[position], "cathode" if position + 1 < len(crops) else "anode"


def _bypasses(problem: Document, section: Document, entries: list[Document]) -> list[_Bypass]:
    if len(entries) != section["harvests"]:
        raise Refused(f"Section {section['id']} needs {section['harvests']} harvests, but the plan has {len(entries)}.")
    bypasses = []
    for turn, entry in enumerate(sorted(entries, key=lambda entry: entry["start"])):
        label, uses = f"Section {section['id']}'s harvest {turn + 1}", frozenset(entry["uses"])
        _, kind = _crop(problem, section, turn)
        durations = [mode["minutes"] for mode in section["modes"][kind] if uses == frozenset(mode["uses"])]
        if not durations:
            raise Refused(f"{label} uses {sorted(uses)}, which is not one of its {kind} modes.")
        bypasses.append(_Bypass(label, entry["start"], entry["start"] + int(durations[0]), uses))
    return bypasses


def _check_starts(section: Document, bypasses: list[_Bypass]) -> None:
    earliest = max(section.get("available_from") or 0, 0)
    for bypass in bypasses:
        if bypass.start < earliest:
            raise Refused(f"{bypass.label} starts at minute {bypass.start}; the section is free from {earliest}.")
        earliest = bypass.end
    for bypass, pin in zip(bypasses, section.get("pinned") or [], strict=False):
        if bypass.start != pin:
            raise Refused(f"{bypass.label} starts at minute {bypass.start}, but is pinned to {pin}.")


def _nominal_minutes(circuit: Document, since: int, until: int) -> Fraction:
    """The growth that the circuit's current allows between two minutes."""
    shortfall = 0
    for reduction in circuit.get("reductions") or []:
        overlap = min(until, reduction["to"]) - max(since, reduction["from"])
        if overlap > 0:
            shortfall += int(overlap * (100 - reduction["percent"]))
    return until - since - Fraction(shortfall, 100)


def _weighted_loss_minutes(problem: Document, section: Document, bypasses: list[_Bypass]) -> Fraction:
    weight = {part: Fraction(problem["weights"][part]) for part in ("idle", "under", "over", "move")}
    life = Fraction(problem["schemes"][section["scheme"]]["anode_life"])
    circuit = problem["circuits"][section["circuit"]]
    life_left = life - Fraction(section["anode_used"])
    loss = Fraction(0)
    for turn, bypass in enumerate(bypasses):
        crop, kind = _crop(problem, section, turn)
        if turn == 0:
            possible = Fraction(section["grown"]) + _nominal_minutes(circuit, 0, bypass.start)
        else:
            possible = _nominal_minutes(circuit, bypasses[turn - 1].end, bypass.start)
        growth = min(possible, Fraction(crop["max"]), life_left)
        if growth < crop["min"] and growth < life_left:
            raise Refused(f"{bypass.label} comes at {float(growth):g} minutes' growth; the minimum is {crop['min']}.")
        slowness = bypass.end - bypass.start - int(min(mode["minutes"] for mode in section["modes"][kind]))
        off_target = growth - int(crop["target"])
        loss += weight["idle"] * (possible - growth + slowness)
        loss += weight["over" if off_target > 0 else "under"] * abs(off_target)
        life_left = life if kind == "anode" else life_left - growth
    for bypass, published in zip(bypasses, section.get("published") or [], strict=False):
        loss += weight["move"] * abs(bypass.start - int(published))
    return loss


def _check_calendars(problem: Document, bypasses: list[_Bypass]) -> None:
    for bypass in bypasses:
        for name in sorted(bypass.uses):
            for opens, closes in problem["resources"][name]["open"]:
                if bypass.end <= closes and opens <= bypass.start:
                    break
            else:
                raise Refused(f"{bypass.label} needs {name} for minutes {bypass.start}–{bypass.end}, but it is closed.")


def _check_sharing(bypasses: list[_Bypass], max_bypassed: int | None) -> None:
    latest: defaultdict[str, _Bypass | None] = defaultdict(lambda: None)
    running_ends: list[int] = []
    for bypass in sorted(bypasses, key=lambda bypass: bypass.start):
        for name in sorted(bypass.uses):
            holder, latest[name] = latest[name], bypass
            if holder is not None and holder.end > bypass.start:
                raise Refused(f"{bypass.label} takes {name} at minute {bypass.start}. {holder.label} still holds it.")
        running_ends = [*(end for end in running_ends if end > bypass.start), bypass.end]
        if max_bypassed is not None and len(running_ends) > max_bypassed:
            raise Refused(f"{bypass.label} makes {len(running_ends)} at once; max_bypassed is {max_bypassed}.")
