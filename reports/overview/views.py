from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseNotModified
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.translation import gettext as _

from mes import clock
from mes.plant.middleware import plant_context
from mes.plant.models import Plant
from reports.catalogue.today import TODAYS_HARVESTS
from reports.overview.board import Drawing, drawn_board
from scheduling.pages.firstrun import first_run


def overview(request: HttpRequest) -> HttpResponseBase:
    plant: Plant | None = request.META["tankhouse.plant"]
    if plant and (kind := request.GET.get("harvests-export")):
        return TODAYS_HARVESTS.export(TODAYS_HARVESTS.form({}).selection(), kind)
    polling = "X-Live" in request.headers
    # Someone who opens the page may have changed something a moment ago, and must see it.
    drawing = drawn_board(plant, afresh=not polling) if plant else Drawing("", 0, first_run(None))
    if polling and not drawing.first_run:
        return _update(request, drawing)
    context = {"title": _("Tankhouse"), "board": drawing.html, "first_run": drawing.first_run}
    return render(request, "overview/overview.html", context)


def _update(request: HttpRequest, drawing: Drawing) -> HttpResponse:
    """Answer a poll without the page's shell, or with 304 if the viewer has this drawing already."""
    # A full answer also sets the page's clock, so there is one each minute, and when the clock's speed changes.
    tag = f'"{drawing.fingerprint:x}-{timezone.now():%H%M}-{clock.speed()}"'
    if request.headers.get("If-None-Match", "").removeprefix("W/") == tag:
        return HttpResponseNotModified(headers={"ETag": tag})
    html = render_to_string("overview/update.html", plant_context(request) | {"board": drawing.html})
    return HttpResponse(html, headers={"ETag": tag})
