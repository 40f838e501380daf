from collections.abc import Iterator, Sequence

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from mes.historian.samples import TICK
from mes.web.formats import percent, quantity
from reports.charts import MOST_LINES, Bar, Bars, Chart, Lines
from reports.choices import Cause, Grouping, PeriodKind
from reports.efficiency import time_efficiencies
from reports.figures import Figure, efficiency_figure, share_text
from reports.periods import day_of
from reports.report import DATES, SECTIONS, Column, Report, Row, report_url
from reports.selection import Selection


def _rows(selection: Selection) -> Iterator[Row]:
    for each in time_efficiencies(selection.periods(), selection.sections, selection.by):
        yield {
            "period": each.period.label,
            "start": each.period.start,
            "end": each.period.end,
            "group": each.group,
            "time_efficiency": each.time_efficiency,
            "coverage": each.coverage,
            "calendar_hours": each.calendar_hours,
            "producing_hours": each.producing_hours,
            "lost_hours": each.lost_hours,
            "unknown_hours": each.hours[Cause.UNKNOWN],
        }


def _charts(selection: Selection, rows: Sequence[Row]) -> list[Chart]:
    chart = Lines(gettext("Time efficiency (%)"))
    for row in rows:
        share = row["time_efficiency"]
        chart.series.setdefault(row["group"], []).append((row["start"], None if share is None else 100 * share))
    if len(chart.series) <= MOST_LINES and selection.period != PeriodKind.TOTAL:
        return [chart]
    whole = time_efficiencies([selection.span], selection.sections, selection.by)
    shares = sorted((each.time_efficiency, each.group) for each in whole if each.time_efficiency is not None)
    bars = [Bar(group, [1 - share], gettext("Time efficiency %s") % percent(share, 2)) for share, group in shares]
    return [Bars(gettext("Share of time lost, worst first"), bars, most=15)]


def _figures(selection: Selection, rows: Sequence[Row]) -> list[Figure]:
    whole = next(time_efficiencies([selection.span], selection.sections))
    return [
        efficiency_figure(whole.time_efficiency, whole.coverage, whole.calendar_hours),
        Figure(gettext("Coverage"), share_text(whole.coverage), gettext("Of the time so far")),
        Figure(gettext("Lost"), quantity(whole.lost_hours if whole.known_hours else None, "h", 1), gettext("Per cell")),
    ]


def _losses_url(row: Row, selection: Selection) -> str:
    dates = {"start": day_of(row["start"], selection.zone), "end": day_of(row["end"] - TICK, selection.zone)}
    group: dict[str, object] = {}
    if selection.by != Grouping.PLANT:
        group = {selection.by: row["group"].removeprefix("section-" if selection.by == Grouping.SECTION else "")}
    exact = {}
    if selection.period in (PeriodKind.HOUR, PeriodKind.SHIFT):
        exact = {"since": row["start"].isoformat(), "until": row["end"].isoformat()}
    return report_url("losses", selection, **dates, **group, **exact)


TIME_EFFICIENCY = Report(
    "time-efficiency",
    _("Time efficiency"),
    _("Producing time as a share of the time whose state is known. Coverage is the share that is known."),
    (*DATES, "period", "by", *SECTIONS, "calendar"),
    [
        Column("period", _("Period"), link=_losses_url),
        Column("start", kind="time"),
        Column("end", kind="time"),
        Column("group", _("Sections")),
        Column("time_efficiency", _("Time efficiency"), "share", 3),
        Column("coverage", _("Coverage"), "share"),
        Column("calendar_hours", _("Calendar (h)"), "number"),
        Column("producing_hours", _("Producing (h)"), "number", 2),
        Column("lost_hours", _("Lost (h)"), "number", 2),
        Column("unknown_hours", _("Unknown (h)"), "number", 2),
    ],
    _rows,
    _charts,
    _figures,
)
