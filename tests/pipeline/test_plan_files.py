import json
import re

import openpyxl
import pytest

from railhedge.pipeline.errors import InputError
from railhedge.pipeline.io.plans.reader import read_plan
from railhedge.pipeline.io.plans.writer import write_plan
from railhedge.pipeline.notes import Notes
from railhedge.pipeline.verify import violations
from support import UNIT, read_rows, trips_study, write_rows
from support.plans import planned

TRIPS = [
    ("007", "Álava", "07:00", "=B", "07:30", 200),
    ("-2", "=B", "08:00", "Álava", "08:30", 50),
    ("late", "=B", "23:50", "C", "24:20", 50),
]


@pytest.fixture
def stored(tmp_path):
    study, plan = planned(trips_study(tmp_path, TRIPS, units={"446": UNIT}))
    write_plan(plan, tmp_path / "plan")
    return study, plan, tmp_path / "plan"


def test_the_contracts_columns(stored):
    *_, folder = stored
    first = (folder / "trips.csv").read_text().splitlines()[:2]
    assert first[0].startswith("trip_id,route,origin,departure,destination,arrival,composition,")
    assert first[1].startswith("007,line,Álava,07:00:00,'=B,07:30:00,446+446,")
    assert (
        (folder / "duties.csv")
        .read_text()
        .startswith("unit,unit_type,activity,trip_id,origin,start,destination,end,")
    )
    assert (folder / "stop_times.csv").read_text().startswith("trip_id,station,arrival,departure,")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: (
            text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252")
        ),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: (
            re.sub(r"\b0(\d:\d\d):00", r"\1", text).replace("007", "7").encode("utf-8-sig")
        ),
        lambda text: re.sub(
            r"\b(2[4-9]):(\d\d:)", lambda m: f"{int(m[1]) - 24}:{m[2]}", text
        ).encode(),
        lambda text: "\n".join([(lines := text.splitlines())[0].upper(), *lines[:0:-1]]).encode(),
    ],
)
def test_a_plan_reads_back_as_spreadsheets_save_it(stored, saved):
    study, plan, folder = stored
    for name in ("trips", "duties", "stop_times"):
        file = folder / f"{name}.csv"
        file.write_bytes(saved(file.read_text()))
    assert read_plan(folder, study, Notes()).key == plan.key


def test_a_workbook_of_compositions_alone(stored, tmp_path):
    study, plan, _ = stored
    book = openpyxl.Workbook()
    for row in (["Trip ID", "Composition"], [7, "446 + 446"], [-2, 446], ["late", 446]):
        book.active.append(row)
    book.save(tmp_path / "edited.xlsx")
    read = read_plan(tmp_path / "edited.xlsx", study, Notes())
    assert (read.compositions, read.duties) == (plan.compositions, ())


def test_the_contracts_files_and_columns_are_enough(stored):
    study, plan, folder = stored
    for name, width in (("trips", 7), ("duties", 8), ("stop_times", 4)):
        rows = read_rows(folder / f"{name}.csv")
        write_rows(
            folder / f"{name}.csv",
            [list(rows[0])[:width], *(list(row.values())[:width] for row in rows)],
        )
    (folder / "units.csv").unlink()
    (folder / "plan.json").unlink()
    read = read_plan(folder, study, Notes())
    assert (violations(study, read), read.units) == ([], plan.units)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("trips.csv", "446+446", "892", 'row 2: composition "892" is not a unit type'),
        (
            "trips.csv",
            "late",
            "lat",
            'trip_id "lat" is not a trip of the study. Did you mean "late"',
        ),
        ("trips.csv", "08:00:00", "08:05:00", "row 3: departure.*is not the 08:00:00"),
        ("duties.csv", ",empty,", ",deadhead,", 'activity "deadhead" is not an activity'),
        ("plan.json", '"format": 1', '"format": 99', "Upgrade railhedge"),
    ],
)
def test_faults_in_a_plan(stored, file, old, new, message):
    study, _, folder = stored
    assert json.loads((folder / "plan.json").read_text())["format"] == 1
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_plan(folder, study, Notes())
