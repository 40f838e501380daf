"""The kinds of import. An app offers its own as `KINDS` in a module named `imports`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from django.apps import apps
from django.http.response import HttpResponseBase
from django.utils.module_loading import module_has_submodule

from mes.access.models import Role
from mes.errors import Refused
from mes.tables.export import Cells, csv_response, xlsx_response
from mes.tables.header import Column

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

    from mes.imports.running import Job

MB = 1_000_000
MAX_UPLOAD_BYTES = 50 * MB


@dataclass(frozen=True)
class Kind:
    """`load` runs in a transaction that is undone after a preview or any problem.

    `example` returns the template's rows, header first. A kind with no `columns` is not a table.
    """

    name: str
    title: "StrOrPromise"
    summary: "StrOrPromise"
    load: Callable[["Job"], None]
    columns: Sequence[Column] = ()
    example: Callable[[], list[Cells]] | None = None
    role: Role = Role.PLANNER
    max_bytes: int = 10 * MB

    @property
    def max_upload_bytes(self) -> int:
        """A web request must end in good time; longer histories go through the command line."""
        return min(self.max_bytes, MAX_UPLOAD_BYTES)

    def template(self, file_type: str) -> HttpResponseBase:
        assert self.example is not None
        if file_type not in ("csv", "xlsx"):
            raise Refused("A template's file_type is csv or xlsx.")
        header, *rows = self.example()
        return (xlsx_response if file_type == "xlsx" else csv_response)(f"{self.name}-template", header, rows)


@cache
def all_kinds() -> dict[str, Kind]:
    """The imports of every day come first, and the long histories last."""
    offering = [app for app in apps.get_app_configs() if module_has_submodule(app.module, "imports")]
    modules = [import_module(f"{app.name}.imports") for app in reversed(offering)]
    kinds = (kind for module in modules for kind in getattr(module, "KINDS", ()))
    return {kind.name: kind for kind in sorted(kinds, key=lambda kind: kind.max_bytes)}
