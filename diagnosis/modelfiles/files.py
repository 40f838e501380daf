"""Reads and writes model files, and words what is wrong with one as the plant file's reader does."""

import tomllib
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import islice
from typing import Any

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from diagnosis.modelfiles.checks import find_problems
from diagnosis.modelfiles.schema import Model
from mes.errors import Refused
from mes.plant.plantfile import reader as wording

MAX_BYTES = 5_000_000
HEADING = "# A diagnosis model for Tankhouse MES. docs/diagnosis-models.md describes every key.\n\n"


def read_model(content: bytes, file_name: str = "The model file", signals: Collection[str] | None = None) -> Model:
    """Return the checked model, or raise Refused. With `signals`, it may read only those."""
    if len(content) > MAX_BYTES:
        raise Refused(f"{file_name} is larger than {MAX_BYTES:,} bytes, the limit for a model file.")
    try:
        document = tomllib.loads(wording._decode(content, file_name).replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise Refused(f"{file_name} is not valid TOML: {error}.") from error
    if not document:
        raise Refused(f"{file_name} is empty, and would switch off every alarm. Start from the default model.")
    return parse_model(document, file_name, signals)


def parse_model(
    document: dict[str, Any], file_name: str = "The model file", signals: Collection[str] | None = None
) -> Model:
    try:
        model = Model.model_validate(document)
    except ValidationError as error:
        raise _refusal(file_name, map(_describe, error.errors())) from None
    if problems := list(islice(find_problems(model, signals), wording.MAX_PROBLEMS_SHOWN + 1)):
        raise _refusal(file_name, problems)
    return model


def write_model(model: Model) -> str:
    """Return the text of a file that reads back as this model. Keys at their defaults are left out."""
    document = model.model_dump(exclude_defaults=True)
    for alarm in document.get("alarms", ()):
        for key in [key for key in alarm if key not in ("name", "text")]:
            alarm[key] = alarm.pop(key)  # An alarm's name reads best first.
    return HEADING + tomli_w.dumps(document)


def _refusal(file_name: str, problems: Iterable[str]) -> Refused:
    lines = list(dict.fromkeys(islice(problems, wording.MAX_PROBLEMS_SHOWN + 1)))
    if len(lines) > wording.MAX_PROBLEMS_SHOWN:
        lines[-1] = "… and more"
    return Refused("\n  ".join([f"{file_name} cannot be used:", *lines]))


def _describe(detail: ErrorDetails) -> str:
    location = detail["loc"]
    if not location:
        return "It should be a table of keys and values."
    if detail["type"] != "extra_forbidden":
        return wording._describe(detail)
    table: type[BaseModel] = Model
    for part in map(str, location[:-1]):
        if part in table.model_fields:
            table = wording._table_in(table.model_fields[part].annotation) or table
    close = get_close_matches(str(location[-1]).lower(), table.model_fields, n=1)
    mend = f"did you mean {close[0]}" if close else f"remove it, or use one of {', '.join(table.model_fields)}"
    return f"{wording._key(location)}: is not a known key; {mend}."
