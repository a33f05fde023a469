import csv
import datetime
import io

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railhedge.pipeline.clock import format_time
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.files import write_csv
from railhedge.pipeline.io.tables.cells import parse_cell_time
from railhedge.pipeline.io.tables.periods import parse_period
from railhedge.pipeline.io.tables.raw_rows import TableFile, is_garbled
from railhedge.pipeline.io.tables.reader import Wanted, read_table
from railhedge.pipeline.notes import Notes
from railhedge.pipeline.settings.inputs import FileOptions

WANTED = Wanted(["station", "time", "count"])
CLEAN = "station,time,count\nMóstoles,07:30,1234.5\nLeganés,24:46,12\n"
EXPECTED = ["Móstoles", "Leganés"], [27000, 89160], [1234.5, 12]
seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


def table(content, wanted=WANTED, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_table(
        TableFile("t.csv", lambda: io.BytesIO(content)), wanted, None, FileOptions(**options)
    )


def test_a_misspelt_optional_column_is_pointed_out():
    source, notes = (
        TableFile("t.csv", lambda: io.BytesIO(b"trip,Platfrom,remark\na,200,b\n")),
        Notes(),
    )
    read_table(source, Wanted(["trip"], ["platform_m", "route"]), notes)
    assert [note.text for note in notes] == [
        'Column "Platfrom" of t.csv is not read. Did you mean "platform_m"?'
    ]


def values(content, **options):
    read = table(content, **options)
    return read.texts("station"), read.times("time").tolist(), read.numbers("count").tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", "|", " , ")),
        CLEAN.replace(",", ";").replace("1234.5", "1234,5"),
        CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", "1\u00a0234.5"),
        CLEAN.replace("station,time,count", "STATION,Time ,Count"),
        "Counts, spring 2026\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("07:30", "7:30:00 AM").replace("24:46", "01/01/1900 00:46:00"),
        CLEAN.replace("07:30", "0.3125").replace("24:46", "1.031944444"),
    ],
)
def test_forms_of_a_text_file(content):
    assert values(content) == EXPECTED


def test_a_workbook_with_a_cover_sheet_and_typed_times():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Counts")
    for row in (
        ["Title"],
        [],
        ["Station", "Time", "Count"],
        ["Móstoles", datetime.time(7, 30), 1234.5],
    ):
        sheet.append(row)
    sheet.append(["Leganés", datetime.timedelta(hours=24, minutes=46), 12])
    book.save(content := io.BytesIO())
    assert values(content.getvalue()) == EXPECTED


def test_timestamps_below_a_gap_are_turned_into_local_time():
    read = table("at,n\nNA,1\n2026-07-01T05:30:00Z,2", Wanted(["at"]))
    assert read.in_zone("Europe/Madrid", Notes()).texts("at") == ["NA", "2026-07-01 07:30:00"]


def test_parquet():
    times = [datetime.timedelta(seconds=seconds) for seconds in EXPECTED[1]]
    pq.write_table(
        pa.table({"station": EXPECTED[0], "time": times, "count": EXPECTED[2]}),
        content := io.BytesIO(),
    )
    assert values(content.getvalue()) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (CLEAN.encode() + b"Caf\xe9,07:00,1", "row 2: the file is not UTF-8"),
        ("station,time,count\n北京南,07:00,1".encode("gbk"), "row 2.*name its encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0" + b"x" * 99, "not a table"),
        (
            CLEAN.replace("count", "n"),
            'row 1: there is no column "count". Its columns are station, time, n',
        ),
        (CLEAN.replace("1234.5", "1234,5"), "row 2: the row has 4 cells"),
        (CLEAN.replace("1234.5", "n/a"), 'row 2: count "n/a" is not a number'),
        (CLEAN.replace("1234.5", "NaN"), "is not a number"),
        (CLEAN.replace(",12\n", ",-12\n"), "row 3.*is negative"),
        (CLEAN.replace(",12\n", ",\n"), "row 3: count is empty"),
        (CLEAN.replace("07:30", "7.75"), 'row 2: time "7.75" is not hours and minutes'),
        (CLEAN.replace("Móstoles", '"Móstoles'), "row 2.*never closed"),
        (CLEAN.replace("count", "count,Count"), "two columns are called"),
        ("station;time;count\nA;07:30;1.234", "decimal mark or a thousands separator"),
    ],
)
def test_faults_name_the_row_and_value(content, message):
    with pytest.raises(InputError, match=message):
        values(content)


def test_the_study_settles_what_is_ambiguous():
    assert values("station;time;count\nA;07:30;1.234", decimal=",")[2] == [1234]
    assert (
        values(CLEAN.replace("Leganés", "Łódź").encode("cp1250"), encoding="cp1250")[0][1] == "Łódź"
    )
    dates = "date\n03/04/2026"
    with pytest.raises(InputError, match="the day or the month"):
        table(dates, Wanted(["date"])).dates("date")
    for content, options in (
        (dates, {"day_first": True}),
        (dates + "\n13/04/2026", {}),
        ("date\n46115", {}),
        ("date\n3-Apr-26", {}),
        ("date\n20260403.0", {}),
    ):
        assert (
            table(content, Wanted(["date"]), **options).dates("date")[0]
            == datetime.date(2026, 4, 3).toordinal()
        )


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("7", (25200, None)),
        ("7-8", (25200, 28800)),
        ("07:00 - 07:59", (25200, 28800)),
        ("23:30 - 00:00", (84600, 86400)),
    ],
)
def test_periods(text, period):
    assert parse_period(text) == period


@seeded
@given(st.integers(0, 8 * 86400))
def test_any_time_reads_back(seconds):
    assert parse_cell_time(format_time(seconds)) == seconds
    assert parse_cell_time(f"{seconds / 86400:.9f}") == seconds


names = (
    st.text("abcÉñ ,;\"'=+-@<>\t", min_size=1)
    .map(str.strip)
    .filter(lambda n: n and n[0] != "'" and not is_garbled(n))
)


@seeded
@given(
    st.lists(st.tuples(names, st.integers(0, 10**7)), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "cp1252", "utf-16"]),
)
def test_any_dialect_reads_back(rows, delimiter, encoding):
    text, mark = io.StringIO(), "," if delimiter == ";" else "."
    written = [(name, f"{hundredths / 100:.2f}".replace(".", mark)) for name, hundredths in rows]
    csv.writer(text, delimiter=delimiter).writerows([("station", "count"), *written])
    read = table(text.getvalue().encode(encoding), Wanted(["station", "count"]))
    assert (
        list(zip(read.texts("station"), (read.numbers("count") * 100).round(), strict=True)) == rows
    )


@seeded
@given(st.integers(0, len(CLEAN)), st.binary(max_size=6), st.integers(0, 6))
def test_damage_gives_values_or_an_input_error(position, inserted, cut):
    content = CLEAN.encode()
    try:
        stations, times, counts = values(content[:position] + inserted + content[position + cut :])
    except InputError as error:
        assert str(error).startswith("t.csv")
    else:
        assert len(stations) == len(times) == len(counts)


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    texts = ["=SUM(A1)", "+1", "-x", "@y", "'=z", "plain"]
    write_csv(tmp_path / "t.csv", ["station"], [[text] for text in texts])
    assert not any(line[0] in "=+-@" for line in (tmp_path / "t.csv").read_text().split())
    assert read_table(tmp_path / "t.csv", Wanted(["station"])).texts("station") == texts
