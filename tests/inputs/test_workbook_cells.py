"""Cells that a workbook or a Parquet file holds otherwise than they look."""

import struct
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from railhedge.pipeline.io.tables.error_cells import errors_of_xlsb
from railhedge.pipeline.io.tables.raw_rows import TableFile
from railhedge.pipeline.io.tables.reader import Wanted, read_table
from railhedge.pipeline.io.tables.workbooks import open_workbook
from railhedge.pipeline.notes import Notes
from railhedge.pipeline.settings.inputs import FileOptions
from support.inputs import CASES

# Saved by LibreOffice, each with a hidden first sheet.
BOOKS = [CASES / "workbook-cells" / n for n in ("1900.xls", "1904.xls", "1904.xlsx", "1904.ods")]


@pytest.mark.parametrize("path", BOOKS, ids=lambda path: path.name)
def test_errors_dates_and_times_past_midnight(path):
    ((_, cells),) = open_workbook(TableFile.at(path)).records("new")
    assert cells[:2] == ["#N/A", "#DIV/0!"]
    assert (cells[2][:10], cells[3]) == ("2026-03-18", "2026-03-18 07:30:00")
    assert cells[4:10] == ["07:30:00", "24:30:00", "24:30:00", "00:00:00", "24:00:00", "24:30:00"]


@pytest.mark.parametrize("path", BOOKS, ids=lambda path: path.name)
def test_a_hidden_sheet_is_read_only_when_named(path):
    notes, wanted = Notes(), Wanted(optional=["x"], others=True)
    assert read_table(path, wanted, notes).sheets == ("new",)
    assert any(note.text.startswith("Hidden sheets") for note in notes)
    assert "x" in read_table(path, wanted, options=FileOptions(sheet="old"))


def test_errors_of_a_binary_workbook(tmp_path):
    sheet = struct.pack("<III", 0, 1, 4) + "rId1".encode("utf-16-le")
    links = '<Relationships><Relationship Id="rId1" Target="sheet.bin"/></Relationships>'
    row, error = struct.pack("<I", 2), struct.pack("<IIB", 5, 0, 0x2A)
    with zipfile.ZipFile(tmp_path / "book.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", bytes([0x9C, 1, len(sheet)]) + sheet)
        archive.writestr("xl/_rels/workbook.bin.rels", links)
        archive.writestr("xl/sheet.bin", bytes([0, 4]) + row + bytes([3, 9]) + error)
        assert errors_of_xlsb(archive) == [{(2, 5): "#N/A"}]


def test_parquet_text_that_is_stored_as_binary(tmp_path):
    pq.write_table(pa.table({"station": ["Zürich".encode(), None]}), tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet", Wanted(["station"])).texts("station") == [
        "Zürich",
        "",
    ]
