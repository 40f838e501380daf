"""What the stops derive from, apart from samples and records: the plant's wiring, blind links and closures."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property
from typing import NamedTuple

from mes.historian.samples import TICK, latest_samples
from mes.plant.models import Crane, Machine, Property, Section
from opcbridge.models import Link
from reports.closures import Closure, closures

# A rectifier that is off may still read a little. At or below this share of nominal it counts as dead.
DEAD_SHARE_OF_NOMINAL = 0.01
SIGNALS = ("bypassed", "current_ka", "run", "state", "fault")


class SectionWiring(NamedTuple):
    """An electrowinning section has no switch."""

    id: int
    number: int
    switch_id: int | None
    current_id: int
    dead_ka: float


class MachineryWiring(NamedTuple):
    """A crane with its RUN, or a machine with its state."""

    id: int
    is_crane: bool
    state_id: int
    fault_id: int
    machine_of_kind: dict[str, int]


@dataclass
class Layout:
    """Each part is read when it is first needed, and then stays the same for one repair."""

    zone: tzinfo

    @cached_property
    def _signals(self) -> dict[tuple[int, str], int]:
        rows = Property.objects.filter(name__in=SIGNALS).values_list("equipment", "name", "id")
        return {(equipment_id, name): property_id for equipment_id, name, property_id in rows}

    @cached_property
    def sections(self) -> dict[int, SectionWiring]:
        rows = Section.objects.values_list("id", "number", "process", "rectifier", "rectifier__nominal_current_ka")
        return {
            pk: SectionWiring(
                pk,
                number,
                self._signals[pk, "bypassed"] if process == "electrorefining" else None,
                self._signals[circuit_id, "current_ka"],
                nominal_ka * DEAD_SHARE_OF_NOMINAL,
            )
            for pk, number, process, circuit_id, nominal_ka in rows
        }

    @cached_property
    def machinery(self) -> dict[int, MachineryWiring]:
        served: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for crane_id, kind, machine_id in Crane.objects.values_list("id", "machines__kind", "machines"):
            served[crane_id][kind].append(machine_id)
        found = {}
        for pk in [*served, *Machine.objects.values_list("id", flat=True)]:
            sole = {kind: ids[0] for kind, ids in served.get(pk, {}).items() if kind and len(ids) == 1}
            state_id = self._signals[pk, "run" if pk in served else "state"]
            found[pk] = MachineryWiring(pk, pk in served, state_id, self._signals[pk, "fault"], sole)
        return found

    @cached_property
    def blind_since(self) -> dict[int, datetime]:
        return blind_since()

    @cached_property
    def closures(self) -> list[Closure]:
        return closures()


def blind_since() -> dict[int, datetime]:
    """Return the gaps that a bridge would have recorded, had one been there to see its link go.

    They are not stored as samples, because a bridge that was only slow would not know to close them.
    """
    contact = {link.pk: link.contact_at for link in Link.objects.all() if link.contact_at and not link.attended}
    if not contact:
        return {}
    sources = dict(Property.objects.filter(source__in=contact).values_list("id", "source"))
    return {
        property_id: max(contact[sources[property_id]], time + TICK)
        for property_id, (time, value) in latest_samples(sources).items()
        if value is not None
    }
