"""Each crane's link, mode and wear."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from cranes import tables
from cranes.dispatch import pause_dispatch
from cranes.overview import CraneView, crane_views
from cranes.servicing import set_maintenance_flag
from mes.access.models import Role
from mes.access.permissions import role_required
from mes.plant.models import OpcServer
from mes.web.pages import back, render_page
from opcbridge.models import Link, LinkEvent

RECENT_ROWS = 200


def view_of(name: str) -> CraneView:
    for view in crane_views(name):
        return view
    raise Http404


def cranes(request: HttpRequest) -> HttpResponse:
    servers = OpcServer.objects.filter(retired=False, crane=None).select_related("link").order_by("name")
    context = {
        "title": _("Cranes"),
        "cards": [card_of(view) for view in crane_views()],
        "sources": tables.SourceTable([getattr(server, "link", None) or Link(server=server) for server in servers]),
    }
    return render_page(request, "cranes/cranes.html", context)


def crane(request: HttpRequest, name: str) -> HttpResponse:
    view = view_of(name)
    records = list(view.crane.task_records.order_by("-sequence")[:RECENT_ROWS])
    events = list(LinkEvent.objects.filter(server=view.crane.server_id).order_by("-id")[:RECENT_ROWS])
    context = {
        "title": name,
        "card": card_of(view),
        "task_records": tables.RecordTable(records, empty_text=_("The crane has reported no lift or leave yet.")),
        "link_events": tables.EventTable(events, empty_text=_("Nothing has happened on this link yet.")),
    }
    return render_page(request, "cranes/crane.html", context)


def card_of(view: CraneView) -> dict[str, Any]:
    program = view.program
    return {
        "view": view,
        "link_tone": tables.LINK_TONES[view.link.present_state],
        "work": program and (program.name or tables.summary_of(program)),
        "waiting": len(view.queue) - bool(program),
    }


@require_POST
@role_required(Role.PLANNER)
def flag_maintenance(request: HttpRequest, name: str) -> HttpResponse:
    flagged = request.POST.get("in_maintenance") == "True"
    set_maintenance_flag(view_of(name).crane, flagged, request.user.get_username())
    report = (
        _("Nothing is sent to %(name)s until its flag is cleared.")
        if flagged
        else _("The flag of %(name)s is cleared.")
    )
    messages.success(request, report % {"name": name})
    return back(request, "cranes")


@require_POST
@role_required(Role.PLANNER)
def pause(request: HttpRequest) -> HttpResponse:
    paused = request.POST.get("paused") == "True"
    pause_dispatch(paused, request.user.get_username())
    if not paused:
        messages.success(request, _("Dispatch goes on."))
    return back(request, "cranes")
