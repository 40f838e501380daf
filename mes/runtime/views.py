from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from mes.runtime import health


@login_not_required
@transaction.non_atomic_requests
@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Answer 200 while every part is up, and 503 otherwise."""
    parts = health.check()
    down = [name for name, state in parts.items() if state == "down"]
    return JsonResponse({"ok": not down, "down": down, "parts": parts}, status=503 if down else 200)
