"""Saving rows of cells in the many ways that people and their programs do."""

import csv
import datetime
import gzip
import io
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

KINDS = ("csv", "csv", "csv", "csv.gz", "xlsx", "ods", "parquet", "folder")
_ODS = "urn:oasis:names:tc:opendocument:xmlns"


def save(folder, rows, random, heading_rows=1):
    """The name of a file of a random kind. Cells are texts, numbers, dates or times."""
    kind = random.choice(KINDS)
    is_regular = heading_rows == 1 and len({*map(str, rows[0])} - {""}) == len(rows[0])
    if kind in ("parquet", "folder") and is_regular:
        return _parquet(folder, rows, in_parts=kind == "folder")
    rows = [*random.choice([[], [], [["Spring 2026"], []]]), *rows]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(folder / "table.xlsx")
        return "table.xlsx"
    if kind == "ods":
        return _ods(folder, rows)
    content = _csv(rows, random)
    name = "table.csv.gz" if kind == "csv.gz" else "table.csv"
    (folder / name).write_bytes(gzip.compress(content) if kind == "csv.gz" else content)
    return name


def _csv(rows, random):
    text, separator = io.StringIO(), random.choice(",;\t|")
    writer = csv.writer(
        text,
        delimiter=separator,
        lineterminator=random.choice(["\n", "\r\n"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    width, mark = max(map(len, rows)), "," if separator == ";" else "."
    for row in rows:
        cells = [str(c).replace(".", mark) if isinstance(c, float) else c for c in row]
        writer.writerow(cells + [""] * (width - len(row)))
    encodings = ["utf-8", "utf-8-sig", "utf-16"]
    is_western = max(text.getvalue()) <= "ÿ"
    return text.getvalue().encode(random.choice(encodings + ["cp1252"] * is_western))


def _parquet(folder, rows, in_parts):
    columns = {}
    for heading, *cells in zip(*rows, strict=True):
        typed = len({type(cell) for cell in cells}) == 1
        columns[str(heading)] = cells if typed else list(map(str, cells))
    table = pa.table(columns)
    if not in_parts:
        pq.write_table(table, folder / "table.parquet")
        return "table.parquet"
    (folder / "table").mkdir()
    pq.write_table(table[: len(table) // 2], folder / "table" / "part-0.parquet")
    pq.write_table(table[len(table) // 2 :], folder / "table" / "part-1.parquet")
    return "table"


def _ods_cell(cell):
    if isinstance(cell, int | float):
        typed = f'"float" office:value="{cell}"'
    elif isinstance(cell, datetime.date):
        typed = f'"date" office:date-value="{cell.isoformat()}"'
    elif isinstance(cell, datetime.time):
        typed = f'"time" office:time-value="{cell:PT%HH%MM%SS}"'
    else:
        typed = '"string"'
    text = f"<text:p>{escape(str(cell))}</text:p>"
    return f"<table:table-cell office:value-type={typed}>{text}</table:table-cell>"


def _ods(folder, rows):
    body = "".join(f"<table:table-row>{''.join(map(_ods_cell, r))}</table:table-row>" for r in rows)
    spaces = " ".join(f'xmlns:{name}="{_ODS}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(folder / "table.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Sheet">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return "table.ods"
