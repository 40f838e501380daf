"""Production pauses, current reductions and breakdowns."""

from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from mes.access.models import Role
from mes.access.permissions import role_required
from mes.web.pages import form_page, refusals, render_page
from scheduling.models import Failure, Reduction
from scheduling.pages.forms import FailureForm, ReductionForm
from scheduling.pages.tables import FailureTable, ReductionTable
from scheduling.planning import availability


def pauses(request: HttpRequest) -> HttpResponse:
    reductions = Reduction.objects.select_related("circuit").order_by("-start")
    failures = Failure.objects.select_related("equipment").order_by(F("end").desc(nulls_first=True))
    context = {
        "title": _("Calendars"),
        "pauses": ReductionTable(reductions, empty_text=_("No pause or reduced current is declared.")),
        "breakdowns": FailureTable(failures, empty_text=_("No crane or machine has broken down.")),
    }
    return render_page(request, "scheduling/pauses.html", context)


@role_required(Role.PLANNER)
def new_pause(request: HttpRequest) -> HttpResponse:
    form = ReductionForm(request.POST or None)
    if form.is_valid():
        with refusals(form):
            availability.add_reduction(author=request.user.get_username(), **form.cleaned_data)
            return redirect("pauses")
    subtitle = _("Crops grow more slowly in this span, so their harvests fall due later.")
    return form_page(request, _("New pause or reduction"), form, reverse("pauses"), subtitle=subtitle)


@role_required(Role.PLANNER)
@require_POST
def remove_pause(request: HttpRequest, pk: int) -> HttpResponse:
    availability.remove_reduction(get_object_or_404(Reduction, pk=pk), request.user.get_username())
    return redirect("pauses")


@role_required(Role.PLANNER)
def new_failure(request: HttpRequest) -> HttpResponse:
    form = FailureForm(request.POST or None)
    if form.is_valid():
        with refusals(form):
            availability.declare_failed(author=request.user.get_username(), **form.cleaned_data)
            return redirect("pauses")
    subtitle = _("Harvests are planned round it until it is mended. Declare it again to change when it is expected.")
    return form_page(request, _("Declare a breakdown"), form, reverse("pauses"), subtitle=subtitle)


@role_required(Role.PLANNER)
@require_POST
def mend(request: HttpRequest, pk: int) -> HttpResponse:
    failure = get_object_or_404(Failure, pk=pk)
    # An old page must not mend a newer breakdown of the same machine.
    if failure.end is None:
        availability.declare_mended(failure.equipment, request.user.get_username())
    return redirect("pauses")
