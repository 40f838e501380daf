"""Reports on the crops: production, growth and scrap, and the plan against what happened."""

from collections.abc import Iterator, Sequence
from statistics import fmean, median
from typing import Any

from django.db.models import Count, DateTimeField, F, Max, Min, OuterRef, Q, QuerySet, Subquery
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from mes import clock
from mes.plant.models import the_plant
from mes.web.formats import percent, quantity
from reports.batches import in_order
from reports.charts import Chart, Columns, histogram
from reports.choices import Grouping
from reports.crops import crop_facts, theoretical_kg, weighed_crops
from reports.efficiency import grouped
from reports.figures import Figure
from reports.losses import HOUR
from reports.periods import Period
from reports.report import DATES, SECTIONS, Column, Report, Row
from reports.selection import Selection
from scheduling.models import Plan, PlannedHarvest

ON_TIME_HOURS = 1


def _crops_in(span: Period, selection: Selection) -> QuerySet[Any]:
    crops = weighed_crops().filter(harvested_at__gte=span.start, harvested_at__lt=span.end)
    return crops.filter(section__in=selection.sections)


def _crops(selection: Selection) -> Iterator[Row]:
    plant = the_plant()
    return (crop_facts(crop, plant) for crop in in_order(_crops_in(selection.span, selection), "harvested_at"))


def _known(rows: Sequence[Row], key: str) -> list[float]:
    return [row[key] for row in rows if row[key] is not None]


def _distributions(selection: Selection, rows: Sequence[Row]) -> list[Chart]:
    found = [(row["growth_hours"], row["scrap"]) for row in _crops(selection)]
    return [
        histogram(gettext("Crops by growth, in hours at nominal current"), [h for h, _s in found if h is not None]),
        histogram(gettext("Anode changes by scrap (%)"), [100 * scrap for _h, scrap in found if scrap is not None]),
    ]


def _production(selection: Selection) -> Iterator[Row]:
    """Crops and periods are both in order of time, so one pass over each is enough. Shifts may overlap."""
    groups, periods = grouped(selection.sections, selection.by), list(selection.periods())
    if not periods:
        return
    group_of = {section.pk: name for name, members in groups.items() for section in members}
    crops = in_order(_crops_in(Period(periods[0].start, max(each.end for each in periods)), selection), "harvested_at")
    held, coming = [], next(crops, None)
    for period in periods:
        while coming and coming.harvested_at < period.end:
            held.append(coming)
            coming = next(crops, None)
        held = [crop for crop in held if crop.harvested_at >= period.start]
        inside: dict[str, list[Any]] = {name: [] for name in groups}
        for crop in held:
            if crop.harvested_at < period.end:
                inside[group_of[crop.section_id]].append(crop)
        for name, own in inside.items():
            yield {"period": period.label, "start": period.start, "end": period.end, "group": name, **_output(own)}


def _output(crops: Sequence[Any]) -> Row:
    weighed = [crop for crop in crops if crop.weighed_cathode_kg is not None]
    masses = [crop.weighed_cathode_kg or crop.cathode_mass_kg for crop in crops]
    known = [kg for kg in masses if kg is not None]
    rated = [(crop.weighed_cathode_kg, theory) for crop in weighed if (theory := theoretical_kg(crop))]
    return {
        "crops": len(crops),
        "cells": sum(crop.cell_count for crop in crops),
        "tonnes": sum(known) / 1000 if known or not crops else None,
        "crops_of_unknown_mass": len(crops) - len(known),
        "crops_weighed": len(weighed),
        "current_efficiency": sum(kg for kg, _t in rated) / sum(theory for _k, theory in rated) if rated else None,
    }


def _production_chart(selection: Selection, rows: Sequence[Row]) -> list[Chart]:
    sums: dict[str, float] = {}
    for row in rows:
        key = row["period"] if selection.by == Grouping.PLANT or rows[0]["start"] != rows[-1]["start"] else row["group"]
        sums[key] = sums.get(key, 0) + (row["tonnes"] or 0)
    return [Columns(gettext("Cathode copper harvested (t)"), list(sums.items()))] if any(sums.values()) else []


def _production_figures(selection: Selection, rows: Sequence[Row]) -> list[Figure]:
    whole = _output(list(_crops_in(selection.span, selection).defer("cells")))
    weighed = gettext("From %(crops_weighed)d weighed crops of %(crops)d") % whole
    return [
        Figure(
            gettext("Copper"), quantity(whole["tonnes"], "t"), gettext("Weighed, or else predicted from the charge")
        ),
        Figure(gettext("Current efficiency"), percent(whole["current_efficiency"]), weighed),
    ]


