"""Says what a plant file changes, by comparing the plant before and after."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from django.db import transaction
from django.db.models import Model, QuerySet, TextChoices
from django.utils.translation import gettext_lazy as _

from mes.errors import Conflict
from mes.plant.choices import Level
from mes.plant.importer import import_plant, lock_plant
from mes.plant.models import (
    Calendar,
    Circuit,
    Crane,
    Equipment,
    Machine,
    OpcServer,
    OpeningState,
    Plant,
    Property,
    Scheme,
    Section,
)
from mes.plant.plantfile.schema import PlantFile

Snapshot = dict[tuple[str, str], dict[str, Any]]
# Keys, and state that no plant file sets.
NOT_COMPARED = {"id", "equipment_ptr", "parent", "level", "retired", "revision", "dispatch_paused", "in_maintenance"}
FILE_TABLES = {"planning_settings": "planning", "dispatch_settings": "dispatch", "settings": "opc"}
KINDS = {
    "plant": _("Plant"),
    "circuit": _("Circuit"),
    "section": _("Section"),
    "machine": _("Machine"),
    "crane": _("Crane"),
    "opc_server": _("OPC UA server"),
    "scheme": _("Scheme"),
    "calendar": _("Calendar"),
    "opening_state": _("Opening state"),
}


class Difference(TextChoices):
    ADDED = "added", _("Added")
    CHANGED = "changed", _("Changed")
    RETIRED = "retired", _("Retired")
    REMOVED = "removed", _("Removed")


@dataclass(frozen=True)
class Change:
    """Things of one kind that changed in the same way."""

    kind: str
    change: Difference
    names: list[str]
    details: list[str]


@dataclass(frozen=True)
class Changes:
    """`revision` is the plant's before the file."""

    revision: int
    changes: list[Change]


@transaction.atomic
def change_plant(file: PlantFile, folder: Path, author: str, preview: bool, revision: int | None = None) -> Changes:
    """A preview imports the file and undoes it, so the two cannot differ. `revision` is that of an earlier preview."""
    present = lock_plant()
    if revision not in (None, present):
        raise Conflict(_("Someone changed the plant after this preview. Nothing was saved: preview the file again."))
    before = _snapshot()
    import_plant(file, folder, author)
    changes = _changes_between(before, _snapshot())
    if preview:
        transaction.set_rollback(True)
    return Changes(present, changes)


def _snapshot() -> Snapshot:
    plant = Plant.objects.first()
    found: Snapshot = {("plant", "settings"): _values(plant)} if plant else {}
    tables: dict[str, QuerySet[Any]] = {
        "circuit": Circuit.objects.filter(retired=False),
        "section": Section.objects.filter(retired=False).select_related("rectifier", "scheme"),
        "machine": Machine.objects.filter(retired=False).select_related("calendar"),
        "crane": Crane.objects.filter(retired=False).select_related("calendar", "server"),
        "opc_server": OpcServer.objects.filter(retired=False),
        "scheme": Scheme.objects.all(),
        "calendar": Calendar.objects.all(),
    }
    equipment: dict[int, dict[str, Any]] = {}
    for kind, rows in tables.items():
        for row in rows.order_by("id"):
            found[kind, row.name] = _values(row)
            if isinstance(row, Equipment):
                equipment[row.pk] = found[kind, row.name]
    _add_relations(equipment)
    for state in OpeningState.objects.select_related("section").order_by("id"):
        found["opening_state", state.section.name] = _values(state) | {"recorded_at": None}
    return found


def _changes_between(before: Snapshot, after: Snapshot) -> list[Change]:
    alike: dict[tuple[str, Difference, tuple[str, ...]], list[str]] = {}
    for kind, name in after | before:
        old, new = before.get((kind, name)), after.get((kind, name))
        if old is None or new is None:
            # Only a calendar has no history to keep.
            gone = Difference.REMOVED if kind == "calendar" else Difference.RETIRED
            alike.setdefault((kind, Difference.ADDED if old is None else gone, ()), []).append(name)
        elif details := [_detail(key, old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)]:
            alike.setdefault((kind, Difference.CHANGED, tuple(details)), []).append(name)
    return [Change(kind, change, names, list(details)) for (kind, change, details), names in alike.items()]


def _values(row: Model) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in row._meta.fields:
        if field.name in NOT_COMPARED:
            continue
        value = getattr(row, field.name)
        if isinstance(value, dict):
            values |= {f"{FILE_TABLES.get(field.name, field.name)}.{key}": each for key, each in value.items()}
        elif isinstance(value, bytes | memoryview):
            values[field.name] = f"SHA-256 {hashlib.sha256(value).hexdigest()[:16]}…" if value else None
        else:
            values[field.name] = value
    return values


def _add_relations(equipment: dict[int, dict[str, Any]]) -> None:
    present = Equipment.objects.filter(retired=False).exclude(parent__level=Level.UNIT)
    for key, pairs in (
        ("classes", present.order_by("classes__name").values_list("id", "classes__name")),
        ("sections", Crane.objects.order_by("sections__number").values_list("id", "sections__number")),
        ("machines", Crane.objects.order_by("machines__name").values_list("id", "machines__name")),
    ):
        for pk, value in pairs:
            if pk in equipment and value is not None:
                equipment[pk].setdefault(key, []).append(value)
    for each in Property.objects.filter(retired=False, equipment__in=equipment).select_related("source"):
        values = equipment[each.equipment_id]
        # Some literal properties only mirror a field that is compared already.
        if each.name not in values or values[each.name] != each.value:
            literal = None if each.value is None else f"{each.value} {each.unit}".strip()
            values[f"property {each.name}"] = (
                f"{each.source}: {each.tag} {each.unit}".strip() if each.source else literal
            )


def _detail(key: str, old: object, new: object) -> str:
    return f"{key}: {_words(old)} → {_words(new)}"


def _words(value: object) -> str:
    if isinstance(value, dict):
        return f"({'; '.join(f'{key} {_words(each)}' for key, each in value.items())})" if value else "none"
    if isinstance(value, list):
        return ", ".join(map(_words, value)) or "none"
    return "none" if value is None or value == "" else str(value)
