"""Writes equipment, work schedules and work performance as B2MML V7, one item at a time."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import IO

from django.db.models import QuerySet
from lxml import etree

from mes import clock
from mes.plant.choices import DataType
from mes.plant.models import Equipment, Property
from mes.work.b2mml.identifiers import NAMESPACE, identifier_of
from mes.work.choices import Outcome, RequestStatus
from mes.work.models import TaskResponse, WorkRequest, WorkResponse

Element = etree._Element
NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
SCHEDULE_ID = "work-schedule"
DATA_TYPES = {
    DataType.BOOLEAN: "boolean",
    DataType.INTEGER: "integer",
    DataType.NUMBER: "double",
    DataType.TEXT: "string",
}
# A status that B2MML lacks goes out as Other, with its own name in OtherValue.
STATES: dict[str, str] = {
    RequestStatus.DRAFT: "Forecast",
    RequestStatus.UNSCHEDULED: "Waiting",
    RequestStatus.PENDING: "Released",
    RequestStatus.RUNNING: "Running",
    RequestStatus.COMPLETED: "Completed",
    RequestStatus.FAILED: "Aborted",
    RequestStatus.CANCELLED: "Cancelled",
}
RESPONSE_STATES = {status: STATES[status] for status in ("running", "completed", "failed")} | {"pending": "Ready"}
JOB_STATES: dict[str, str] = {Outcome.WORKING: "Running", Outcome.DONE: "Completed"}


def write_equipment(file: IO[bytes], equipment: QuerySet[Equipment], top: Equipment | None) -> bool:
    """Write the tree under `top`, or all of it. Like its fellows, it returns whether there was anything to write."""
    children: dict[int | None, list[Equipment]] = defaultdict(list)
    for each in equipment.order_by("id").prefetch_related("properties", "classes"):
        children[each.parent_id].append(each)
    classes: set[str] = set()

    def branch(tag: str, each: Equipment) -> Element:
        names = sorted(kind.name for kind in each.classes.all())
        classes.update(names)
        return _node(
            tag,
            _leaf("ID", each.name),
            _leaf("Description", each.description),
            _leaf("EquipmentLevel", each.level.title().replace("_", "")),
            *(_property(one) for one in sorted(each.properties.all(), key=lambda one: one.name) if not one.retired),
            *(branch("EquipmentChild", child) for child in children[each.pk]),
            *(_leaf("EquipmentClassID", name) for name in names),
        )

    roots = [each for each in children[top.parent_id] if each == top] if top else children[None]
    trees = [branch("Equipment", root) for root in roots]
    items = [*trees, *(_node("EquipmentClass", _leaf("ID", name)) for name in sorted(classes))]
    return _write(file, "EquipmentInformation", "equipment", iter(items))


def write_schedule(file: IO[bytes], requests: QuerySet[WorkRequest]) -> bool:
    requests = requests.select_related("definition", "equipment", "received").order_by("id")
    requests = requests.prefetch_related("requirements__segment", "requirements__equipment")
    return _write(file, "WorkSchedule", SCHEDULE_ID, map(_request, requests.iterator(500)))


def write_performance(file: IO[bytes], responses: QuerySet[WorkResponse]) -> bool:
    responses = responses.select_related("equipment", "request__definition", "request__received").order_by("id")
    items = map(_response, responses.prefetch_related("tasks", "request__requirements").iterator(500))
    return _write(file, "WorkPerformance", "work-performance", items, _leaf("WorkScheduleID", SCHEDULE_ID))


def xml_text(text: str) -> str:
    """Return the text with a replacement mark for each character that XML cannot hold."""
    return NOT_IN_XML.sub("\ufffd", text)


def _write(file: IO[bytes], tag: str, identifier: str, items: Iterator[Element], *more: Element | None) -> bool:
    first = next(items, None)
    if first is None:
        return False
    file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<{tag} xmlns="{NAMESPACE}">\n'.encode())
    for element in chain([_leaf("ID", identifier), _leaf("PublishedDate", clock.now()), *more, first], items):
        if element is not None:
            etree.indent(element, level=1)
            file.write(b"  " + etree.tostring(element, encoding="utf-8") + b"\n")
    file.write(f"</{tag}>\n".encode())
    return True


def _request(request: WorkRequest) -> Element:
    identifier, work_type = identifier_of(request), request.definition.work_type.title()
    jobs = [
        (step.segment.name, step.parameters, [request.equipment, step.equipment]) for step in request.requirements.all()
    ] or [(request.definition.name, {}, [request.equipment])]
    return _node(
        "WorkRequest",
        _leaf("ID", identifier),
        _leaf("Description", request.description),
        _leaf("WorkType", work_type),
        *_span(request.start, request.end),
        _leaf("Priority", request.priority),
        _state("RequestState", STATES, request.status),
        *(
            _node(
                "JobOrder",
                _leaf("ID", f"{identifier}.{position}"),
                _leaf("WorkType", work_type),
                _leaf("WorkMasterID", master),
                *(_named_value("JobOrderParameter", name, value) for name, value in sorted(parameters.items())),
                *_resources("EquipmentRequirement", [each.name for each in equipment]),
            )
            for position, (master, parameters, equipment) in enumerate(jobs, 1)
        ),
    )


def _response(response: WorkResponse) -> Element:
    request, identifier = response.request, f"response-{response.pk}"
    status = request.status if request else RequestStatus.COMPLETED if response.end else RequestStatus.RUNNING
    orders = _job_order_by_slot(request) if request else {}
    jobs = [_visit(response, task, orders.get(task.slot)) for task in response.tasks.all()]
    whole = _node(
        "JobResponse",
        _leaf("ID", f"{identifier}.1"),
        *_span(response.start, response.end),
        _leaf("JobOrderID", request and f"{identifier_of(request)}.1"),
        _state("JobState", RESPONSE_STATES, status),
        *_resources("EquipmentActual", [response.equipment.name]),
    )
    return _node(
        "WorkResponse",
        _leaf("ID", identifier),
        *(_leaf("Description", text) for text in [response.reject_reason, *response.remarks]),
        *_span(response.start, response.end),
        _leaf("WorkType", request.definition.work_type.title() if request else "Production"),
        _leaf("WorkRequestID", request and identifier_of(request)),
        _state("ResponseState", RESPONSE_STATES, status),
        *(jobs or [whole]),
    )


def _job_order_by_slot(request: WorkRequest) -> dict[int | None, str]:
    identifier = identifier_of(request)
    orders = [
        f"{identifier}.{position}"
        for position, step in enumerate(request.requirements.all(), 1)
        for _ in range(abs(step.parameters.get("last_cell", 0) - step.parameters.get("first_cell", 0)) + 1)
    ]
    return dict(enumerate(orders, 1))


def _visit(response: WorkResponse, task: TaskResponse, order: str | None) -> Element:
    data = {"section": task.section, "cell": task.cell, "task": task.task, "out_of_order": task.out_of_order}
    return _node(
        "JobResponse",
        _leaf("ID", f"response-{response.pk}.{task.position}"),
        *_span(task.start, task.end),
        _leaf("JobOrderID", order),
        _state("JobState", JOB_STATES, task.outcome),
        *(_named_value("JobResponseData", name, value) for name, value in data.items()),
        *_resources("EquipmentActual", [response.equipment.name]),
    )


def _property(each: Property) -> Element:
    """A signal has a type and a unit here; its values are in the historian."""
    value = _value(each.value, DATA_TYPES[DataType(each.data_type)], each.unit)
    return _node("EquipmentProperty", _leaf("ID", each.name), value)


def _named_value(tag: str, name: str, value: object) -> Element:
    data_type = "boolean" if isinstance(value, bool) else "integer" if isinstance(value, int) else "string"
    return _node(tag, _leaf("ID", name), _value(value, data_type))


def _value(value: object, data_type: str, unit: str = "") -> Element:
    text = _leaf("ValueString", value)
    text = _node("ValueString") if text is None else text
    return _node("Value", text, _leaf("DataType", data_type), _leaf("UnitOfMeasure", unit))


def _resources(tag: str, names: Iterable[str]) -> list[Element]:
    return [_node(tag, _leaf("ID", name), _leaf("EquipmentID", name)) for name in names]


def _span(start: datetime | None, end: datetime | None) -> list[Element | None]:
    return [_leaf("StartTime", start), _leaf("EndTime", end)]


def _state(tag: str, states: dict[str, str], status: str) -> Element:
    element = etree.Element(tag, {} if status in states else {"OtherValue": str(status)})
    element.text = states.get(status, "Other")
    return element


def _node(tag: str, *children: Element | None) -> Element:
    """Elements take the namespace that `_write` declares on the root."""
    element = etree.Element(tag)
    element.extend([child for child in children if child is not None])
    return element


def _leaf(tag: str, value: object) -> Element | None:
    if value is None or value == "":
        return None
    element = etree.Element(tag)
    if isinstance(value, datetime):
        element.text = value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    else:
        element.text = str(value).lower() if isinstance(value, bool) else xml_text(str(value))
    return element
