"""The names by which B2MML knows our work."""

import re
from datetime import UTC

from mes.work.models import WorkRequest

NAMESPACE = "http://www.mesa.org/xml/B2MML"
OWN_IDENTIFIER = re.compile(r"request-([0-9]{1,15})-[0-9]{20}")


def identifier_of(request: WorkRequest) -> str:
    """A request keeps the ID that its sender gave it."""
    received = getattr(request, "received", None)
    return str(received) if received else _own_identifier(request)


def request_known_as(identifier: str) -> WorkRequest | None:
    if received := WorkRequest.objects.filter(received__identifier=identifier).first():
        return received
    own = OWN_IDENTIFIER.fullmatch(identifier)
    request = WorkRequest.objects.filter(pk=int(own[1])).first() if own else None
    return request if request and _own_identifier(request) == identifier else None


def _own_identifier(request: WorkRequest) -> str:
    """The time tells our request 12 from that of another site."""
    return f"request-{request.pk}-{request.created_at.astimezone(UTC):%Y%m%d%H%M%S%f}"
