"""Reads the sheets of a workbook, once it is known to fit in memory."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.parsers import expat

from django.utils.translation import gettext as _
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mes.errors import Refused

MAX_PACKED_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_PARTS = 2000
MAX_CELLS = 3_000_000
ZIP_START = b"PK\x03\x04"
OLD_OFFICE_START = b"\xd0\xcf\x11\xe0"
REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")


def visible_sheets(path: Path) -> dict[str, list[list[Any]]]:
    """Return each sheet's rows, from cell A1."""
    if path.stat().st_size > MAX_PACKED_BYTES:
        raise Refused(
            _("The workbook is larger than the limit of %(limit)s MB. Save it as CSV.")
            % {"limit": MAX_PACKED_BYTES // 10**6}
        )
    try:
        book = CalamineWorkbook.from_filelike(_checked_copy(path))
        return {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        }
    except (
        *(zipfile.BadZipFile, zlib.error, expat.ExpatError, CalamineError),
        *(EOFError, OSError, ValueError, OverflowError, RuntimeError),
    ) as error:
        raise Refused(_("The workbook is damaged or cut short. Save it again as xlsx or CSV.")) from error


def column_letters(index: int) -> str:
    """Return a spreadsheet's name for the column, counted from 0."""
    higher, last = divmod(index, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def _checked_copy(path: Path) -> io.BytesIO:
    """Unpack here, where no part can outgrow the size that it declares."""
    copy, extent = io.BytesIO(), _Extent()
    with zipfile.ZipFile(path) as packed, zipfile.ZipFile(copy, "w") as unpacked:
        parts = {part.filename: part for part in packed.infolist()}
        if sum(part.file_size for part in parts.values()) > MAX_UNPACKED_BYTES or len(parts) > MAX_PARTS:
            mb = MAX_UNPACKED_BYTES // 10**6
            raise Refused(
                _("The workbook unpacks to more than the limit of %(mb)s MB or %(limit)s parts. Save it as CSV.")
                % {"mb": mb, "limit": f"{MAX_PARTS:,}"}
            )
        if "xl/workbook.xml" not in parts:
            raise Refused(_("The file is a packed archive, but no xlsx workbook. Save the table as xlsx or CSV."))
        for name, part in parts.items():
            with packed.open(part) as file:
                content = file.read(part.file_size)
            if b"sheetData" in content and name.endswith(".xml"):
                extent.add_sheet(content)
                # Calamine reads an error such as #REF! as an empty cell; as text, it is seen and refused.
                content = re.sub(rb'(<(?:\w+:)?c [^<>]*)t="e"', rb'\1t="str"', content)
            unpacked.writestr(name, content)
    copy.seek(0)
    return copy


class _Extent:
    """Calamine allocates the whole rectangle around a sheet's values, so one stray cell can cost gigabytes."""

    def __init__(self) -> None:
        self.cells_before = self.row = self.column = self.height = self.width = 0

    def add_sheet(self, content: bytes) -> None:
        self.cells_before += self.height * self.width
        self.row = self.column = self.height = self.width = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.Parse(content, True)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif name == "c" and "r" not in attributes:
            self.column += 1
        elif name == "c":
            if not (reference := REFERENCE.fullmatch(attributes["r"].upper())):
                raise ValueError(attributes["r"])
            self.row, self.column = int(reference[2]), 0
            for letter in reference[1]:
                self.column = self.column * 26 + ord(letter) - ord("A") + 1
        elif name in ("v", "is") and (self.row > self.height or self.column > self.width):
            self.height, self.width = max(self.height, self.row), max(self.width, self.column)
            if self.cells_before + self.height * self.width > MAX_CELLS:
                raise Refused(
                    _(
                        "A sheet reaches to cell %(column)s%(row)s, so the workbook spans more than the limit of "
                        "%(limit)s cells. Delete stray cells, or save the table as CSV."
                    )
                    % {"column": column_letters(self.column - 1), "row": self.row, "limit": f"{MAX_CELLS:,}"}
                )
