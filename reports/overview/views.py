from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from mes.plant.models import Plant
from reports.overview.board import Drawing, drawn_board
from scheduling.pages.firstrun import first_run


def overview(request: HttpRequest) -> HttpResponse:
    plant: Plant | None = request.META["tankhouse.plant"]
    # Someone who opens the page may have changed something a moment ago, and must see it.
    drawing = drawn_board(plant, afresh="X-Live" not in request.headers) if plant else Drawing("", first_run(None))
    context = {"title": _("Tankhouse"), "board": drawing.html, "first_run": drawing.first_run}
    return render(request, "overview/overview.html", context)