def _against_plan(selection: Selection) -> Iterator[Row]:
    """A harvest counts as planned if it was done under its plan, or its plan was in force when it was due."""
    span, now = selection.span, clock.now()
    later = Plan.objects.filter(published_at__gt=OuterRef("plan__published_at")).order_by("published_at")
    harvests = PlannedHarvest.objects.filter(
        plan__published_at__isnull=False,
        fixed=False,
        section__in=selection.sections,
        start__gte=span.start,
        start__lt=span.end,
    )
    standing = Q(crops__withdrawn=False)
    harvests = harvests.annotate(
        replaced_at=Subquery(later.values("published_at")[:1], DateTimeField()),
        done=Count("crops", filter=standing),
        actual_start=Min("crops__harvested_at", filter=standing),
        actual_end=Max("crops__harvest_ended_at", filter=standing),
        crop_id=Min("crops", filter=standing),
    ).filter(Q(done__gt=0) | Q(replaced_at=None) | Q(replaced_at__gt=F("start")))
    for each in in_order(harvests.select_related("section"), "start"):
        start, end, began, ended = each.start, each.end, each.actual_start, each.actual_end
        missing = (
            gettext("Planned again") if each.replaced_at else gettext("Due") if end > now else gettext("Not done yet")
        )
        yield {
            "section": each.section.number,
            "plan": each.plan_id,
            "crop_id": each.crop_id,
            "outcome": gettext("Done") if began else each.note or missing,
            "planned_start": start,
            "actual_start": began,
            "late_hours": (began - start) / HOUR if began else None,
            "planned_hours": (end - start) / HOUR,
            "actual_hours": (ended - began) / HOUR if began else None,
        }
    for crop in in_order(_crops_in(span, selection).filter(planned_harvest=None), "harvested_at"):
        yield dict.fromkeys(("plan", "planned_start", "late_hours", "planned_hours")) | {
            "section": crop.section.number,
            "crop_id": crop.pk,
            "outcome": gettext("Done outside the plan"),
            "actual_start": crop.harvested_at,
            "actual_hours": (crop.harvest_ended_at - crop.harvested_at) / HOUR,
        }


def _plan_figures(selection: Selection, rows: Sequence[Row]) -> list[Figure]:
    rows = list(_against_plan(selection))
    late, planned = _known(rows, "late_hours"), len(_known(rows, "planned_hours"))
    on_time = fmean(abs(hours) <= ON_TIME_HOURS for hours in late) if late else None
    return [
        Figure(gettext("Planned harvests done"), f"{len(late)} / {planned}"),
        Figure(gettext("Begun within an hour of the plan"), percent(on_time, 0)),
        Figure(gettext("Median delay"), quantity(median(late) if late else None, "h", 1)),
        Figure(gettext("Done outside the plan"), str(len(rows) - planned)),
    ]


def _crop_url(row: Row, selection: Selection) -> str | None:
    crop_id = row.get("crop_id") or row.get("id")
    return reverse("crop-trace", args=[crop_id]) if crop_id else None


CROP_COLUMNS = [
    Column("id", kind="count"),
    Column("harvested_at", _("Harvested"), "time", link=_crop_url),
    Column("started_at", kind="time"),
    Column("section", _("Section"), "count"),
    Column("cells", _("Cells"), "count"),
    Column("anode_cycle", kind="count"),
    Column("crop", _("Crop"), "count"),
    Column("growth_kah", _("Charge (kAh)"), "number", 0),
    Column("growth_hours", _("Growth (h)"), "number"),
    Column("over_target_hours", _("Over target (h)"), "number"),
    Column("predicted_tonnes", _("Predicted (t)"), "number"),
    Column("weighed_tonnes", _("Weighed (t)"), "number"),
    Column("current_efficiency", _("Current efficiency"), "share"),
    Column("scrap", _("Scrap"), "share"),
]
CROPS = Report(
    "crops",
    _("Crops, growth and scrap"),
    _("Every harvested crop. Open one to trace it back to its anodes, charge and lifts, or to enter its weights."),
    (*DATES, *SECTIONS),
    CROP_COLUMNS,
    _crops,
    _distributions,
)
PRODUCTION = Report(
    "production",
    _("Production"),
    _("Cathode copper by time of harvest, and current efficiency where weights are entered."),
    (*DATES, "period", "by", *SECTIONS, "calendar"),
    [
        Column("period", _("Period")),
        Column("start", kind="time"),
        Column("end", kind="time"),
        Column("group", _("Sections")),
        Column("crops", _("Crops"), "count"),
        Column("cells", _("Cells"), "count"),
        Column("tonnes", _("Copper (t)"), "number"),
        Column("crops_of_unknown_mass", _("Crops of unknown mass"), "count"),
        Column("crops_weighed", _("Crops weighed"), "count"),
        Column("current_efficiency", _("Current efficiency"), "share"),
    ],
    _production,
    _production_chart,
    _production_figures,
)
AGAINST_PLAN = Report(
    "plan-actual",
    _("Plan against actual"),
    _("Each harvest that a published plan called for, what became of it, and the harvests that no plan called for."),
    (*DATES, *SECTIONS),
    [
        Column("section", _("Section"), "count"),
        Column("plan", _("Plan"), "count"),
        Column("crop_id", kind="count"),
        Column("planned_start", _("Planned start"), "time"),
        Column("actual_start", _("Actual start"), "time", link=_crop_url),
        Column("late_hours", _("Late (h)"), "number"),
        Column("planned_hours", _("Planned (h)"), "number"),
        Column("actual_hours", _("Actual (h)"), "number"),
        Column("outcome", _("Outcome")),
    ],
    _against_plan,
    lambda selection, rows: [
        histogram(
            gettext("Harvests by hours after their planned start"), _known(list(_against_plan(selection)), "late_hours")
        )
    ],
    _plan_figures,
    days=7,
)
