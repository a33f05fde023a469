"""plan.xlsx: what it holds, and reading it back after an edit."""

import os
import shutil
import subprocess

import openpyxl
import pytest

from railhedge.pipeline.io.plans.reader import read_plan
from railhedge.pipeline.notes import Notes
from railhedge.workflows import InputError, NoPlanError, evaluate, run, sync, verify
from support import line_study, loaded, trips_study

FORMULA, NUMBER = '=HYPERLINK("x")', "007"
TRIPS = [
    (FORMULA, "+A", "07:00", "B", "07:30", 50),
    (NUMBER, "B", "08:00", "+A", "08:30", 50),
    ("late", "+A", "23:50", "B", "24:20", 50),
    ("later", "B", "24:40", "+A", "25:10", 50),
]


@pytest.fixture
def ran(tmp_path):
    study = trips_study(tmp_path, TRIPS, scenarios={"train": 2, "test": 2})
    run(study, tmp_path / "out", workers=0)
    return study, tmp_path / "out"


def edit(path, sheet, column, value, rows=(2,)):
    book = openpyxl.load_workbook(path)
    number = [cell.value for cell in book[sheet][1]].index(column) + 1
    for row in rows:
        book[sheet].cell(row, number).value = value
    book.save(path)


def saved_by_libreoffice(path, kind):
    if not (office := shutil.which("soffice")):
        assert not os.environ.get("CI"), "CI must install LibreOffice"
        pytest.skip("LibreOffice is not installed")
    profile = f"-env:UserInstallation={(path.parents[1] / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", kind, "--outdir", path.parents[1] / "saved", path]
    subprocess.run([office, profile, *convert], check=True, capture_output=True, timeout=300)
    return path.parents[1] / "saved" / f"plan.{kind}"


def test_the_sheets_add_up_and_text_stays_text(ran):
    study, out = ran
    book = openpyxl.load_workbook(out / "plan.xlsx")
    assert not [c for sheet in book for row in sheet.rows for c in row if c.data_type == "f"]
    header, *trips = book["Trips"].values
    assert [row[0] for row in trips] == [trip[0] for trip in TRIPS]
    assert [row[header.index("km") :] for row in trips] == [(10, 20)] * 4
    assert list(book["Unit-km"].values)[-1] == ("All", "u", 40, 0, 40)
    assert list(book["Stabling"].values)[1][:4] == ("+A", "u", 1, 1)
    assert ("plan", "Cost of a day", 180) in [row[:3] for row in book["Results"].values]
    assert "Turns" in dict(book["Assumptions"].values)
    plans = (read_plan(out / name, loaded(study), Notes()) for name in ("plan", "plan.xlsx"))
    assert len({plan.key for plan in plans}) == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_an_edit_that_libreoffice_saved_is_read_back(ran, kind):
    study, out = ran
    assert verify(study, saved_by_libreoffice(out / "plan.xlsx", kind))["units"] == {"u": 1}
    edit(out / "plan.xlsx", "Trips", "composition", "u+u", rows=(2, 3, 4, 5))
    saved = saved_by_libreoffice(out / "plan.xlsx", kind)
    with pytest.raises(NoPlanError):
        verify(study, saved)
    tested = evaluate(study, out, [saved], workers=0)["evaluation"]["plans"]["plan"]
    assert (tested["units"], tested["measures"]["cost"]["mean"]) == ({"u": 2}, 360)


def test_an_edited_workbook_is_never_lost(ran):
    study, out = ran
    edit(out / "plan.xlsx", "Trips", "composition", "u+u", rows=(2, 3, 4, 5))
    edited = (out / "plan.xlsx").read_bytes()
    answer = evaluate(study, out, [out / "plan.xlsx"], workers=0)["answer"]
    assert "the fleet goes from 1 to 2" in answer[-1]
    assert (out / "plan-kept-1.xlsx").read_bytes() == edited
    assert verify(study, out / "plan.xlsx")["units"] == {"u": 2}
    assert verify(study, out / "recommended.xlsx")["units"] == {"u": 1}
    assert 'href="recommended.xlsx"' in (out / "report.html").read_text()


def test_an_error_names_the_sheet_and_the_row(ran):
    study, out = ran
    edit(out / "plan.xlsx", "Duties", "unit_type", "tram", rows=(3,))
    with pytest.raises(InputError, match=r"plan.xlsx, sheet Duties.*row 3.*tram"):
        verify(study, out / "plan.xlsx")


@pytest.mark.slow
def test_a_plan_with_its_own_times_keeps_them(tmp_path):
    study, out = line_study(tmp_path, hours=1, sync={"max_shift_s": 60}), tmp_path / "out"
    sync(study, out, workers=0)
    folder, book = (read_plan(out / n, loaded(study), Notes()) for n in ("plan", "plan.xlsx"))
    assert folder.timetable.key != loaded(study).timetable.key
    assert (book.key, book.planner, book.details) == (folder.key, "sync", folder.details)
