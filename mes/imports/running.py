"""Runs an import: all or nothing, with a preview that takes the same path and is then undone."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path
from typing import IO, Any, Literal, get_args

from django.db import transaction
from django.utils.translation import gettext as _

from mes.access.audit import audit
from mes.errors import Refused
from mes.imports.kinds import MB, Kind
from mes.locks import lock_topic
from mes.plant.models import the_plant
from mes.tables.header import Column
from mes.tables.problems import MAX_PROBLEMS, Findings, Options, Question, TooManyProblems
from mes.tables.reader import Table

Effect = Literal["new", "changed", "unchanged"]
MAX_ROWS = 5000
FORM_OVERHEAD_BYTES = 10_000


@dataclass
class Outcome(Findings):
    """`lines` are the rows as they were understood, each with its `row` and `effect`; of a history, the first ones."""

    preview: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    lines: list[dict[str, str]] = field(default_factory=list)
    question: Question | None = None

    @property
    def ok(self) -> bool:
        return not self.problems and self.question is None

    @property
    def filled_columns(self) -> list[str]:
        return [name for name in (self.lines or [{}])[0] if any(line[name] for line in self.lines)]

    @property
    def detail(self) -> str:
        count = len(self.problems)
        if self.question or count == 1:
            return _("Nothing was imported. %(cause)s") % {"cause": self.question or self.problems[0]}
        if count >= MAX_PROBLEMS:
            return _("Nothing was imported: the file has at least %(count)d problems.") % {"count": count}
        if count:
            return _("Nothing was imported: the file has %(count)d problems.") % {"count": count}
        counts = {effect: f"{self.counts[effect]:,}" for effect in get_args(Effect)}
        if self.preview:
            return _("Preview, nothing saved: %(new)s new, %(changed)s changed, %(unchanged)s unchanged.") % counts
        return _("Imported: %(new)s new, %(changed)s changed, %(unchanged)s unchanged.") % counts


@dataclass
class Job:
    """What a kind's `load` works with."""

    path: Path
    file_name: str
    author: str
    options: Options
    zone: tzinfo
    outcome: Outcome

    def table(self, columns: Sequence[Column]) -> Table:
        return Table(self.path, columns, self.zone, self.options, self.outcome)

    @contextmanager
    def row(self, number: int | None, column: str = "") -> Iterator[None]:
        """Make a refusal inside the block a problem of this row, and go on."""
        try:
            yield
        except Question:
            raise
        except Refused as error:
            self.outcome.problem(number, column, error)

    def did(self, effect: Effect, row: int | None, **values: object) -> None:
        self.outcome.counts[effect] += 1
        self.show(effect, row, **values)

    def show(self, effect: str, row: int | None, **values: object) -> None:
        if len(self.outcome.lines) < MAX_ROWS:
            line = {"row": row, **values, "effect": effect}
            self.outcome.lines.append({name: self.shown(value) for name, value in line.items()})

    def shown(self, value: object) -> str:
        if isinstance(value, datetime):
            return value.astimezone(self.zone).isoformat(" ", "seconds")
        return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def run_import(kind: Kind, path: Path, file_name: str, author: str, options: Options, preview: bool) -> Outcome:
    outcome = Outcome(preview=preview)
    job = Job(path, "".join(filter(str.isprintable, file_name))[:100], author, options, the_plant().zone, outcome)
    with transaction.atomic():
        # Two people who send the same file at once must not both find its rows new.
        lock_topic(f"import {kind.name}")
        try:
            check_size(path.stat().st_size, kind.max_bytes)
            kind.load(job)
        except Question as question:
            outcome.question = question
        except Refused as error:
            outcome.stop(error)
        except TooManyProblems:
            pass
        if outcome.ok and not preview:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            audit(author, "import", f"{kind.name}: {job.file_name}", f"{outcome.detail} SHA-256 {digest}")
        else:
            transaction.set_rollback(True)
    if not outcome.ok:
        outcome.counts.clear()
        outcome.lines.clear()
        outcome.problems.sort(key=lambda problem: problem.row or 0)
    return outcome


def check_size(size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise Refused(
            _("The file is larger than the limit of %(limit)s MB. Split it.") % {"limit": f"{max_bytes // MB:,}"}
        )


def check_request_size(meta: Mapping[str, Any], kind: Kind) -> None:
    """Refuse an upload by its declared length, before any of it is read."""
    length = str(meta.get("CONTENT_LENGTH", ""))
    if length.isdecimal():
        check_size(int(length) - FORM_OVERHEAD_BYTES, kind.max_upload_bytes)


def copy_within_limit(chunks: Iterable[bytes], file: IO[bytes], max_bytes: int) -> None:
    for chunk in chunks:
        file.write(chunk)
        check_size(file.tell(), max_bytes)
    file.flush()
