"""Compares what a server has with what the protocol needs, and says what to mend."""

from dataclasses import dataclass

from opcbridge.access import TagValue
from opcbridge.tags import Tag

WHOLE_NUMBER_TYPES = frozenset({"SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64"})
NUMBER_TYPES = WHOLE_NUMBER_TYPES | {"Float", "Double"}
MISSING = frozenset({"BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid"})
UNREADABLE = frozenset({"BadNotReadable", "BadUserAccessDenied"})


@dataclass(frozen=True)
class Defect:
    """A defect that is not `blocking` departs from the protocol in a way that the bridge copes with."""

    mend: str
    blocking: bool = True


def shape(data_type: str, length: int | None) -> str:
    return data_type if length is None else f"{data_type}[{length}]"


def length_of(value: TagValue) -> int | None:
    return len(value.value) if isinstance(value.value, list) else None


def find_defect(tag: Tag, value: TagValue) -> Defect | None:
    """Judge a tag by a value read from it. Quality that a link can cause is no defect of the tag."""
    if value.quality in MISSING:
        return Defect("It is missing: create it, or correct `prefix` or `nodes` in the plant file.")
    if value.quality in UNREADABLE:
        return Defect("It cannot be read: give this user read access.")
    if not value.good:
        return None
    length = length_of(value)
    mend = f"It is {shape(value.data_type, length)}: make it {shape(tag.data_type, tag.length)}"
    if length != tag.length:
        if tag.name.endswith("_ARRAY") and length and tag.length:
            usable = length > tag.length and value.data_type == tag.data_type
            return Defect(f"{mend}, or set `slots = {length}` in the plant file.", blocking=not usable)
        return Defect(f"{mend}.")
    if value.data_type != tag.data_type:
        readable = value.data_type in (NUMBER_TYPES if tag.data_type == "Float" else WHOLE_NUMBER_TYPES)
        return Defect(f"{mend}.", blocking=tag.written_by_mes or not readable)
    return None
