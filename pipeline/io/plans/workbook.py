"""A plan as one workbook, with a sheet for each table of its folder. docs/formats.md has them."""

import json
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import bad_input
from ...files import replacing, require_known_format, without_text_mark
from ...notes import Notes
from ...settings.inputs import FileOptions
from ..tables.raw_rows import TableFile
from ..tables.reader import Wanted, read_table
from ..tables.text_table import TextTable
from ..tables.workbooks import SIGNATURES, open_workbook
from .writer import PLAN_FORMAT

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

Sheet = Sequence[Sequence[object]]  # header first

_ABOUT = "About"
_CELL_CHARACTERS = 30_000  # Excel holds 32,767
_WIDEST_COLUMN = 110


def sheet_name(table: str) -> str:
    """The sheet that stands for a table of a plan's folder."""
    return table.replace("_", " ").capitalize()


def write_workbook(path: Path, sheets: Mapping[str, Sheet], about: Mapping[str, object]) -> None:
    """`about` is what `plan.json` holds."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    # Spaces are escaped, since a spreadsheet may trim one at the end of a cell.
    text = json.dumps(about, separators=(",", ":")).replace(" ", "\\u0020")
    pieces = ([text[i : i + _CELL_CHARACTERS]] for i in range(0, len(text), _CELL_CHARACTERS))
    book = openpyxl.Workbook(write_only=True)
    last = {_ABOUT: [["railhedge reads this sheet back. Leave it as it is."], *pieces]}
    for name, (header, *rows) in (dict(sheets) | last).items():
        sheet = book.create_sheet(name)
        for number, column in enumerate(zip(header, *rows[:200], strict=True), start=1):
            longest = max(len(str(_rounded(value))) for value in column)
            width = min(longest + 3, _WIDEST_COLUMN)
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.freeze_panes = "A2"
        sheet.append(_cells(sheet, header, bold=True))
        for row in rows:
            sheet.append(_cells(sheet, row))
    with replacing(path) as temporary:
        book.save(temporary)


def _rounded(value: object) -> object:
    return round(value, 3) if isinstance(value, float) else value


def _cells(sheet: "WriteOnlyWorksheet", row: Iterable[object], bold: bool = False) -> "list[Cell]":
    """Text is marked as text, so that it is no formula, and 007 and 25:10 survive an edit."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font

    cells = []
    for value in row:
        if not isinstance(value, str):
            cell = WriteOnlyCell(sheet, _rounded(value))  # pyright: ignore[reportArgumentType]
        else:
            # Readers take an apostrophe off a would-be formula, so one that belongs is doubled.
            text = value if without_text_mark(value) == value else f"'{value}"
            cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
            cell.data_type = "s"
            cell.number_format = "@"
            if len(text) > _WIDEST_COLUMN:
                cell.alignment = Alignment(wrap_text=True)
        if bold:
            cell.font = Font(bold=True)
        cells.append(cell)
    return cells


def is_plan_workbook(path: Path) -> bool:
    """Whether a file is a workbook with a sheet of trips and one of duties or of facts."""
    try:
        if not path.is_file() or not TableFile.at(path).start().startswith(SIGNATURES):
            return False
        sheets = open_workbook(TableFile.at(path)).sheets
    except (OSError, zipfile.BadZipFile):
        return False  # the reader of tables says what is wrong
    return "Trips" in sheets and (_ABOUT in sheets or "Duties" in sheets)


def workbook_table(path: Path, name: str, wanted: Wanted, notes: Notes) -> TextTable | None:
    """One of the plan's tables, if the workbook has its sheet."""
    source = TableFile.at(path)
    sheet = sheet_name(name)
    if sheet not in open_workbook(source).sheets:
        return None
    named = replace(source, name=f"{path}, sheet {sheet}")
    return read_table(named, wanted, notes, FileOptions(sheet=sheet))


def workbook_about(path: Path) -> dict[str, object]:
    """What `plan.json` would hold."""
    book = open_workbook(TableFile.at(path))
    if _ABOUT not in book.sheets:
        return {}
    _, *pieces = (row[0] for _, row in book.records(_ABOUT) if row)
    try:
        about = json.loads("".join(pieces))
        stored_format = int(about["format"])
    except (ValueError, KeyError, TypeError):
        raise bad_input(path, f"the sheet {_ABOUT} was changed", "Restore or delete it.") from None
    require_known_format(path, stored_format, PLAN_FORMAT)
    return about
