"""The only way in which a work request's status changes."""

from django.utils.translation import gettext as _

from mes.errors import Conflict
from mes.work.choices import LEGAL_TRANSITIONS, RequestStatus
from mes.work.models import WorkRequest


def move(request: WorkRequest, status: RequestStatus) -> None:
    """Claim the change with a conditional UPDATE, so that of two rivals only a legal one wins. A repeat is harmless."""
    sources = [source for source, successors in LEGAL_TRANSITIONS.items() if status in successors]
    if not WorkRequest.objects.filter(pk=request.pk, status__in=[status, *sources]).update(status=status):
        request.refresh_from_db(fields=["status"])
        raise Conflict(
            _("Work request %(number)s is %(status)s, and cannot become %(wanted)s.")
            % {"number": request.pk, "status": request.status, "wanted": status}
        )
    request.status = status
