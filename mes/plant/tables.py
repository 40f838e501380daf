from typing import Any

from django.urls import reverse
from django.utils.http import urlencode
from django.utils.translation import gettext_lazy as _

from mes.web.tables import Column, Table, TimeColumn


def equipment_url(name: str) -> str:
    return f"{reverse('equipment')}?{urlencode({'name': name})}"


class PropertyTable(Table):
    rows_per_page = 25
    equipment = Column(_("Equipment"), linkify=lambda value: equipment_url(value), attrs={"td": {"class": "nowrap"}})
    name = Column(_("Property"))
    value = Column(_("Value"), orderable=False, default=_("Unknown"), attrs={"cell": {"class": "number"}})
    unit = Column(_("Unit"), default="")
    since = TimeColumn(_("Since"), default="")
    origin = Column(_("From"))

    def render_value(self, value: Any) -> Any:
        if isinstance(value, bool):
            return _("Yes") if value else _("No")
        return f"{value:.7g}" if isinstance(value, float) else value

    def value_value(self, value: Any) -> Any:
        return value


class ShiftTable(Table):
    calendar = Column(_("Calendar"))
    name = Column(_("Shift"))
    start = Column(_("Start"))
    end = Column(_("End"))
    days = Column(_("Days"), orderable=False)
