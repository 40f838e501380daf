"""The error pages. Under /api/ they are JSON."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from mes.plant.middleware import plant_context

TITLES = {
    400: gettext_lazy("That cannot be done"),
    403: gettext_lazy("Not allowed"),
    404: gettext_lazy("Page not found"),
    409: gettext_lazy("Not possible yet"),
    429: gettext_lazy("Login locked"),
    500: gettext_lazy("Something went wrong"),
}


def error_page(request: HttpRequest, status: int, explanation: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": explanation}, status=status)
    context = {"status": status, "title": TITLES[status], "explanation": explanation}
    if status == 500:
        # Without the request, nothing looks up the user: the database may be what failed.
        return HttpResponse(render_to_string("web/error.html", context | plant_context(request)), status=status)
    return render(request, "web/error.html", context, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_page(request, 400, _("The request is malformed or too large, or names a host that is not allowed."))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_page(request, 403, str(exception) or _("Your role does not allow this."))


def csrf_failure(request: HttpRequest, reason: str = "") -> HttpResponse:
    return error_page(request, 403, _("The form has expired, and nothing was changed. Reload its page and try again."))


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_page(request, 404, _("There is nothing at this address."))


def server_error(request: HttpRequest) -> HttpResponse:
    return error_page(request, 500, _("The server could not answer. The cause is in its log. Try again in a moment."))
