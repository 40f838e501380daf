"""Typed access to a JSON document, with refusals that name the key."""

import json
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from mes.errors import Refused

T = TypeVar("T")


@dataclass(frozen=True)
class Field:
    value: Any
    path: str = ""

    def refuse(self, reason: str) -> NoReturn:
        raise Refused(f"{self.path or 'The problem'} {reason}.")

    def expected(self, what: str) -> NoReturn:
        found = json.dumps(self.value, default=repr, ensure_ascii=False)[:40]
        self.refuse(f"must be {what}, not {found}")

    def __getitem__(self, key: str) -> "Field":
        child = self.get(key, None)
        if child.value is None:
            child.refuse("is missing")
        return child

    def get(self, key: str, default: Any) -> "Field":
        """The field under `key`; null counts as absent."""
        if not isinstance(self.value, dict):
            self.expected("an object")
        value = self.value.get(key)
        return Field(default if value is None else value, f"{self.path}.{key}" if self.path else key)

    def members(self, most: int) -> dict[str, "Field"]:
        if not isinstance(self.value, dict):
            self.expected("an object")
        self._limit_size(most)
        return {key: self[key] for key in self.value}

    def elements(self, most: int) -> list["Field"]:
        if not isinstance(self.value, list | tuple):
            self.expected("a list")
        self._limit_size(most)
        return [Field(value, f"{self.path}[{index}]") for index, value in enumerate(self.value)]

    def whole(self, least: int, most: int) -> int:
        if type(self.value) not in (int, float) or not least <= self.value <= most or self.value % 1:
            self.expected(f"a whole number from {least:,} to {most:,}")
        return int(self.value)

    def number(self, least: int, most: int) -> float:
        if type(self.value) not in (int, float) or not least <= self.value <= most:
            self.expected(f"a number from {least:,} to {most:,}")
        return float(self.value)

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value:
            self.expected("a name in quotes")
        return self.value

    def choose(self, choices: dict[str, T], among: str) -> T:
        if self.text() not in choices:
            self.refuse(f"names {self.value!r}, which is not in {among}")
        return choices[self.value]

    def _limit_size(self, most: int) -> None:
        if len(self.value) > most:
            self.refuse(f"has {len(self.value):,} entries; the limit is {most:,}")
