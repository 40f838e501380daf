"""Reads a plant file, and words what is wrong with it."""

import codecs
import difflib
import tomllib
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mes.errors import Refused
from mes.plant.plantfile.checks import find_problems
from mes.plant.plantfile.schema import DEFAULT_CIRCUIT, DEFAULT_SCHEME, THREE_CROP, CircuitSpec, PlantFile

MAX_BYTES = 1_000_000
MAX_PROBLEMS_SHOWN = 20
MISSING_KEY_HINTS = {
    "security": 'set it to "sign-and-encrypt", "sign" or, knowingly, "none"',
    "timezone": 'add the plant\'s zone, such as "Europe/Helsinki"',
}


def read_plant_file(path: Path) -> PlantFile:
    """Return the checked file, or raise Refused with every problem found."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Refused(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise Refused(f"{path.name} is larger than {MAX_BYTES:,} bytes, the limit for a plant file.")
    try:
        document = tomllib.loads(_decode(content, path.name).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise Refused(f"{path.name} is not valid TOML: {error}.") from error
    return parse_plant(document, path.name)


def parse_plant(document: dict[str, Any], file_name: str = "The plant file") -> PlantFile:
    try:
        plant = _with_defaults(PlantFile.model_validate(document))
        problems = list(find_problems(plant))
    except ValidationError as error:
        problems = list(dict.fromkeys(_describe(detail) for detail in error.errors()))
    if not problems:
        return plant
    lines = [f"{file_name} cannot be used:", *(f"  {problem}" for problem in problems[:MAX_PROBLEMS_SHOWN])]
    if len(problems) > MAX_PROBLEMS_SHOWN:
        lines.append(f"  … and {len(problems) - MAX_PROBLEMS_SHOWN} more")
    raise Refused("\n".join(lines))


def _decode(content: bytes, file_name: str) -> str:
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Refused(f"{file_name}, line {line}: a character is not UTF-8. Save the file as UTF-8.") from error


def _with_defaults(plant: PlantFile) -> PlantFile:
    circuits, schemes = list(plant.circuits), dict(plant.schemes)
    if not circuits:
        circuits.append(CircuitSpec(name=DEFAULT_CIRCUIT))
    if any(group.scheme == DEFAULT_SCHEME for group in plant.sections):
        schemes.setdefault(DEFAULT_SCHEME, THREE_CROP)
    return plant.model_copy(update={"circuits": circuits, "schemes": schemes})


def _describe(detail: ErrorDetails) -> str:
    location, kind = detail["loc"], detail["type"]
    key, last = _key(location), str(location[-1])
    if kind == "missing":
        return f"{key}: is missing; {MISSING_KEY_HINTS.get(last, 'add it')}."
    if kind == "extra_forbidden":
        return f"{key}: is not a known key; {_mend_for_unknown_key(location)}."
    if kind == "string_pattern_mismatch":
        return f"{key}: must not be empty or span lines; a name holds only letters, digits, spaces and . _ -"
    if kind == "model_type":
        return f"{key}: should be a table of keys and values."
    if kind == "list_type" and isinstance(detail["input"], dict):
        return f"{key}: should be a list; head each entry with [[{last}]], in double brackets."
    found = detail["input"]
    shown = "" if isinstance(found, dict | list) else f", not {found!r:.60}"
    return f"{key}: {detail['msg'].removeprefix('Input ')}{shown}."


def _key(location: Sequence[int | str]) -> str:
    """Entries are counted from 1, as a person counts them in the file."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _mend_for_unknown_key(location: Sequence[int | str]) -> str:
    if location[-1] == "password":
        return "keep the password out of this file, and name its place with password_env or password_file"
    table: type[BaseModel] = PlantFile
    for part in location[:-1]:
        if part in table.model_fields:
            table = _table_in(table.model_fields[str(part)].annotation) or table
    if close := difflib.get_close_matches(str(location[-1]).lower(), table.model_fields, n=1):
        return f"did you mean {close[0]}"
    return f"remove it, or use one of {', '.join(table.model_fields)}"


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)
