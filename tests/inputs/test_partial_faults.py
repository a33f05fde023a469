"""Files with a part that was lost in silence, or a fault that stopped all the rest."""

import shutil

import openpyxl
import pytest

from railhedge import workflows
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.io.plans.reader import read_plan
from railhedge.pipeline.notes import Notes
from support import UNIT, loaded, write_study
from support.feeds import FEED, feed_study
from support.inputs import CASES, case, notes, table_study, warnings_of

OUT = "Ash,06:00,07:00\nBirch,06:05,07:05\nCedar,06:10,07:10\n"
LATER = OUT.replace("06:", "14:").replace("07:", "15:")
BACK = "Cedar,06:30,07:30\nBirch,06:35,07:35\nAsh,06:40,07:40\n"


def minutes(study):
    return [(trip.arrival_s - trip.departure_s) // 60 for trip in study.timetable.trips]


def test_a_grid_that_goes_on_below():
    assert minutes(case("grid-continued-below")) == [15] * 8


@pytest.mark.parametrize("second", [LATER, BACK])
@pytest.mark.parametrize(
    "between", ["\n", "Train,1,3\n", "Notes,x,x\n", "Afternoon,,\n", "\n,5,7\nTo,Z,Z\n"]
)
def test_a_second_part_is_never_joined_to_the_first(tmp_path, between, second):
    study = table_study(tmp_path, f"Train,1,3\n{OUT}{between}{second}", "stop_times")
    assert minutes(study) == [10] * 4


def test_stations_that_start_again_with_no_break(tmp_path):
    assert minutes(table_study(tmp_path, f"Train,1,3\n{OUT}{LATER}", "stop_times")) == [10] * 4


@pytest.mark.parametrize(
    "rest", ["\nAsh,06:20,07:20", "Train,1,3\nCedar,06:11,07:11\nDale,06:20,07:20"]
)
def test_a_loop_or_a_line_that_goes_on_is_one_trip(tmp_path, rest):
    assert minutes(table_study(tmp_path, f"Station,1,3\n{OUT}{rest}", "stop_times")) == [20] * 2


def test_a_sheet_for_each_direction_and_kind_of_day(tmp_path):
    summary = workflows.solve(
        CASES / "grid-sheet-per-direction" / "study.toml", tmp_path, workers=0
    )
    assert (summary["trips"], summary["units"], summary["warnings"]) == (8, {"train": 1}, [])
    assert len(case("grid-sheet-per-direction", "timetable.date=2026-03-21").timetable.trips) == 4


@pytest.mark.parametrize("headers", [("Up,1,3", "Down,1,3"), ("Up,Cedar,Cedar", "Down,Ash,Ash")])
def test_sheets_with_no_distinct_numbers(tmp_path, headers):
    book = openpyxl.Workbook()
    for name, text in (
        ("a", f"{headers[0]}\n{OUT}"),
        ("b", f"{headers[1]}\n{BACK}"),
        ("old", f"{headers[0]}\n{OUT}"),
    ):
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "grid.xlsx")
    study = loaded(write_study(tmp_path, {"timetable": {"stop_times": "grid.xlsx"}}))
    assert minutes(study) == [10] * 4
    assert "others are like it: old" in warnings_of(study)[0]


def test_a_zero_beside_a_time_near_midnight(tmp_path):
    assert minutes(case("grid-midnight-zero")) == [20, 20]
    text = "trip_id,origin,departure,destination,arrival\n1,A,{},B,0\n2,B,22:00,A,22:30"
    assert minutes(table_study(tmp_path, text.format("23:40"))) == [30, 20]
    with pytest.raises(InputError, match='arrival "0"'):
        table_study(tmp_path, text.format("14:00"))


def test_blank_days_of_a_calendar():
    study = case("calendar-blank-days")
    assert len(study.timetable.trips) == 2 and "blank day" in notes(study, "assumed")


def test_a_faulty_trip_can_be_skipped(tmp_path):
    with pytest.raises(InputError, match=r'row 8.*timetable.skip_trips = \["odd"\]'):
        case("one-bad-trip")
    assert len(case("one-bad-trip", "timetable.skip_trips=odd").timetable.trips) == 2
    text = (
        "trip_id,origin,departure,destination,arrival\n"
        "1,A,07:00,B,07:30\n2,B,08:00,A,07:50\n3,B,09:00,B,09:30"
    )
    with pytest.raises(InputError, match=r'skip_trips = \["2", "3"\]'):
        table_study(tmp_path, text)
    assert minutes(table_study(tmp_path, text, skip_trips=["2", "3"])) == [30]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("stop_times", "07:10:00,", "soon,"),
        ("stop_times", "B1,2", "B1,1"),
        ("stop_times", "B1,2", "Z,2"),
        ("trips", "r1,week,out", "r9,week,out"),
    ],
)
def test_any_fault_of_one_trip_offers_to_skip_it(tmp_path, file, old, new):
    path = feed_study(tmp_path, **{file: FEED[file].replace(old, new)})
    with pytest.raises(InputError, match=r'skip_trips = \["out"\]'):
        loaded(path)
    assert list(loaded(path, "timetable.skip_trips=out").timetable.trip_index) == ["back"]


def test_a_portion_that_leaves_on_the_way(tmp_path):
    summary = workflows.solve(CASES / "split-mid-trip" / "study.toml", tmp_path, workers=0)
    assert summary["units"] == {"train": 2}


