"""The model in force: the default that follows the plant, or an engineer's file."""

import json
from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from functools import cached_property, lru_cache

from django.db import transaction
from django.utils.translation import gettext as _

from diagnosis.engines.functions import FunctionalGraph
from diagnosis.engines.matrices import Matrices
from diagnosis.engines.process.ranking import ProcessModel
from diagnosis.modelfiles.checks import signal_uses
from diagnosis.modelfiles.defaults import default_model
from diagnosis.modelfiles.files import read_model
from diagnosis.modelfiles.outline import CraneOutline, MachineOutline, PlantOutline, SectionOutline
from diagnosis.modelfiles.schema import Condition, Model
from diagnosis.modelfiles.validation import needing_validation
from diagnosis.models import ModelVersion
from mes.access.audit import SYSTEM, audit
from mes.errors import Refused
from mes.locks import lock_topic
from mes.plant.models import Circuit, Crane, Machine, Plant, Property, Section, the_plant
from mes.web.edits import check_version


class ActiveModel:
    """A model with its engines, and the properties behind its signals. Each process builds one per version."""

    def __init__(self, key: str, model: Model) -> None:
        self.key, self.model = key, model
        properties, used = _signal_properties(), {signal for _key, signal in signal_uses(model)}
        self.property_ids = {name: each.pk for name, each in properties.items() if name in used}
        self.source_ids = {name: properties[name].source_id for name in self.property_ids}
        self.missing_signals = sorted(used - properties.keys())
        self.alarms = {alarm.name: alarm for alarm in model.alarms}
        self.components = {component.name: component for component in model.components}
        self.graph = FunctionalGraph(model.functions, model.modes)
        self.matrices = Matrices(model.components)
        self.station_ids = {
            each.signal: self.property_ids[each.signal] for each in model.stations if each.signal in self.property_ids
        }

    @cached_property
    def process(self) -> ProcessModel:
        return ProcessModel(self.model)

    @cached_property
    def matrix_conditions(self) -> dict[str, list[Condition]]:
        by_signal = defaultdict(list)
        for component in self.model.components:
            for condition in (*component.indications.values(), *component.states.values()):
                by_signal[condition.signal].append(condition)
        return dict(by_signal)


def active_model(plant: Plant) -> ActiveModel:
    latest = ModelVersion.objects.order_by("id").values_list("id", "plant_revision", "stored_at")
    found = latest.last()
    if found is None or found[1] < plant.revision:
        version = model_version()
        found = (version.pk, version.plant_revision, version.stored_at)
    return _built(*found)


@lru_cache(maxsize=1)
def _built(version_id: int, plant_revision: int, stored_at: datetime) -> ActiveModel:
    version = ModelVersion.objects.get(pk=version_id)
    return ActiveModel(f"{version_id} {plant_revision}", model_of(version))


@transaction.atomic
def model_version() -> ModelVersion:
    """Return the version in force, having made the default follow the plant. It stays so until the commit."""
    lock_topic("diagnosis model")
    plant, version = the_plant(), ModelVersion.objects.order_by("id").last()
    if version and version.plant_revision >= plant.revision:
        return version
    if version is None or not version.file_name:
        return _store(version, _default(plant), "", SYSTEM)
    version.plant_revision = plant.revision
    version.save(update_fields=["plant_revision"])
    return version


def model_of(version: ModelVersion) -> Model:
    return Model.model_validate(json.loads(version.document))


def check_model(content: bytes, file_name: str) -> Model:
    the_plant()
    model = read_model(content, file_name, _signal_properties().keys())
    ProcessModel(model)  # It refuses a tree that is too large.
    return model


@transaction.atomic
def replace_model(model: Model | None, file_name: str, author: str, seen_version: object = None) -> ModelVersion:
    """Put a checked model in force, or with None the default."""
    old = model_version()
    check_version(seen_version, old.pk, old)
    file_name = "" if model is None else file_name[:200] or "models.toml"
    version = _store(old, model or _default(the_plant()), file_name, author)
    audit(author, "replace", version, file_name or "The default")
    return version


@transaction.atomic
def mark_validated(elements: Collection[str], author: str) -> ModelVersion:
    version, chosen = model_version(), set(elements)
    if not chosen:
        raise Refused(_("Tick the nodes and arcs that you have validated."))
    if strange := chosen.difference(version.pending):
        raise Refused(_("%(element).200r is not waiting for validation.") % {"element": min(strange)})
    version.pending = [name for name in version.pending if name not in chosen]
    version.save(update_fields=["pending"])
    audit(author, "validate", version, "\n".join(sorted(chosen)))
    return version


def _store(old: ModelVersion | None, model: Model, file_name: str, author: str) -> ModelVersion:
    revision = the_plant().revision
    before = model_of(old) if old else model
    if old and before == model and old.file_name == file_name:
        old.plant_revision = revision
        old.save(update_fields=["plant_revision"])
        return old
    return ModelVersion.objects.create(
        document=model.model_dump_json(exclude_defaults=True),
        file_name=file_name,
        plant_revision=revision,
        pending=needing_validation(before, model, old.pending if old else ()),
        author=author,
    )


def _signal_properties() -> dict[str, Property]:
    properties = Property.objects.filter(retired=False, equipment__retired=False).select_related("equipment")
    return {str(each): each for each in properties if each.value is None}


def _default(plant: Plant) -> Model:
    properties = Property.objects.filter(retired=False).select_related("equipment")
    sections = Section.objects.filter(retired=False).select_related("rectifier").order_by("number")
    cranes = Crane.objects.filter(retired=False).prefetch_related("machines").order_by("name")
    model = default_model(
        PlantOutline(
            plant.cathodes_per_cell,
            dict(Circuit.objects.filter(retired=False).order_by("name").values_list("name", "nominal_current_ka")),
            [SectionOutline(each.name, each.cells, each.rectifier.name) for each in sections],
            [
                MachineOutline(each.name, each.kind, each.plates_per_hour)
                for each in Machine.objects.filter(retired=False).order_by("name")
            ],
            [
                CraneOutline(
                    each.name,
                    [machine.name for machine in each.machines.all()],
                    {int(code): text for code, text in each.fault_texts.items()},
                )
                for each in cranes
            ],
            {str(each) for each in properties if each.source_id},
            {str(each): each.value for each in properties if isinstance(each.value, int | float)},
        )
    )
    # A machine with no live tag may still have imported states, which explain stops as well.
    stations = [each.model_copy(update={"signal": each.signal or f"{each.name}.state"}) for each in model.stations]
    return model.model_copy(update={"stations": stations})
