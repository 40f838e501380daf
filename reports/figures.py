"""The key figures above a report, and how time efficiency says what it rests on."""

from typing import NamedTuple

from django.utils.translation import gettext as _

from mes.web.formats import duration, percent

# With less of the time known than this, time efficiency says little about the whole span.
THIN_COVERAGE = 0.5


class Figure(NamedTuple):
    label: str
    value: str
    note: str = ""
    tone: str = ""


def share_text(share: float | None, digits: int = 1) -> str:
    """Like `percent`, but a little never reads as none."""
    step = 10 ** -(digits + 2)
    return f"<{percent(step, digits)}" if share and 0 < share <= step / 2 else percent(share, digits)


def efficiency_figure(efficiency: float | None, coverage: float, hours: float, digits: int = 2) -> Figure:
    """`coverage` is the known share of the span's `hours`."""
    label, value = _("Time efficiency"), percent(efficiency, digits)
    if efficiency is None:
        return Figure(label, value, _("None of the time is known"))
    if coverage >= THIN_COVERAGE:
        return Figure(label, value, _("%(share)s of the time is known") % {"share": share_text(coverage)})
    spans = {"known": duration(max(3600 * hours * coverage, 1)), "whole": duration(3600 * hours)}
    return Figure(label, value, _("Only %(known)s of %(whole)s is known") % spans, "warning")
