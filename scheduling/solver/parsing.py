"""Validates a problem document and turns it into a Problem."""

from typing import Any

from scheduling.solver.fields import Field
from scheduling.solver.problem import (
    LAST_MINUTE,
    NOMINAL_PERCENT,
    Circuit,
    Crop,
    CurrentStep,
    Harvest,
    Kind,
    Mode,
    Problem,
    Scheme,
    Section,
    Span,
    Weights,
)
from scheduling.solver.windows import start_windows

FORMAT = "tankhouse-problem/1"
MAX_SECTIONS = 2_000
MAX_HARVESTS = 10_000
MAX_HARVESTS_PER_SECTION = 100
MAX_NAMES = 500
MAX_MODES = 64
MAX_SPANS = 5_000
# Every distinct mode is matched against the calendars it uses, before the search can begin.
MAX_SPANS_MATCHED = 1_000_000
FAR_MINUTES = 10**9


def parse_problem(document: Any) -> Problem:
    root = Field(document)
    if root.get("format", FORMAT).value != FORMAT:
        root["format"].expected(f'"{FORMAT}"')
    weights = Weights(*(root["weights"][part].number(0, 10**6) for part in ("idle", "under", "over", "move")))
    cap = root.get("max_bypassed", None)
    return Problem(_sections(root), weights, None if cap.value is None else cap.whole(1, 10**6))


def _sections(root: Field) -> tuple[Section, ...]:
    schemes = {name: _scheme(field) for name, field in root["schemes"].members(MAX_SECTIONS).items()}
    circuits = {name: _circuit(field) for name, field in root["circuits"].members(MAX_NAMES).items()}
    catalogue = _ModeCatalogue(root["resources"])
    fields = root["sections"].elements(MAX_SECTIONS)
    total = sum(field["harvests"].whole(0, MAX_HARVESTS_PER_SECTION) for field in fields)
    if total > MAX_HARVESTS:
        root["sections"].refuse(f"asks for {total:,} harvests; the limit is {MAX_HARVESTS:,}")
    sections: dict[str, Section] = {}
    for field in fields:
        name = field["id"].text()
        if name in sections:
            field["id"].refuse(f"repeats {name!r}")
        scheme = field["scheme"].choose(schemes, "schemes")
        sections[name] = Section(
            id=name,
            cells=field["cells"].whole(1, 10_000),
            circuit=field["circuit"].choose(circuits, "circuits"),
            anode_life_minutes=scheme.anode_life_minutes,
            grown_minutes=field["grown"].whole(0, FAR_MINUTES),
            anode_used_minutes=field["anode_used"].whole(0, FAR_MINUTES),
            available_from=max(0, field.get("available_from", 0).whole(-FAR_MINUTES, LAST_MINUTE)),
            harvests=_harvests(field, scheme, catalogue),
        )
    return tuple(section for section in sections.values() if section.harvests)


def _scheme(field: Field) -> Scheme:
    crops = []
    for crop in field["crops"].elements(MAX_HARVESTS_PER_SECTION):
        least, target, most = (crop[key].whole(0, FAR_MINUTES) for key in ("min", "target", "max"))
        if not least <= target <= most:
            crop.refuse(f"must have min ≤ target ≤ max, not {least}, {target} and {most}")
        crops.append(Crop(least, target, most))
    if not crops:
        field["crops"].refuse("must list at least one crop")
    return Scheme(tuple(crops), field["anode_life"].whole(1, FAR_MINUTES))


def _span(field: Field, begins: Field, ends: Field) -> Span:
    """A span, cut to the minutes that a plan can use."""
    first, last = begins.whole(-FAR_MINUTES, FAR_MINUTES), ends.whole(-FAR_MINUTES, FAR_MINUTES)
    if last < first:
        field.refuse(f"ends at minute {last}, before it begins at minute {first}")
    return min(max(first, 0), LAST_MINUTE), min(max(last, 0), LAST_MINUTE)


