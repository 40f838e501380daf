from typing import Any

from django.urls import reverse
from django.utils.html import format_html_join
from django.utils.http import urlencode
from django.utils.translation import gettext_lazy as _

from diagnosis.choices import priority_tone
from mes.web.formats import UNKNOWN, percent, quantity
from mes.web.tables import BadgeColumn, Column, DurationColumn, NumberColumn, Table, TimeColumn

PRIORITY_TONES = {priority: priority_tone(priority) for priority in range(1, 10)}
SECONDS = "Y-m-d H:i:s"


def at_url(page: str) -> Any:
    return lambda value: f"{reverse(page)}?{urlencode({'at': value.isoformat()})}"


class AlarmTable(Table):
    raised = TimeColumn(_("Raised"), pattern=SECONDS)
    cleared = TimeColumn(_("Cleared"), pattern=SECONDS, default=_("Active"))
    priority = BadgeColumn(_("Priority"), tones=PRIORITY_TONES)
    text = Column(_("Alarm"))
    detail = Column(_("Detail"), default="")
    shown = Column(_("Operator saw it"))
    acknowledged_by = Column(_("Acknowledged by"), default="")

    def render_shown(self, value: bool) -> Any:
        return _("Yes") if value else _("No")


class ProcessAlarmTable(AlarmTable):
    rows_per_page = 15
    raised = TimeColumn(_("Explain as of"), pattern=SECONDS, linkify=at_url("process-diagnosis"))


class ExplanationTable(Table):
    rank = Column(_("Rank"))
    causes = Column(_("Explanation"))
    share = NumberColumn(_("Share (%)"), scale=100, digits=1)
    per_year = NumberColumn(_("Per year"))
    evidence = Column(_("Evidence: reading and fit"))

    def render_causes(self, value: list[str]) -> str:
        return " + ".join(value)

    def render_per_year(self, value: float) -> str:
        return f"{value:.2g}"

    def value_per_year(self, value: float) -> float:
        return value

    def render_evidence(self, value: list[dict[str, Any]]) -> str:
        signs = ((e["signal"], e["state"], quantity(e["value"], digits=1), percent(e["fit"])) for e in value)
        return format_html_join(" ", '<p>{} {}: {} <span class="muted">({})</span></p>', signs) or UNKNOWN


class OffenderTable(Table):
    name = Column(_("Alarm"))
    alarms = NumberColumn(_("Times"))
    share = NumberColumn(_("Share (%)"), scale=100, digits=1)


class FloodTable(Table):
    start = TimeColumn(_("Start"))
    end = TimeColumn(_("End"))
    alarms = NumberColumn(_("Alarms"))


class FindingTable(Table):
    priority = BadgeColumn(_("Priority"), tones=PRIORITY_TONES)
    component = Column(_("Component"))
    exception = Column(_("Exception"))
    type = Column(_("Type"))
    hidden_by = Column(_("Hidden by"), orderable=False)
    advice = Column(_("Advice"), default="")

    def render_hidden_by(self, value: list[str]) -> str:
        return "; ".join(value)


class LogTable(Table):
    rows_per_page = 15
    time = TimeColumn(_("Time"), pattern=SECONDS, linkify=at_url("exceptions"))
    roots = Column(_("Roots"), orderable=False)
    complete = Column(_("Complete list"), orderable=False)

    def render_roots(self, value: list[dict[str, Any]]) -> str:
        return "; ".join(each["exception"] for each in value) or str(_("None"))

    render_complete = render_roots


class StopTable(Table):
    start = TimeColumn(_("Start"), linkify=lambda record: reverse("stop-cause", args=[record.pk]))
    crane = Column(_("Crane"), "crane__name")
    seconds = DurationColumn(_("Length"), orderable=False)
    state = Column(_("State"))
    station = Column(_("Cause"), default=_("Unobserved"))
    reason = Column(_("Reason"))
    overruled = Column(_("Decided by"))

    def render_overruled(self, value: bool) -> Any:
        return _("A person") if value else _("The algorithms")
