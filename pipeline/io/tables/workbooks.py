"""The raw rows of workbooks: `.xlsx` through openpyxl, `.xls` and `.ods` through calamine."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ...errors import InputError, bad_input
from .error_cells import ErrorCells, errors_of_xls, errors_of_xlsb
from .raw_rows import RawRow, TableFile, require_size, sheet_cell_text

if TYPE_CHECKING:
    import openpyxl

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Stands, with the cell's address after it, for a formula whose value the file does not hold.
UNCOMPUTED = "\0formula "
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_ODS_UNCOMPUTED = re.compile(rb'<table:table-cell(?![^>]*value-type)[^>]*table:formula="([^"]*)"')

# An error cell of an `.ods` file has an empty value, and the error as its text.
_ODS_ERROR = re.compile(rb'(?:office:string-value="" )?calcext:value-type="error"')


def open_workbook(source: TableFile) -> "ExcelBook | OtherBook":
    """A workbook of any kind, known by its content."""
    with source.open() as stream:
        content = stream.read()
    if not content.startswith(SIGNATURES[0]):
        return OtherBook(source.name, content, lambda: errors_of_xls(content))
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except zipfile.BadZipFile as error:
        raise _unreadable(source.name, error) from None
    require_size(source.name, sum(member.file_size for member in archive.infolist()))
    if "content.xml" in archive.namelist():
        return _open_ods(source.name, content, archive)
    if "xl/workbook.bin" in archive.namelist():
        return OtherBook(source.name, content, lambda: errors_of_xlsb(archive))
    return ExcelBook(source.name, content, archive)


def _open_ods(file: str, content: bytes, archive: zipfile.ZipFile) -> "OtherBook":
    cells = archive.read("content.xml")
    formula = _ODS_UNCOMPUTED.search(cells)
    if formula:
        raise uncomputed(file, formula[1].decode(errors="replace")[:60])
    cells, errors = _ODS_ERROR.subn(b"", cells)
    if errors:
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as rewritten:
            for part in archive.namelist():
                rewritten.writestr(part, cells if part == "content.xml" else archive.read(part))
        content = copy.getvalue()
    return OtherBook(file, content, find_errors=list)


def uncomputed(file: str, cell: str, row: int | None = None) -> InputError:
    """The refusal of a formula that a program wrote and no spreadsheet has worked out."""
    remedy = "Open the workbook in a spreadsheet and save it again, or give values."
    return bad_input(file, f"cell {cell} holds a formula with no stored value", remedy, row)


class ExcelBook:
    """An `.xlsx` file. openpyxl, unlike calamine, tells an empty cell from a bare formula."""

    def __init__(self, file: str, content: bytes, archive: zipfile.ZipFile) -> None:
        self._values = _load(file, content, data_only=True)
        self.sheets = [sheet.title for sheet in self._values.worksheets]
        self.hidden = [s.title for s in self._values.worksheets if s.sheet_state != "visible"]
        parts = archive.namelist()
        has_formulas = any(_FORMULA.search(archive.read(p)) for p in parts if "worksheets/" in p)
        self._formulas = _load(file, content, data_only=False) if has_formulas else None
        # Some libraries store 0 for every formula, and ask the spreadsheet to work them out.
        self._zeros_stand_in = "xl/workbook.xml" in parts and (
            b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        )

    def records(self, name: str) -> Iterator[RawRow]:
        """The rows of one sheet."""
        sheets = [book[name] for book in (self._values, self._formulas) if book]
        for sheet in sheets:
            sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
        for number, (row, *typed) in enumerate(zip(*(s.rows for s in sheets), strict=True), 1):
            texts = [sheet_cell_text(cell.value) for cell in row]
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

    def __init__(
        self, file: str, content: bytes, find_errors: Callable[[], list[ErrorCells]]
    ) -> None:
        from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            self._sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
            self._errors = dict(zip(book.sheet_names, find_errors(), strict=False))
        except (CalamineError, LookupError, ValueError, SyntaxError, struct.error) as error:
            raise _unreadable(file, error) from None
        self.sheets = list(self._sheets)
        self.hidden = [
            s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible
        ]

    def records(self, name: str) -> Iterator[RawRow]:
        """The rows of one sheet."""
        values = self._sheets[name].to_python(skip_empty_area=False)
        rows = [list(map(sheet_cell_text, row)) for row in values]
        for (row, column), error in self._errors.get(name, {}).items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = error
        return enumerate(rows, 1)


def _load(file: str, content: bytes, data_only: bool) -> "openpyxl.Workbook":
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError) as error:
        raise _unreadable(file, error) from None


def _unreadable(file: str, error: Exception) -> InputError:
    return bad_input(file, f"it is not a readable workbook ({error})", "Save it as .xlsx or CSV.")
