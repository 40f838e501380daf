"""What is out of service, and which signals no bridge is watching."""

from collections.abc import Iterable
from datetime import datetime

from diagnosis.modelstore import ActiveModel
from mes.plant.models import Crane
from mes.work.maintenance import maintenance_between
from opcbridge.models import Link
from scheduling.models import Outage


def out_of_service(now: datetime) -> set[str]:
    flagged = Crane.objects.filter(in_maintenance=True).values_list("name", flat=True)
    maintained = maintenance_between(now, now).values_list("equipment__name", flat=True)
    outages = Outage.objects.filter(start__lte=now).exclude(end__lte=now).values_list("section__name", flat=True)
    return set(flagged.union(maintained, outages))


def blind_signals(active: ActiveModel, links: Iterable[Link]) -> dict[str, datetime]:
    """Return the last contact for each signal whose bridge has gone, and so could not mark it unknown."""
    contact = {link.pk: link.contact_at for link in links if link.contact_at and not link.attended}
    return {signal: contact[source] for signal, source in active.source_ids.items() if source in contact}
