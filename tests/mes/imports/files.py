"""Makes files for the import tests, and runs them."""

import io
import tempfile
from pathlib import Path

import openpyxl

from mes.imports.kinds import all_kinds
from mes.imports.running import run_import
from mes.tables.problems import Options


def workbook(*rows, **other_sheets):
    book = openpyxl.Workbook()
    for sheet, its_rows in [(book.active, rows), *((book.create_sheet(k), v) for k, v in other_sheets.items())]:
        for row in its_rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def run(kind, content, preview=False, **options):
    with tempfile.NamedTemporaryFile() as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        return run_import(all_kinds()[kind], Path(file.name), "a.csv", "some-planner", Options(**options), preview)


def counts(outcome):
    assert outcome.ok, (outcome.problems, outcome.question)
    return tuple(outcome.counts[effect] for effect in ("new", "changed", "unchanged"))


def places(outcome):
    return [(problem.row, problem.column) for problem in outcome.problems]
