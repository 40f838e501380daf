import csv
import io
import itertools
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from mes.tables import export

HELSINKI = ZoneInfo("Europe/Helsinki")
NOON = datetime(2026, 7, 1, 12, tzinfo=UTC)
FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", " =1"]


def as_csv(rows):
    file = io.BytesIO()
    export.write_csv(file, ["a"], rows, HELSINKI)
    return list(csv.reader(io.StringIO(file.getvalue().decode("utf-8-sig"), newline="")))[1:]


def as_book(rows):
    file = io.BytesIO()
    export.write_xlsx(file, ["a"], rows, HELSINKI)
    return openpyxl.load_workbook(file)


def test_csv_holds_plant_time_numbers_and_empty_cells_for_unknown():
    row = [NOON, date(2026, 7, 1), -2.5, "-3", None, float("nan"), True, timedelta(hours=26), "Kärki"]
    expected = ["2026-07-01T15:00:00+03:00", "2026-07-01", "-2.5", "-3", "", "", "true", "26:00:00", "Kärki"]
    assert as_csv([row]) == [expected]


def test_csv_text_never_starts_a_formula():
    assert all(cell.startswith("'") for cell in as_csv([FORMULAS])[0])
    assert as_csv([["a;=1+1", "late; -2 h"]]) == [["a;'=1+1", "late; -2 h"]]


def test_xlsx_text_stays_text_and_numbers_stay_numbers():
    texts = [*FORMULAS, "{=1}", "007", "<r><t>x</t></r>"]
    cells = as_book([[*texts, -2.5, NOON, None, 2**60]]).active[2]
    assert [cell.value for cell in cells] == [*texts, -2.5, datetime(2026, 7, 1, 15), None, str(2**60)]  # noqa: DTZ001
    assert {cell.data_type for cell in cells[: len(texts)]} == {"s"}


def test_rows_past_a_sheets_limit_go_on_in_the_next_sheet(monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 3)
    book = as_book([number] for number in range(5))
    assert [[row[0] for row in sheet.values] for sheet in book] == [["a", 0, 1], ["a", 2, 3], ["a", 4]]


def test_a_csv_download_starts_before_its_rows_end(plant):
    response = export.csv_response("endless", ["time"], itertools.repeat([NOON]))
    assert NOON.astimezone(plant.zone).isoformat() in next(iter(response)).decode()


@pytest.mark.parametrize(("respond", "extension"), [(export.csv_response, "csv"), (export.xlsx_response, "xlsx")])
def test_a_file_name_cannot_break_out_of_its_header(db, respond, extension):
    response = respond(f'../a"b\r\nc.{extension}', ["a"], [[1]])
    assert response["Content-Disposition"] == f'attachment; filename="a-b-c.{extension}"'
    assert b"".join(response)
