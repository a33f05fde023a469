"""The raw rows of workbooks: `.xlsx` through openpyxl, `.xls` and `.ods` through calamine."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...errors import InputError, bad_input
from .raw_rows import Record, TableFile, cell_text, require_size

if TYPE_CHECKING:
    import openpyxl

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Stands, with the cell's address after it, for a formula whose value the file does not hold.
UNCOMPUTED = "\0formula "
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_ODS_UNCOMPUTED = re.compile(rb'<table:table-cell(?![^>]*value-type)[^>]*table:formula="([^"]*)"')


def open_workbook(source: TableFile) -> "ExcelBook | OtherBook":
    """A workbook of any kind, known by its content."""
    with source.open() as stream:
        content = stream.read()
    if not content.startswith(SIGNATURES[0]):
        return OtherBook(source.name, content)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except zipfile.BadZipFile as error:
        raise _unreadable(source.name, error) from None
    require_size(source.name, sum(member.file_size for member in archive.infolist()))
    if "content.xml" in archive.namelist():
        formula = _ODS_UNCOMPUTED.search(archive.read("content.xml"))
        if formula:
            raise uncomputed(source.name, formula[1].decode(errors="replace")[:60])
        return OtherBook(source.name, content)
    if "xl/workbook.bin" in archive.namelist():
        return OtherBook(source.name, content)
    return ExcelBook(source.name, content, archive)


def uncomputed(file: str, cell: str, row: int | None = None) -> InputError:
    """The refusal of a formula that a program wrote and no spreadsheet has worked out."""
    remedy = "Open the workbook in a spreadsheet and save it again, or give values."
    return bad_input(file, f"cell {cell} holds a formula with no stored value", remedy, row)


class ExcelBook:
    """An `.xlsx` file. openpyxl, unlike calamine, tells an empty cell from a bare formula."""

    def __init__(self, file: str, content: bytes, archive: zipfile.ZipFile) -> None:
        self._values = _load(file, content, data_only=True)
        self.sheets = [sheet.title for sheet in self._values.worksheets]
        parts = archive.namelist()
        has_formulas = any(_FORMULA.search(archive.read(p)) for p in parts if "worksheets/" in p)
        self._formulas = _load(file, content, data_only=False) if has_formulas else None
        # Some libraries store 0 for every formula, and ask the spreadsheet to work them out.
        self._zeros_stand_in = "xl/workbook.xml" in parts and (
            b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        )

    def records(self, name: str) -> Iterator[Record]:
        """The rows of one sheet."""
        sheets = [book[name] for book in (self._values, self._formulas) if book]
        for sheet in sheets:
            sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
        for number, (row, *typed) in enumerate(zip(*(s.rows for s in sheets), strict=True), 1):
            texts = [cell_text(cell.value) for cell in row]
            for index, cell in enumerate(typed[0] if typed else ()):
                if cell.data_type != "f":
                    continue
                # A formula that gives an empty text has the type "str".
                lacking = row[index].value is None and row[index].data_type != "str"
                if lacking or (self._zeros_stand_in and texts[index] == "0"):
                    texts[index] = UNCOMPUTED + cell.coordinate
            yield number, texts


class OtherBook:
    """An `.xls`, `.xlsb` or `.ods` file."""

    def __init__(self, file: str, content: bytes) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            self._sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        except CalamineError as error:
            raise _unreadable(file, error) from None
        self.sheets = list(self._sheets)

    def records(self, name: str) -> Iterator[Record]:
        """The rows of one sheet."""
        for number, row in enumerate(self._sheets[name].to_python(skip_empty_area=False), 1):
            yield number, [cell_text(value) for value in row]


def _load(file: str, content: bytes, data_only: bool) -> "openpyxl.Workbook":
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError) as error:
        raise _unreadable(file, error) from None


def _unreadable(file: str, error: Exception) -> InputError:
    return bad_input(file, f"it is not a readable workbook ({error})", "Save it as .xlsx or CSV.")
