"""Checks a crane's tags against the protocol, for the person who commissions it."""

from dataclasses import dataclass
from datetime import tzinfo

from asyncua.ua.attribute_ids import AttributeIds

from mes import clock
from mes.plant.models import Crane
from opcbridge.access import TagValue, WriteRefused
from opcbridge.bcd import decode_time, encode_time
from opcbridge.inspection import MISSING, Defect, find_defect, length_of, shape
from opcbridge.session import Session, open_session
from opcbridge.tags import CLOCK, Tag, crane_tags

READ_BIT, WRITE_BIT = 1, 2
ACCESS_NAMES = {0: "none", READ_BIT: "read", WRITE_BIT: "write", READ_BIT | WRITE_BIT: "read, write"}


@dataclass(frozen=True)
class Finding:
    tag: Tag
    found_shape: str
    access: str
    quality: str
    defects: list[Defect]


async def check_crane(crane: Crane, zone: tzinfo, write_clock: bool) -> list[Finding]:
    """Read every tag. Only `write_clock` writes, and only the clock tag, which cannot move the crane."""
    tags = crane_tags(crane.slots)
    names = [tag.name for tag in tags]
    async with open_session(crane.server) as session:
        values = await session.read(names)
        levels = await session.read(names, AttributeIds.AccessLevel)
        user_levels = await session.read(names, AttributeIds.UserAccessLevel)
        decoded = crane.server.spec.bcd == "decoded"
        findings = [_finding(*row, decoded) for row in zip(tags, values, levels, user_levels, strict=True)]
        if write_clock and (defect := await _try_clock(session, zone, decoded)):
            findings[names.index(CLOCK)].defects.append(defect)
    return findings


def _finding(tag: Tag, value: TagValue, level: TagValue, user_level: TagValue, decoded: bool) -> Finding:
    known_levels = [each.value & (READ_BIT | WRITE_BIT) for each in (level, user_level) if each.good]
    access = known_levels[0] & known_levels[-1] if known_levels else None
    defects = [defect] if (defect := find_defect(tag, value)) else []
    if not value.good and not defects:
        defects.append(Defect("It has no good value: check the link between the gateway and the PLC."))
    if tag.written_by_mes and access is not None and not access & WRITE_BIT:
        defects.append(Defect("It cannot be written: give this user write access."))
    if tag.name == "TIMESTAMP" and not defects:
        defects += _timestamp_defects(value.value, decoded)
    return Finding(
        tag=tag,
        found_shape=shape(value.data_type, length_of(value)) if value.good else "-",
        access="-" if access is None else ACCESS_NAMES[access],
        quality="Missing" if value.quality in MISSING else value.quality,
        defects=defects,
    )


def _timestamp_defects(words: list[int], decoded: bool) -> list[Defect]:
    if not any(words) or decode_time(words, decoded):
        return []
    if decode_time(words, not decoded):
        return [Defect(f'It is in the other form of BCD: set `bcd = "{"raw" if decoded else "decoded"}"`.')]
    return [Defect("It holds no valid time: check the PLC's clock.", blocking=False)]


async def _try_clock(session: Session, zone: tzinfo, decoded: bool) -> Defect | None:
    words = encode_time(clock.now().astimezone(zone), decoded)
    try:
        await session.write(CLOCK, words, "UInt16")
    except WriteRefused as refusal:
        return Defect(f"A write failed ({refusal}): allow writes in the gateway and the PLC.")
    (held,) = await session.read([CLOCK])
    if held.value != words:
        return Defect("A write was answered Good but read back otherwise: see whether it reaches the PLC.", False)
    return None
