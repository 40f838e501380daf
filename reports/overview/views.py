from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from mes.access.models import Role
from mes.access.permissions import role_required
from mes.plant.models import Plant
from reports.overview.board import Drawing, drawn_board
from reports.overview.firstrun import LOAD, FirstRun
from scheduling.models import Plan
from scheduling.planning.publishing import publish_plan
from scheduling.planning.runs import request_replan


def overview(request: HttpRequest) -> HttpResponse:
    plant: Plant | None = request.META["tankhouse.plant"]
    # Someone who opens the page may have changed something a moment ago, and must see it.
    drawing = drawn_board(plant, afresh="X-Live" not in request.headers) if plant else Drawing("", FirstRun(LOAD))
    context = {"title": _("Tankhouse"), "board": drawing.html, "run": drawing.first_run}
    return render(request, "overview/overview.html", context)


@require_POST
@role_required(Role.PLANNER)
def plan_first(request: HttpRequest) -> HttpResponse:
    request_replan("The first plan.", request.user.get_username())
    return redirect("overview")


@require_POST
@role_required(Role.PLANNER)
def publish_first(request: HttpRequest, pk: int) -> HttpResponse:
    publish_plan(get_object_or_404(Plan, pk=pk), request.user.get_username())
    messages.success(
        request, _("Plan %(number)d is in force. Its programs are in the cranes' queues.") % {"number": pk}
    )
    return redirect("overview")
