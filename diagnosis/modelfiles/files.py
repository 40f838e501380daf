"""Reads and writes model files."""

from collections.abc import Collection
from typing import Any

import tomli_w

from diagnosis.modelfiles.checks import find_problems
from diagnosis.modelfiles.schema import Model
from mes.errors import Refused
from mes.tomlfiles import parse_toml, refuse_problems, validate

MAX_BYTES = 5_000_000
HEADING = "# A diagnosis model for Tankhouse MES. docs/diagnosis-models.md describes every key.\n\n"


def read_model(content: bytes, file_name: str = "The model file", signals: Collection[str] | None = None) -> Model:
    """Return the checked model, or raise Refused. With `signals`, it may read only those."""
    document = parse_toml(content, file_name, MAX_BYTES)
    if not document:
        raise Refused(f"{file_name} is empty, and would switch off every alarm. Start from the default model.")
    return parse_model(document, file_name, signals)


def parse_model(
    document: dict[str, Any], file_name: str = "The model file", signals: Collection[str] | None = None
) -> Model:
    model = validate(Model, document, file_name)
    refuse_problems(file_name, find_problems(model, signals))
    return model


def write_model(model: Model) -> str:
    """Return the text of a file that reads back as this model. Keys at their defaults are left out."""
    document = model.model_dump(exclude_defaults=True)
    for alarm in document.get("alarms", ()):
        for key in [key for key in alarm if key not in ("name", "text")]:
            alarm[key] = alarm.pop(key)  # An alarm's name reads best first.
    return HEADING + tomli_w.dumps(document)
