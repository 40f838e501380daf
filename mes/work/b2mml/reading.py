"""Reads a B2MML V7 work schedule into plain values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from django.utils.translation import gettext as _
from lxml import etree

from mes.errors import Refused
from mes.tables.header import folded
from mes.tables.problems import quoted
from mes.tables.times import WallClock, read_time
from mes.work.b2mml.identifiers import NAMESPACE

Element = etree._Element
NAMES = {"b": NAMESPACE}
ROOTS = ["WorkSchedule", *(f"{verb}WorkSchedule" for verb in ("Sync", "Process", "Change", "Show", "Cancel"))]
MAX_REQUESTS = 2000
MAX_IDENTIFIER = 200


@dataclass(frozen=True)
class JobOrder:
    """The names of `parameters` are folded: `firstcell` stands for first_cell and FirstCell."""

    master: str
    parameters: dict[str, str]
    equipment: list[str]


@dataclass(frozen=True)
class Order:
    """A WorkRequest as its sender wrote it. `work_type` and `state` are in lower case, and may be empty.

    A digest of its repr is stored, to know a repeat by, so its fields and those of JobOrder must stay as they are.
    """

    identifier: str
    description: str
    work_type: str
    state: str
    start: datetime | None
    end: datetime | None
    jobs: list[JobOrder]


def request_elements(path: Path) -> list[Element]:
    root = _parse(path)
    tag = etree.QName(root)
    if tag.namespace != NAMESPACE:
        if version := re.search(r"B2MML-(V[0-9]+)", tag.namespace or "", re.IGNORECASE):
            found = _("The file is a B2MML %(version)s message (%(root)s).") % {
                "version": version[1],
                "root": tag.localname,
            }
        else:
            found = _("The file is not B2MML: its root is %(root)s.") % {"root": quoted(root.tag)}
        mend = _("Send a B2MML V7 WorkSchedule, in the namespace %(namespace)s.") % {"namespace": NAMESPACE}
        raise Refused(f"{found} {mend}")
    if tag.localname not in ROOTS:
        raise Refused(
            _("The message is a %(localname)s; what can be imported is %(roots)s.")
            % {"localname": quoted(tag.localname), "roots": ", ".join(ROOTS)}
        )
    requests = list(root.iter(f"{{{NAMESPACE}}}WorkRequest", f"{{{NAMESPACE}}}WorkRequestChild"))
    if not 0 < len(requests) <= MAX_REQUESTS:
        raise Refused(
            _("The schedule has %(count)s work requests; it must have 1 to %(limit)s.")
            % {"count": f"{len(requests):,}", "limit": f"{MAX_REQUESTS:,}"}
        )
    return requests


def identifier_in(request: Element) -> str:
    identifier = " ".join(_text(request, "b:ID").split())
    if not 0 < len(identifier) <= MAX_IDENTIFIER:
        raise Refused(_("A WorkRequest needs an ID of 1 to %(limit)s characters.") % {"limit": MAX_IDENTIFIER})
    return identifier


def read_order(request: Element, wall_clock: WallClock) -> Order:
    """What a request leaves unsaid comes from its job orders. Its type and state may also come from the schedule."""
    jobs = request.findall("b:JobOrder", NAMES)
    parents = list(request.iterancestors())
    starts, ends = (
        list(_times([request], tag, wall_clock)) or list(_times(jobs, tag, wall_clock))
        for tag in ("b:StartTime", "b:EndTime")
    )
    state = _first([request], "b:RequestState") or _first(parents, "b:ScheduleState")
    return Order(
        identifier=identifier_in(request),
        description=_first([request, *jobs], "b:Description"),
        work_type=_first([request, *jobs, *parents], "b:WorkType").lower(),
        state="cancelled" if _withdrawn(parents[-1]) else state.lower(),
        start=min(starts, default=None),
        end=max(ends, default=None),
        jobs=[_job_order(job) for job in jobs],
    )


def _parse(path: Path) -> Element:
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(path.read_bytes().lstrip(), parser)
    except etree.XMLSyntaxError as error:
        raise Refused(_("The file is not well-formed XML: %(msg)s.") % {"msg": error.msg}) from error
    if root.getroottree().docinfo.doctype:
        raise Refused(_("The file has a DOCTYPE. DTDs and entities are not accepted; remove it."))
    return root


def _withdrawn(root: Element) -> bool:
    actions = root.iterfind("b:DataArea/*/b:ActionCriteria/b:ActionExpression", NAMES)
    deleted = any(each.get("actionCode", "").lower().startswith("delete") for each in actions)
    return deleted or etree.QName(root).localname == "CancelWorkSchedule"


def _job_order(job: Element) -> JobOrder:
    parameters = {
        folded(_text(each, "b:ID")): _text(each, "b:Value/b:ValueString")
        for each in job.iterfind("b:JobOrderParameter", NAMES)
    }
    equipment = [(each.text or "").strip() for each in job.iterfind("b:EquipmentRequirement//b:EquipmentID", NAMES)]
    return JobOrder(_text(job, "b:WorkMasterID"), parameters, list(filter(None, equipment)))


def _times(elements: list[Element], tag: str, wall_clock: WallClock) -> Iterator[datetime]:
    for element in elements:
        if text := _text(element, tag):
            yield wall_clock.to_utc(read_time(text, wall_clock.zone, _refuse_local_date))


def _refuse_local_date(text: str) -> str:
    raise Refused(_("%(text)s is not an XML date; write it like 2026-03-28T14:30:00Z.") % {"text": quoted(text)})


def _first(elements: list[Element], tag: str) -> str:
    return next(filter(None, (_text(element, tag) for element in elements)), "")


def _text(element: Element, path: str) -> str:
    return (element.findtext(path, namespaces=NAMES) or "").strip()
