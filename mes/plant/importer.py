"""Makes the database match a plant file, all or nothing."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

from django.db import transaction
from django.utils.translation import gettext as _

from mes import clock
from mes.access.audit import audit
from mes.errors import Conflict, Refused
from mes.historian.samples import mark_unknown
from mes.locks import lock_topic
from mes.plant.choices import DataType, Level, Process
from mes.plant.models import (
    Calendar,
    Circuit,
    Crane,
    Equipment,
    EquipmentClass,
    Machine,
    OpcServer,
    OpeningState,
    Plant,
    Property,
    Scheme,
    Section,
)
from mes.plant.plantfile.credentials import pinned_certificate, server_settings
from mes.plant.plantfile.schema import CraneSpec, EquipmentSpec, OpcSpec, PlantFile, TagSpec, section_tag
from mes.work.choices import RequestStatus, WorkType
from mes.work.models import WorkRequest
from mes.work.tasktypes import TASK_NAMES

AnyEquipment = TypeVar("AnyEquipment", bound=Equipment)
LITERAL_TYPES = {bool: DataType.BOOLEAN, int: DataType.INTEGER, float: DataType.NUMBER, str: DataType.TEXT}
UNDER_WAY = (RequestStatus.RUNNING, RequestStatus.UNKNOWN)
# Property name, tag, type and unit of what the bridge samples on every crane.
CRANE_SIGNALS = (
    ("run", "RUN", DataType.INTEGER, ""),
    ("fault", "FAULT", DataType.INTEGER, ""),
    ("bridge_km", "BRIDGE_CUM", DataType.NUMBER, "km"),
    ("trolley_km", "TROLLEY_CUM", DataType.NUMBER, "km"),
    ("hoist_km", "HOIST_CUM", DataType.NUMBER, "km"),
    ("lift_count", "LIFT_COUNT", DataType.INTEGER, ""),
)


@transaction.atomic
def import_plant(file: PlantFile, folder: Path, author: str) -> None:
    """Create or update the plant. Paths in the file are relative to `folder`."""
    retired = _Import(file, folder, lock_plant() + 1).run()
    detail = f"Imported; retired {', '.join(retired)}." if retired else "Imported."
    audit(author, "import", f"plant: {file.plant.name}", detail)


def lock_plant() -> int:
    """Keep other imports and the editors of calendars out until the transaction ends, and return the revision."""
    # Before the first import there is no row to lock.
    lock_topic("import plant")
    return Plant.objects.select_for_update().values_list("revision", flat=True).first() or 0


class _Import:
    def __init__(self, file: PlantFile, folder: Path, revision: int) -> None:
        self.file, self.folder, self.revision = file, folder, revision
        self.equipment: dict[str, Any] = {}
        self.servers: dict[str, OpcServer] = {}
        self.calendars: dict[str, Calendar] = {}
        self.properties: list[Property] = []
        self.memberships: set[tuple[int, str]] = set()

    def run(self) -> list[str]:
        plant = self._settings()
        self._calendars()
        for index, source in enumerate(self.file.sources, 1):
            self._server(f"sources[{index}]", source.name, source)
        self._hierarchy()
        self._circuits()
        self._sections()
        self._machines()
        for index, crane in enumerate(self.file.cranes, 1):
            self._crane(f"cranes[{index}]", crane)
        self._opening_states(plant)
        retired = self._retire_the_rest()
        self._cells()
        self._save_classes()
        self._save_properties()
        return retired

    def _settings(self) -> Plant:
        values = self.file.plant.model_dump(exclude={"enterprise", "site"}) | {
            "planning_settings": self.file.planning.model_dump(),
            "dispatch_settings": self.file.dispatch.model_dump(),
            "revision": self.revision,
        }
        return Plant.objects.update_or_create(id=1, defaults=values)[0]

    def _calendars(self) -> None:
        for name, spec in self.file.calendars.items():
            values = spec.model_dump(mode="json")
            self.calendars[name] = Calendar.objects.update_or_create(name=name, defaults=values)[0]
        Calendar.objects.exclude(name__in=self.calendars).delete()

    def _server(self, key: str, name: str, spec: OpcSpec) -> OpcServer:
        values = {
            "settings": server_settings(spec, self.folder),
            "pinned_certificate": pinned_certificate(key, spec, self.folder),
            "retired": False,
        }
        self.servers[name] = OpcServer.objects.update_or_create(name=name, defaults=values)[0]
        return self.servers[name]

    def _hierarchy(self) -> None:
        for name, description, level, parent in (
            ("enterprise", self.file.plant.enterprise, Level.ENTERPRISE, ""),
            ("site", self.file.plant.site, Level.SITE, "enterprise"),
            ("tankhouse", self.file.plant.name, Level.AREA, "site"),
            ("process-cell", "Sections and their circuits", Level.PROCESS_CELL, "tankhouse"),
            ("crane-system", "Cranes and machines", Level.PRODUCTION_LINE, "tankhouse"),
        ):
            self._save(Equipment, name, level, parent, description=description)

    def _circuits(self) -> None:
        for spec in self.file.circuits:
            values = spec.model_dump(include={"nominal_current_ka"})
            circuit = self._save(Circuit, spec.name, Level.EQUIPMENT_MODULE, "process-cell", **values)
            self._describe(circuit, "circuit", spec)
            self._literal(circuit, "nominal_current_ka", spec.nominal_current_ka, "kA")
            self._signal(circuit, "current_ka", DataType.NUMBER, spec.current, "kA")

    def _sections(self) -> None:
        schemes = {
            name: Scheme.objects.update_or_create(name=name, defaults=spec.model_dump())[0]
            for name, spec in self.file.schemes.items()
        }
        for spec in self.file.sections:
            values = spec.model_dump(include={"cells", "process"})
            values |= {"rectifier": self.equipment[spec.circuit], "scheme": schemes[spec.scheme]}
            for number in spec.numbers:
                section = self._save(Section, f"section-{number}", Level.UNIT, "process-cell", number=number, **values)
                self._describe(section, "section", spec)
                self._literal(section, "cells", spec.cells)
                if section.process == Process.ELECTROREFINING:
                    self._signal(section, "bypassed", DataType.BOOLEAN, spec.bypass)

    def _machines(self) -> None:
        for spec in self.file.machines:
            machine = self._save(
                Machine,
                spec.name,
                Level.WORK_CELL,
                "crane-system",
                kind=spec.kind,
                plates_per_hour=spec.rate_per_hour,
                calendar=self.calendars.get(spec.calendar or ""),
            )
            self._describe(machine, spec.kind, spec)
            self._literal(machine, "plates_per_hour", spec.rate_per_hour, "1/h")
            self._signal(machine, "state", DataType.INTEGER, spec.state)
            self._signal(machine, "fault", DataType.INTEGER, spec.fault)

    def _crane(self, key: str, spec: CraneSpec) -> None:
        limits = {"slots", "service_distance_km", "service_lifts", "clock_tolerance_seconds", "fault_texts"}
        crane = self._save(
            Crane,
            spec.name,
            Level.WORK_CELL,
            "crane-system",
            server=self._server(f"{key}.opc", spec.name, spec.opc),
            tasks=sorted(TASK_NAMES if spec.tasks is None else set(spec.tasks)),
            calendar=self.calendars.get(spec.calendar or ""),
            **spec.model_dump(mode="json", include=limits),
        )
        crane.sections.set(self.equipment[f"section-{number}"] for number in spec.sections)
        machines = [machine.name for machine in self.file.machines] if spec.machines is None else spec.machines
        crane.machines.set(self.equipment[name] for name in machines)
        self._describe(crane, "crane", spec)
        self._literal(crane, "slots", spec.slots)
        self._literal(crane, "service_distance_km", spec.service_distance_km, "km")
        self._literal(crane, "service_lifts", spec.service_lifts)
        for name, tag, data_type, unit in CRANE_SIGNALS:
            self._signal(crane, name, data_type, TagSpec(source=spec.name, tag=tag), unit)

    def _opening_states(self, plant: Plant) -> None:
        now = clock.now()
        for index, spec in enumerate(self.file.opening_states, 1):
            started = spec.crop_started if spec.crop_started.tzinfo else spec.crop_started.replace(tzinfo=plant.zone)
            if started.year < 1990 or started > now:
                mend = _("give the past time at which the crop began.")
                raise Refused(f"opening_states[{index}].crop_started: {mend}")
            section = self.equipment[f"section-{spec.section}"]
            values = spec.model_dump() | {"section": section, "crop_started": started}
            latest = OpeningState.objects.filter(section=section).order_by("-id").values("id")[:1]
            if not OpeningState.objects.filter(id__in=latest, **values).exists():
                OpeningState.objects.create(recorded_at=now, **values)

    def _retire_the_rest(self) -> list[str]:
        """Cells are retired here too, and `_cells` then brings back those that remain."""
        gone = Equipment.objects.filter(retired=False).exclude(name__in=self.equipment)
        names = list(gone.exclude(parent__level=Level.UNIT).order_by("id").values_list("name", flat=True))
        # Its link would close with the rest of the program's records still in the PLC.
        at_work = WorkRequest.objects.filter(
            equipment__in=gone, definition__work_type=WorkType.PRODUCTION, status__in=UNDER_WAY
        )
        if request := at_work.first():
            message = _("%(crane)s is not in the file, but has a program under way. Let it end, or close it, first.")
            raise Conflict(message % {"crane": request.equipment})
        gone.update(retired=True)
        OpcServer.objects.exclude(name__in=self.servers).update(retired=True)
        return names

    def _cells(self) -> None:
        cells = [
            Equipment(name=f"{section.name}-cell-{cell}", level=Level.EQUIPMENT_MODULE, parent=section)
            for section in self.equipment.values()
            if isinstance(section, Section)
            for cell in range(1, section.cells + 1)
        ]
        _upsert(Equipment, cells, unique=["name"], update=["retired"])
        self.memberships.update((cell.pk, "cell") for cell in cells)

    def _save_classes(self) -> None:
        names = {name for _pk, name in self.memberships}
        classes = {name: EquipmentClass.objects.get_or_create(name=name)[0].pk for name in sorted(names)}
        membership = Equipment.classes.through
        membership.objects.filter(equipment__retired=False).delete()
        rows = (membership(equipment_id=pk, equipmentclass_id=classes[name]) for pk, name in self.memberships)
        membership.objects.bulk_create(rows, batch_size=5000)

    def _save_properties(self) -> None:
        linked_before = set(Property.objects.exclude(source=None).values_list("id", flat=True))
        Property.objects.update(retired=True, source=None, tag="")
        fields = ["data_type", "unit", "value", "source", "tag", "deadband", "retired"]
        _upsert(Property, self.properties, unique=["equipment", "name"], update=fields)
        # A signal that nothing collects any more must not hold its last value for ever.
        mark_unknown(linked_before - {each.pk for each in self.properties if each.source}, clock.now())

    def _save(self, model: type[AnyEquipment], name: str, level: Level, parent: str, **values: Any) -> AnyEquipment:
        if not model._default_manager.filter(name=name).exists() and Equipment.objects.filter(name=name).exists():
            raise Refused(_("%(name)r has history as another kind of equipment; choose a new name.") % {"name": name})
        values |= {"level": level, "parent": self.equipment.get(parent), "retired": False}
        saved = self.equipment[name] = model._default_manager.update_or_create(name=name, defaults=values)[0]
        return cast(AnyEquipment, saved)

    def _describe(self, equipment: Equipment, own_class: str, spec: EquipmentSpec) -> None:
        self.memberships.update((equipment.pk, name) for name in (own_class, *spec.classes))
        for name, each in spec.properties.items():
            if each.source and each.tag:
                link = TagSpec(source=each.source, tag=each.tag, deadband=each.deadband)
                self._signal(equipment, name, DataType.NUMBER, link, each.unit)
            else:
                self._literal(equipment, name, each.value, each.unit)

    def _literal(self, equipment: Equipment, name: str, value: bool | float | str | None, unit: str = "") -> None:
        if value is not None:
            data_type = LITERAL_TYPES[type(value)]
            self.properties.append(
                Property(equipment=equipment, name=name, data_type=data_type, unit=unit, value=value)
            )

    def _signal(self, equipment: Equipment, name: str, kind: DataType, link: TagSpec | None, unit: str = "") -> None:
        """The property exists even with no tag, so that its history can be imported."""
        signal = Property(equipment=equipment, name=name, data_type=kind, unit=unit)
        if link:
            signal.source, signal.deadband = self.servers[link.source], link.deadband
            signal.tag = section_tag(link.tag, equipment.number) if isinstance(equipment, Section) else link.tag
        self.properties.append(signal)


def _upsert(model: type[Any], rows: Iterable[Any], unique: list[str], update: list[str]) -> None:
    model.objects.bulk_create(rows, batch_size=5000, update_conflicts=True, unique_fields=unique, update_fields=update)
