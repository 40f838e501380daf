"""Notes a reason to plan again. The sweep gathers those that come close together into one run."""

from mes.access.audit import SYSTEM
from scheduling.models import Disruption


def disrupt(reason: str, author: str = SYSTEM, key: str = "") -> None:
    """A cause that lasts gives a `key`, and so counts once."""
    Disruption.objects.bulk_create([Disruption(reason=reason[:500], author=author, key=key)], ignore_conflicts=True)