def _circuit(field: Field) -> Circuit:
    reductions = field.get("reductions", [])
    cuts = [
        (*_span(cut, cut["from"], cut["to"]), cut["percent"].whole(0, NOMINAL_PERCENT))
        for cut in reductions.elements(MAX_SPANS)
    ]
    percents, previous_end = {0: NOMINAL_PERCENT}, 0
    for begins, ends, percent in sorted(cut for cut in cuts if cut[0] < cut[1]):
        if begins < previous_end:
            reductions.refuse(f"overlap at minute {begins}")
        percents[begins], percents[ends], previous_end = percent, NOMINAL_PERCENT, ends
    steps: list[CurrentStep] = []
    for minute, percent in percents.items():
        charge = steps[-1].charge + steps[-1].percent * (minute - steps[-1].minute) if steps else 0
        steps.append(CurrentStep(minute, percent, charge))
    return Circuit(tuple(steps))


def _calendar(field: Field) -> list[Span]:
    spans = []
    for span in field["open"].elements(MAX_SPANS):
        if not isinstance(span.value, list | tuple) or len(span.value) != 2:
            span.refuse("must be a pair of minutes, such as [360, 1320]")
        spans.append(_span(span, *span.elements(2)))
    return sorted(spans)


class _ModeCatalogue:
    """Builds each distinct mode once, since most sections share theirs."""

    def __init__(self, resources: Field) -> None:
        self.calendars = {name: _calendar(field) for name, field in resources.members(MAX_NAMES).items()}
        self.known: dict[tuple[tuple[str, ...], int], Mode] = {}
        self.spans_matched = 0

    def choices(self, field: Field) -> tuple[Mode, ...]:
        modes: dict[frozenset[str], Mode] = {}
        for entry in field.elements(MAX_MODES):
            mode = self._mode(entry)
            # A plan names a mode only by its resources.
            if modes.setdefault(frozenset(mode.uses), mode).minutes != mode.minutes:
                entry.refuse("uses the same resources as an earlier mode, with another duration")
        if not modes:
            field.refuse("must list at least one mode")
        if not any(mode.windows for mode in modes.values()):
            needs = " or ".join(f"{mode.minutes} minutes of {' + '.join(mode.uses)}" for mode in modes.values())
            field.refuse(f"needs {needs}, which is longer than any span in which they are open")
        return tuple(modes.values())

    def _mode(self, field: Field) -> Mode:
        names = field["uses"].elements(MAX_MODES)
        calendars = [name.choose(self.calendars, "resources") for name in names]
        uses, minutes = tuple(name.text() for name in names), field["minutes"].whole(1, LAST_MINUTE)
        if len(set(uses)) < len(uses):
            field["uses"].refuse("names a resource twice")
        if (uses, minutes) not in self.known:
            self.spans_matched += sum(map(len, calendars))
            if self.spans_matched > MAX_SPANS_MATCHED:
                field.refuse(f"takes the open spans of all distinct modes past the limit of {MAX_SPANS_MATCHED:,}")
            self.known[uses, minutes] = Mode(uses, minutes, start_windows(calendars, minutes))
        return self.known[uses, minutes]


def _harvests(field: Field, scheme: Scheme, catalogue: _ModeCatalogue) -> tuple[Harvest, ...]:
    first_crop = field["crop"].whole(0, len(scheme.crops) - 1)
    pinned = _starts(field.get("pinned", []), least=0)
    published = _starts(field.get("published", []), least=-LAST_MINUTE)
    modes: dict[Kind, tuple[Mode, ...]] = {}
    harvests = []
    for number in range(int(field["harvests"].value)):
        index = (first_crop + number) % len(scheme.crops)
        kind: Kind = "anode" if index == len(scheme.crops) - 1 else "cathode"
        if kind not in modes:
            modes[kind] = catalogue.choices(field["modes"][kind])
        harvests.append(
            Harvest(
                section_id=field["id"].text(),
                number=number,
                kind=kind,
                crop_index=index,
                crop=scheme.crops[index],
                modes=modes[kind],
                pinned=pinned.get(number),
                published=published.get(number),
            )
        )
    return tuple(harvests)


def _starts(field: Field, least: int) -> dict[int, int]:
    return dict(enumerate(start.whole(least, LAST_MINUTE) for start in field.elements(MAX_HARVESTS)))
