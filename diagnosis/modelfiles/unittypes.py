"""The unit types that a model can use: the built-in ones and its own."""

import tomllib
from functools import cache
from pathlib import Path

from diagnosis.modelfiles.schema import Model, UnitTypeSpec


def unit_types(model: Model) -> dict[str, UnitTypeSpec]:
    return _built_in() | model.unit_types


@cache
def _built_in() -> dict[str, UnitTypeSpec]:
    text = Path(__file__).with_name("units.toml").read_text(encoding="utf-8")
    return Model.model_validate(tomllib.loads(text)).unit_types
