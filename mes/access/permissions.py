"""One rule for pages and API: everyone who is logged in reads, and each write names the role that it needs."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from mes.access.models import ApiToken, Role, User, role_covers

if TYPE_CHECKING:
    from rest_framework.views import APIView

View = Callable[..., HttpResponse]


class HasRole(BasePermission):
    """Writes need the view's `write_role`. A view that names none is closed to all but admins."""

    def has_permission(self, request: Request, view: "APIView") -> bool:
        if not isinstance(request.user, User):
            return False
        reading = request.method in SAFE_METHODS
        needed = getattr(view, "read_role", Role.VIEWER) if reading else getattr(view, "write_role", Role.ADMIN)
        self.message = _refusal(needed)
        return acts_as(request, needed)


def acts_as(request: Request, role: str) -> bool:
    """Both the user, and the token if there is one, must have the role."""
    token_allows = not isinstance(request.auth, ApiToken) or role_covers(request.auth.role, role)
    return token_allows and isinstance(request.user, User) and request.user.has_role(role)


def role_required(needed: Role) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def checked(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            if not (isinstance(request.user, User) and request.user.has_role(needed)):
                raise PermissionDenied(_refusal(needed))
            return view(request, *args, **kwargs)

        return checked

    return decorate


def _refusal(needed: str) -> str:
    return _("This needs the role %(role)s or a higher one.") % {"role": needed}