def test_a_portion_that_joins_on_the_way_and_the_loads_of_its_train(tmp_path):
    (tmp_path / "loads.csv").write_text(
        "trip_id,station,boardings,alightings\n1,A,50,0\n1,B,20,5\n1,C,0,65"
    )
    (tmp_path / "calls.csv").write_text(
        "trip_id,station,departure,next_trip\n1,A,07:00,\n1,B,07:20,\n1,C,07:40,\n2,D,07:00,1\n2,B,07:15,"
    )
    tables = {"timetable": {"stop_times": "calls.csv"}, "demand": {"loads": "loads.csv"}}
    study = loaded(write_study(tmp_path, tables))
    assert [trip.id for trip in study.timetable.through.before["1 (part 2)"]] == ["1 (part 1)", "2"]
    loads = {trip: load.tolist() for trip, load in study.demand.on_board.items()}
    assert loads == {"1 (part 1)": [[50]], "1 (part 2)": [[65]]}


def test_rows_of_totals():
    study, said = case("total-row-refused"), Notes()
    assert "The totals in er.csv: row 5" in notes(study, "dropped")
    assert len(read_plan(CASES / "total-row-refused" / "total.xlsx", study, said).compositions) == 8
    assert "row 10" in said[0].text


def counted(folder, text, kind="counts", *overrides):
    shutil.copy(CASES / "bad-cell-elsewhere" / "calls.csv", folder)
    (folder / "demand.csv").write_text(text)
    tables = {"timetable": {"stop_times": "calls.csv"}, "demand": {kind: "demand.csv"}}
    return loaded(write_study(folder, tables, units={"u": UNIT}), *overrides)


def test_a_bad_cell_elsewhere():
    assert case("bad-cell-elsewhere").demand.journeys.sum() == pytest.approx(600)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("counts", "station,period,boardings\nAsh,7,60\nDale,7,40\n{},8,#N/A"),
        ("counts", "station,period,boardings\nAsh,7,60\nDale,7,40\n{},closed,3"),
        ("counts", "station,7,8\nAsh,30,30\nDale,20,20\n{},n/a,3"),
        ("counts", "hour,Ash,Dale,{}\n7,30,20,n/a\n8,30,20,3"),
        ("od", "origin,destination,period,passengers\nAsh,Dale,7,100\nAsh,{},7,-4"),
        ("od", "hour,from,Ash,Dale,{}\n7,Ash,0,60,-1\n7,Dale,40,0,2"),
    ],
)
def test_only_a_bad_cell_in_the_study_stops_it(tmp_path, kind, text):
    study = counted(tmp_path, text.format("Faraway"), kind)
    assert study.demand.journeys.sum() == pytest.approx(100)
    assert "outside the study" in notes(study, "dropped")
    with pytest.raises(InputError, match="row"):
        counted(tmp_path, text.format("Birch"), kind)


def test_a_bad_position_of_a_stop_that_no_train_uses(tmp_path):
    assert loaded(feed_study(tmp_path, stops=FEED["stops"] + "\nZ,Zed,north,east")).timetable.trips


def test_loads_of_unknown_trips_are_a_warning_with_their_passengers(tmp_path):
    trips = "\n".join(f"{way}{hour},100" for way in "ns" for hour in (7, 8, 9))
    (warning,) = warnings_of(counted(tmp_path, f"trip_id,on_board\n{trips}\nx1,17\nx2,?", "loads"))
    assert "17 passengers" in warning and "x1" in warning


def test_a_station_that_another_route_shares(tmp_path):
    (tmp_path / "counts.csv").write_text(
        "station,period,boardings,alightings\nA,6,300,0\nB1,6,0,300"
    )
    changes = {"routes": FEED["routes"].replace("9,3", "9,2")}
    tables = {"timetable": {"routes": ["R"]}, "demand": {"counts": "counts.csv"}}
    path = feed_study(tmp_path, tables, **changes)

    def shared(*overrides):
        return [text for text in warnings_of(loaded(path, *overrides)) if "other routes" in text]

    assert (
        "all 300 boardings at 1 station" in shared()[0] and "Álava (300, also on 9)" in shared()[0]
    )
    assert not shared("demand.station_share.A=0.5")
    assert not shared('timetable.routes=["R", "9"]')


def test_a_shared_station_that_only_the_counts_show(tmp_path):
    text = "station,line,period,boardings,alightings\nAsh,line/S2,7,80,20\nDale,line,7,20,80"
    assert any("all 80 boardings" in warning for warning in warnings_of(counted(tmp_path, text)))


def test_empty_runs_with_their_units_in_the_cells(tmp_path):
    (tmp_path / "runs.csv").write_text("from,to,km,run_s\nNorth Works,Ash,3.5 km,10 min")
    study = case("total-row-refused", f"operations.empty_run_table={tmp_path / 'runs.csv'}")
    way = study.track.way("North Works", "Ash")
    assert (way.km, way.run_s) == (3.5, 600)


def test_a_sheet_whose_last_train_has_no_number(tmp_path):
    book = openpyxl.Workbook()
    for line in f"Station,1\n{OUT}".splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "grid.xlsx")
    assert minutes(loaded(write_study(tmp_path, {"timetable": {"stop_times": "grid.xlsx"}}))) == [
        10,
        10,
    ]


@pytest.mark.parametrize("overrides", [(), ("timetable.routes=line",)])
def test_a_networks_counts_on_a_timetable_of_one_line(tmp_path, overrides):
    rows = "".join(f"{name},7,50,50\n" for name in ("Ash", "Birch", "Cedar", "Dale", "Faraway"))
    study = counted(tmp_path, f"station,period,boardings,alightings\n{rows}", "counts", *overrides)
    (warning,) = warnings_of(study)
    assert "200 boardings" in warning and "demand.station_share" in warning
