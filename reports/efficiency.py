"""Time efficiency: producing time over the time whose state is known, weighted by cells."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC, datetime

from django.utils.translation import gettext as _

from mes.errors import Refused
from mes.plant.models import Section, plant_zone
from reports.choices import Grouping
from reports.periods import Period
from reports.rollups.repair import catch_up
from reports.rollups.tally import Tally, tallies


def time_efficiency_between(start: datetime, end: datetime, sections: Collection[int] | None = None) -> float | None:
    """Return the figure for an exact span and these section numbers, from 0 to 1; None where nothing is known."""
    return tally_between(start, end, sections).time_efficiency


def tally_between(start: datetime, end: datetime, sections: Collection[int] | None = None) -> Tally:
    """Return the same with its coverage and hours."""
    period = Period(start.astimezone(UTC), max(start.astimezone(UTC), end.astimezone(UTC)))
    return next(time_efficiencies([period], chosen_sections(sections)))


def time_efficiencies(
    periods: Iterable[Period], sections: Sequence[Section], by: str = Grouping.PLANT
) -> Iterator[Tally]:
    catch_up(causes=False)
    groups = {name: {each.pk: each.cells for each in members} for name, members in grouped(sections, by).items()}
    return tallies(periods, groups, plant_zone())


def chosen_sections(numbers: Collection[int] | None = None) -> list[Section]:
    """Return these sections, or else all that are not retired."""
    sections = Section.objects.select_related("rectifier").order_by("number")
    found = list(sections.filter(retired=False) if numbers is None else sections.filter(number__in=numbers))
    if missing := set(numbers or ()) - {each.number for each in found}:
        raise Refused(_("The plant has no section %(number)d.") % {"number": min(missing)})
    return found


def grouped(sections: Sequence[Section], by: str) -> dict[str, list[Section]]:
    if by == Grouping.PLANT:
        return {sections[0].name if len(sections) == 1 else "all": list(sections)}
    groups = defaultdict(list)
    for section in sections:
        groups[section.rectifier.name if by == Grouping.CIRCUIT else section.name].append(section)
    return groups
