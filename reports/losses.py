"""Where the sections' time went, in hours and in copper."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import DurationField, ExpressionWrapper, Sum, Value
from django.db.models.functions import Greatest, Least

from mes.plant.models import Section, the_plant
from reports.batches import in_order
from reports.choices import LOSSES, Cause
from reports.models import Stop, StopQuerySet
from reports.periods import Period
from reports.rollups.repair import catch_up
from reports.rollups.tally import tallies
from scheduling.copper import copper_kg

HOUR = timedelta(hours=1)
CALENDAR, PRODUCING = "calendar", "producing"


class Amount(NamedTuple):
    """`hours` is the mean per cell. `tonnes` is what all the cells plate in that time at nominal current."""

    hours: float
    tonnes: float


class LossEvent(NamedTuple):
    section: Section
    stop: Stop
    start: datetime
    end: datetime
    tonnes: float


def waterfall(span: Period, sections: Sequence[Section]) -> dict[str, Amount]:
    """Return calendar time, then each loss, then producing time. The first is the sum of the others."""
    catch_up()
    rates = tonnes_per_hour(sections)
    by_cells, by_copper = tallies(
        [span], {"hours": {each.pk: each.cells for each in sections}, "t": rates}, the_plant().zone
    )
    rate = sum(rates.values())
    return {
        CALENDAR: Amount(by_cells.calendar_hours, by_cells.calendar_hours * rate),
        **{cause.value: Amount(by_cells.hours[cause], by_copper.hours[cause] * rate) for cause in LOSSES},
        PRODUCING: Amount(by_cells.producing_hours, by_copper.producing_hours * rate),
    }


def loss_events(
    span: Period, sections: Sequence[Section], cause: str = "", machine_id: int | None = None
) -> Iterator[LossEvent]:
    """Yield the stops in order of time, cut to the span."""
    by_id, rates = {each.pk: each for each in sections}, tonnes_per_hour(sections)
    stops = section_stops(span, sections, cause, machine_id).select_related("crane", "machine")
    for stop in in_order(stops, "start", "equipment_id"):
        start, end = max(stop.start, span.start), min(stop.end, span.end)
        yield LossEvent(by_id[stop.equipment_id], stop, start, end, (end - start) / HOUR * rates[stop.equipment_id])


def section_stops(
    span: Period, sections: Sequence[Section], cause: str = "", machine_id: int | None = None
) -> StopQuerySet:
    catch_up()
    stops = Stop.objects.overlapping(span.start, span.end).filter(equipment__in=[each.pk for each in sections])
    stops = stops.filter(cause=cause) if cause else stops
    return stops.filter(machine=machine_id) if machine_id else stops


def ranking(
    span: Period, sections: Sequence[Section], by: str, cause: str = "", machine_id: int | None = None
) -> list[tuple[str | None, float, float]]:
    """Return name, section hours and tonnes for each value of the stops' field `by`, the most tonnes first."""
    rates = tonnes_per_hour(sections)
    sums: dict[str | None, list[float]] = defaultdict(lambda: [0.0, 0.0])
    stops = section_stops(span, sections, cause, machine_id)
    stops = stops if cause else stops.exclude(cause=Cause.UNKNOWN)
    for name, section_id, length in stops.values_list(f"{by}__name", "equipment").annotate(length=length_within(span)):
        sums[name][0] += length / HOUR
        sums[name][1] += length / HOUR * rates[section_id]
    return sorted(((name, hours, tonnes) for name, (hours, tonnes) in sums.items()), key=lambda row: -row[2])


def length_within(span: Period) -> Sum:
    return Sum(ExpressionWrapper(Least("end", Value(span.end)) - Greatest("start", Value(span.start)), DurationField()))


def tonnes_per_hour(sections: Sequence[Section]) -> dict[int, float]:
    efficiency = the_plant().current_efficiency
    return {each.pk: each.cells * copper_kg(each.rectifier.nominal_current_ka, efficiency) / 1000 for each in sections}
