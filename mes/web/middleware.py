"""Answers what no page view should have to handle itself."""

from collections.abc import Callable
from urllib.parse import urlencode, urlsplit

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django.utils.translation import gettext as _
from django_htmx.http import HttpResponseClientRedirect, HttpResponseClientRefresh

from mes.errors import Conflict, Refused
from mes.web.errorpages import error_page
from mes.web.pages import back


class PageMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        # PostgreSQL cannot hold this character, so any query with it would fail.
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return error_page(request, 400, _("The address holds a null character."))
        response = self.get_response(request)
        if "HX-Request" in request.headers and response.get("Location", "").startswith(reverse("login")):
            # Otherwise htmx would draw the login page inside the part that it was updating.
            page = urlsplit(request.headers.get("HX-Current-URL", "/"))._replace(scheme="", netloc="").geturl()
            return HttpResponseClientRedirect(f"{reverse('login')}?{urlencode({'next': page})}")
        if not response.has_header("Cache-Control"):
            # The Back button must show neither an old state of the plant nor a page from before a logout.
            add_never_cache_headers(response)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, Refused):
            return None
        if request.method != "POST":
            return error_page(request, 409 if isinstance(error, Conflict) else 400, str(error))
        messages.error(request, str(error))
        return HttpResponseClientRefresh() if "HX-Request" in request.headers else back(request)
