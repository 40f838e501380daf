from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.hashers import make_password
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from mes.access.models import Role, User


@login_not_required
@require_POST
def enter(request: HttpRequest) -> HttpResponse:
    """Log in with no password, in the demo alone. A planner cannot point the bridge at other servers."""
    if not settings.DEMO:
        raise Http404
    user, _ = User.objects.get_or_create(
        username="demo", defaults={"role": Role.PLANNER, "password": make_password(None)}
    )
    login(request, user, backend="django.contrib.auth.backends.ModelBackend")
    return redirect(settings.LOGIN_REDIRECT_URL)
