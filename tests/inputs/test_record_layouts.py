"""The same days of running, written in each layout that railways publish."""

import datetime
import json
import random
import shutil
from collections import Counter
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

from railhedge import workflows
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.io.records.incident_log import read_incident_log
from railhedge.pipeline.io.records.reader import read_records
from railhedge.pipeline.io.tables.headings import Wanted
from railhedge.pipeline.io.tables.nested import nested_rows
from railhedge.pipeline.io.tables.raw_rows import TableFile
from railhedge.pipeline.notes import Notes
from support import SHARED, loaded, needs_shared, write_rows, write_study
from support.inputs import CASES

ZONE = ZoneInfo("Europe/Zurich")
STATIONS = ("Ash", "Birch", "Cedar", "Dale")
STARTS = {"101": 360, "103": 480, "105": 720, "107": 1430, "109": 1470}  # minutes
WEEKDAYS = [datetime.date(2026, 3, day) for day in (2, 3, 4, 5, 6, 9, 10, 11)]
EVERY_DAY = [datetime.date(2026, 3, day) for day in range(2, 12)]
CANCELLED = (2, "103")


class Call(NamedTuple):
    date: datetime.date
    train: str
    station: str
    start: datetime.datetime
    due: tuple  # arrival and departure, or None
    ran: tuple
    late_min: int
    cancelled: bool


def late_min(day, train):
    return (7 * day + int(train)) % 11


def calls(dates=WEEKDAYS, cancelled=CANCELLED):
    for day, date in enumerate(dates):
        midnight = datetime.datetime.combine(date, datetime.time(), ZONE)
        for train, start_min in STARTS.items():
            late, struck = late_min(day, train), (day, train) == cancelled
            start = midnight + datetime.timedelta(minutes=start_min)
            for stop, station in enumerate(STATIONS):
                leaves = start + datetime.timedelta(minutes=8 * stop)
                due = (
                    leaves - datetime.timedelta(minutes=2) if stop else None,
                    leaves if stop < 3 else None,
                )
                ran = [
                    t + datetime.timedelta(minutes=late) if t and not struck else None for t in due
                ]
                yield Call(date, train, station, start, due, tuple(ran), late, struck)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    rows = [["trip_id", "station", "arrival", "departure", "route"]]
    for train, start in STARTS.items():
        for stop, station in enumerate(STATIONS):
            times = (start + 8 * stop - 2 * (stop > 0), start + 8 * stop - 2 * (stop == 3))
            rows.append([train, station, *(format_time(60 * time) for time in times), "S1"])
    write_rows(folder / "calls.csv", rows)
    return write_study(folder, {"timetable": {"stop_times": "calls.csv", "timezone": ZONE.key}})


def check(path, files, *overrides, dates=WEEKDAYS, cancelled=CANCELLED, events=slice(None)):
    study, notes = loaded(path, *overrides), Notes()
    records = read_records(files, study.settings.records, study.timetable, notes)
    assert records.dates.tolist() == [date.toordinal() for date in dates]
    struck = np.array([[(d, t) == cancelled for t in STARTS] for d in range(len(dates))])
    late_s = np.array([[60 * late_min(d, t) for t in STARTS] for d in range(len(dates))])
    expected = np.repeat(np.where(struck, np.nan, late_s), 6, axis=1)
    np.testing.assert_array_equal(records.running.delays_s[:, events], expected[:, events])
    assert (records.running.cancelled == struck).all()
    assert [note.text for note in notes if note.kind == "warning"] == []
    return records


def shown(times, form):
    return [f"{time:{form}}" if time else "" for time in times]


def both(call, form):
    """Scheduled and actual arrival, then the same of the departure."""
    return shown((call.due[0], call.ran[0], call.due[1], call.ran[1]), form)


def utc(time):
    return f"{time.astimezone(datetime.UTC):%Y-%m-%dT%H:%M:%S}.000Z" if time else None


def saved(file, rows):
    """Dictionaries as a table."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    return write_rows(file, [header, *([row.get(key) for key in header] for row in rows)])


def headed(header, cells):
    return [dict(zip(header.split(","), cells, strict=True))]


def tides(call):
    header = (
        "service_date,trip_id_performed,stop_id,schedule_relationship,schedule_arrival_time,"
        "actual_arrival_time,schedule_departure_time,actual_departure_time"
    )
    state = "Skipped" if call.cancelled else "Scheduled"
    times = both(call, "%Y-%m-%dT%H:%M:%S%z")
    return headed(header, [call.date, f"P{call.train}", call.station, state, *times])


def swiss(call):
    header = (
        "BETRIEBSTAG,FAHRT_BEZEICHNER,LINIEN_ID,FAELLT_AUS_TF,BPUIC,HALTESTELLEN_NAME,ANKUNFTSZEIT,"
        "ABFAHRTSZEIT,AN_PROGNOSE,AB_PROGNOSE,AN_PROGNOSE_STATUS,AB_PROGNOSE_STATUS"
    )
    train = (
        f"{call.date:%d.%m.%Y}",
        f"85:11:{call.train}:001",
        call.train,
        str(call.cancelled).lower(),
    )
    station = 8500000 + STATIONS.index(call.station), call.station
    times = *shown(call.due, "%d.%m.%Y %H:%M"), *shown(call.ran, "%d.%m.%Y %H:%M:%S")
    states = ("REAL" if time else "PROGNOSE" for time in call.ran)
    return headed(header, [*train, *station, *times, *states])


def infrabel(call):
    header = (
        "DATDEP,TRAIN_NO,PTCAR_NO,PTCAR_LG_NM_NL,PLANNED_TIME_ARR,REAL_TIME_ARR,PLANNED_TIME_DEP,"
        "REAL_TIME_DEP,DELAY_ARR,DELAY_DEP"
    )
    train = f"{call.start:%d%b%Y}".upper(), call.train
    delays = (60 * call.late_min if time else "" for time in call.ran)
    station = STATIONS.index(call.station), call.station.upper()
    return headed(header, [*train, *station, *both(call, "%H:%M:%S"), *delays])


def dutch(call):
    row = {
        "Service:RDT-ID": f"{call.date:%d}{call.train}",
        "Service:Date": call.start.date(),
        "Service:Train number": call.train,
        "Service:Completely cancelled": "false",
        "Stop:RDT-ID": 1,
        "Stop:Station code": call.station[0],
        "Stop:Station name": call.station,
    }
    for side, due in zip(("Arrival", "Departure"), call.due, strict=True):
        row[f"Stop:{side} time"] = due and due.isoformat()
        row[f"Stop:{side} delay"] = due and call.late_min
        row[f"Stop:{side} cancelled"] = due and call.cancelled
    return [row]


def british(call):
    header = "date_of_service,rid,location,gbtt_pta,actual_ta,gbtt_ptd,actual_td,late_canc_reason"
    train = str(call.start.date()), f"{call.start:%Y%m%d}7654{call.train}"
    reason = "574" if call.cancelled or call.late_min > 5 else ""
    return headed(header, [*train, call.station, *both(call, "%H%M"), reason])


def finnish(call):
    header = "departureDate,trainNumber,stationShortCode,type,cancelled,scheduledTime,actualTime"
    train = str(call.start.date()), int(call.train), call.station
    return [
        headed(header, [*train, kind, call.cancelled, utc(due), utc(ran)])[0]
        for kind, due, ran in zip(("ARRIVAL", "DEPARTURE"), call.due, call.ran, strict=True)
        if due
    ]


def polls(call):
    """An early poll that knows of no delay, and a later one."""
    rows = []
    for minutes, late_s in ((-60, 0), (60, 60 * call.late_min)):
        row = {
            "header.timestamp": int(call.start.timestamp()) + 60 * minutes,
            "trip.trip_id": call.train,
            "trip.start_date": f"{call.date:%Y%m%d}",
            "trip.schedule_relationship": "SCHEDULED",
        }
        if call.cancelled and minutes > 0:
            return [*rows, row | {"trip.schedule_relationship": "CANCELED"}]
        row["stop_time_update.stop_id"] = call.station
        for side, due in zip(("arrival", "departure"), call.due, strict=True):
            row[f"stop_time_update.{side}.delay"] = late_s if due else 0
            row[f"stop_time_update.{side}.time"] = int(due.timestamp()) + late_s if due else 0
        rows.append(row)
    return rows


@pytest.mark.parametrize("layout", [tides, swiss, infrabel, dutch, british, finnish, polls])
@pytest.mark.parametrize("dates", [WEEKDAYS, EVERY_DAY], ids=["weekdays", "every day"])
def test_a_published_layout_needs_no_keys(path, tmp_path, layout, dates):
    cancelled = None if layout is infrabel else CANCELLED
    rows = [row for call in calls(dates, cancelled) for row in layout(call)]
    random.Random(1).shuffle(rows)
    check(path, saved(tmp_path / "r.csv", rows), dates=dates, cancelled=cancelled)


def nested(layout, outer, name):
    trains = {}
    for row in (row for call in calls() for row in layout(call)):
        train = {key: row.pop(key) for key in outer}
        trains.setdefault(tuple(train.values()), train | {name: []})[name].append(row)
    return list(trains.values())


def test_digitraffic_as_json(path, tmp_path):
    trains = nested(finnish, ["departureDate", "trainNumber"], "timeTableRows")
    trains[0]["timeTableRows"][0]["causes"] = [{"categoryCode": "A"}, {"categoryCode": "B"}]
    (tmp_path / "trains.json").write_text(json.dumps(trains, indent=2))
    check(path, tmp_path / "trains.json")


def test_hsp_as_a_line_of_json_for_each_train(path, tmp_path):
    trains = nested(british, ["date_of_service", "rid"], "locations")
    lines = (json.dumps({"serviceAttributesDetails": train}) for train in trains)
    (tmp_path / "hsp.jsonl").write_text("\n".join(lines))
    check(path, tmp_path / "hsp.jsonl")


def test_a_message_that_the_official_bindings_wrote(tmp_path):
    (tmp_path / "poll.pb").write_bytes(
        bytes.fromhex(
            "0a0b0a03322e3018e0ce94cd0612330a01311a2e0a0d0a01611a08323032363033303212161a1108e2ffffffff"
            "ffffffff0110c2ce94cd0622014112052201422801120c0a01321a070a050a0162200312110a0133220c120a0d"
            "0000803f1500000040"
        )
    )
    (_, header), *rows = nested_rows(
        TableFile.at(tmp_path / "poll.pb"), Wanted(["stop_id"], nested=True)
    )
    found = [
        {h.rpartition("update.")[2]: c for h, c in zip(header, row, strict=True) if c}
        for _, row in rows
    ]
    trip = {"header.timestamp": "1772431200", "trip.trip_id": "a", "trip.start_date": "20260302"}
    assert found == [
        trip | {"stop_id": "A", "departure.delay": "-30", "departure.time": "1772431170"},
        trip | {"stop_id": "B", "schedule_relationship": "SKIPPED"},
        {
            "header.timestamp": "1772431200",
            "trip.trip_id": "b",
            "trip.schedule_relationship": "CANCELED",
        },
    ]


def test_swiss_forecasts_are_not_taken_for_what_happened(path, tmp_path):
    rows = [row for call in calls() for row in swiss(call)]
    rows[1] |= {"AN_PROGNOSE": rows[1]["ANKUNFTSZEIT"], "AN_PROGNOSE_STATUS": "PROGNOSE"}
    records = check(path, saved(tmp_path / "r.csv", rows), events=slice(2, None))
    assert np.isnan(records.running.delays_s[0, 1])


def plain_row(call, date=None, label=None, blank=""):
    header = (
        "date,trip_id,station,cancelled,"
        "scheduled_arrival,actual_arrival,scheduled_departure,actual_departure"
    )
    times = (time or blank for time in both(call, "%H:%M"))
    cells = [date or call.date, label or call.train, call.station, int(call.cancelled), *times]
    return headed(header, cells)[0]


@pytest.mark.parametrize("dates", [WEEKDAYS, EVERY_DAY], ids=["weekdays", "every day"])
@pytest.mark.parametrize("renumbered", [False, True])
@pytest.mark.parametrize(
    "dated",
    [lambda c: c.date, lambda c: c.start.date(), lambda c: (c.due[0] or c.due[1]).date()],
    ids=["service", "departure", "calendar"],
)
def test_trains_after_midnight_keep_their_service_day(path, tmp_path, dates, dated, renumbered):
    rows = [
        plain_row(call, dated(call), f"{call.date}/{call.train}" if renumbered else None)
        for call in calls(dates)
    ]
    check(path, saved(tmp_path / "r.csv", rows), dates=dates)


def test_a_month_cut_by_the_calendar_shows_it_by_its_delays(path, tmp_path):
    day = datetime.timedelta(days=1)
    rows = [
        plain_row(c, (c.due[0] or c.due[1]).date()) for c in calls([*EVERY_DAY, EVERY_DAY[0] - day])
    ]
    rows = [row for row in rows if row["date"] in EVERY_DAY]
    study = loaded(path)
    records = read_records(
        saved(tmp_path / "r.csv", rows), study.settings.records, study.timetable, Notes()
    )
    assert records.running.delays_s[:9, -1].tolist() == [60 * late_min(d, "109") for d in range(9)]


@pytest.mark.parametrize("blank", ["_", "--:--", "?", "#N/A"])
def test_marks_for_a_blank(path, tmp_path, blank):
    check(path, saved(tmp_path / "r.csv", [plain_row(call, blank=blank) for call in calls()]))


def test_one_time_for_each_call(path, tmp_path):
    header = "date,trip_id,station,cancelled,scheduled_time,actual_time"
    rows = []
    for call in calls():
        times = both(call, "%H:%M")[2:] if call.due[1] else both(call, "%H:%M")[:2]
        rows += headed(header, [call.date, call.train, call.station, int(call.cancelled), *times])
    events = np.isin(np.arange(30) % 6, (0, 2, 4, 5))
    records = check(path, saved(tmp_path / "r.csv", rows), events=events)
    assert np.isnan(records.running.delays_s[:, ~events]).all()


def test_polls_under_an_unknown_heading_are_a_warning(path, tmp_path):
    rows = [row for call in calls() for row in polls(call)][::-1]
    for row in rows:
        row["when"] = row.pop("header.timestamp")
    file = saved(tmp_path / "r.csv", rows)
    study, notes = loaded(path), Notes()
    read_records(file, study.settings.records, study.timetable, notes)
    assert any(n.kind == "warning" and "records.columns.polled_at" in n.text for n in notes)
    check(path, file, "records.columns.polled_at=when")


@pytest.fixture
def days(tmp_path):
    for date in WEEKDAYS:
        rows = [plain_row(call, f"{date:%d.%m.%Y}") for call in calls() if call.date == date]
        saved(tmp_path / "days" / f"{date}.csv", rows)
    (tmp_path / "days" / "README.txt").write_text("Records of March")
    return tmp_path / "days"


def test_a_folder_a_zip_and_a_list_of_files(path, days):
    check(path, days)
    check(path, days.with_name(shutil.make_archive(days, "zip", days).rpartition("/")[2]))
    check(path, sorted(days.glob("*.csv")))


def test_a_fault_in_one_of_several_files_names_it(path, days):
    file = days / "2026-03-04.csv"
    file.write_text(file.read_text().replace("04.03.2026,103,Ash", "soon,103,Ash"))
    with pytest.raises(InputError, match=r'2026-03-04.csv, row 6: date "soon"'):
        check(path, days)


def test_files_that_are_dated_only_by_their_names(path, days):
    for file in days.glob("*.csv"):
        file.write_text("\n".join(line.partition(",")[2] for line in file.read_text().splitlines()))
    check(path, days)


def test_a_sheet_for_each_day(path, days):
    book = openpyxl.Workbook()
    for file in sorted(days.glob("*.csv")):
        sheet = book.create_sheet(file.stem)
        for line in file.read_text().splitlines():
            sheet.append(line.split(","))
    book.save(days / "all.xlsx")
    check(path, days / "all.xlsx")


def test_calibrate_takes_several_files(path, tmp_path):
    halves = [[["date", "minutes"], [f"2026-03-{day}", 30]] for day in (11, 20)]
    logs = [write_rows(tmp_path / f"{n}.csv", rows) for n, rows in enumerate(halves)]
    summary = workflows.calibrate(path, tmp_path / "out", incidents=logs, workers=0)
    assert summary["incidents"]["blockages_per_day"] == 0.2


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "file-per-day",
        "usual-headings",
        "row-per-event",
        "one-time-per-call",
        "polls-unsorted",
        "blank-marker",
    ],
)
def test_the_shared_cases(name):
    folder = SHARED / "cases" / f"records-{name}"
    study = loaded(folder / "study.toml")
    file = folder / ("days" if name == "file-per-day" else "records.csv")
    records = read_records(file, study.settings.records, study.timetable, Notes())
    final_s = records.running.delays_s[:, 2 * study.timetable.legs.first[1:] - 1]
    assert (len(records.dates), round(np.mean(final_s > 180), 3), round(final_s.mean())) == (
        8,
        0.229,
        113,
    )


def logged(path, file):
    study, notes = loaded(path), Notes()
    log = read_incident_log(file, study.settings.incident_log, study.timetable, notes)
    return (log.durations_s / 60).tolist(), [note.text for note in notes if note.kind == "warning"]


@pytest.mark.parametrize("name", ["ref", "shared", "blankline", "twice"])
def test_a_log_loses_and_doubles_no_incident(name):
    folder = CASES / "log-rows-dropped-or-doubled"
    minutes, warnings = logged(folder / "study.toml", folder / f"log-{name}.csv")
    assert (minutes, bool(warnings)) == ([25, 6, 42, 12, 95, 31, 8], name == "twice")


def test_the_lengths_of_a_log_in_any_spelling(path, tmp_path):
    lengths = ["00:36", "25 min", "1:05:00", "1h 05", "2 hours", "90 s", "1,5 h", "PT25M", "7"]
    rows = [["date", "duration"], *([f"2026-03-1{day}", text] for day, text in enumerate(lengths))]
    minutes, _ = logged(path, write_rows(tmp_path / "log.csv", rows))
    assert minutes == [36, 25, 65, 65, 120, 1.5, 90, 25, 7]


def test_rows_with_no_line_among_other_lines_are_a_warning(path, tmp_path):
    rows = [["date", "line", "minutes"], *(["2026-03-10", line, 30] for line in ("S1", "S2", ""))]
    minutes, (warning,) = logged(path, write_rows(tmp_path / "log.csv", rows))
    assert minutes == [30] and "1 row with no one line" in warning


def test_a_spreadsheets_days_and_full_width_digits(path, tmp_path):
    rows = [row for call in calls() for row in tides(call)]
    for row in rows:
        row["trip_id_performed"] = row["trip_id_performed"][1:].replace("1", "\uff11")
        for name in (name for name in row if name.endswith("_time") and row[name]):
            since = datetime.datetime.fromisoformat(row[name][:19]) - datetime.datetime(
                1899, 12, 30
            )
            row[name] = since / datetime.timedelta(days=1)
    check(path, saved(tmp_path / "r.csv", rows))


def test_the_unit_of_each_trip(path, tmp_path):
    sets = {"101": "a", "103": "b", "105": "a", "107": "b", "109": ""}
    rows = [plain_row(call) | {"vehicle_id": sets[call.train]} for call in calls()]
    rows[3]["vehicle_id"] = "b"
    records = check(path, saved(tmp_path / "r.csv", rows))
    assert records.on(slice(2)).units.tolist() == [[0, 1, 0, 1, -1]] * 2


@needs_shared
def test_one_day_of_boston(tmp_path):
    file = SHARED / "data" / "boston" / "2024-02-07.parquet"
    blue = pq.read_table(file, filters=[("route_id", "=", "Blue")]).to_pylist()
    blue = [row for row in blue if row["trip_id"].isdigit() and row["scheduled_arrival_time"]]
    stops = Counter(row["trip_id"] for row in blue)
    blue = [row for row in blue if stops[row["trip_id"]] == 12]
    rows = [
        {
            "trip_id": row["trip_id"],
            "station": row["parent_station"],
            "arrival": format_time(row["scheduled_arrival_time"]),
            "departure": format_time(row["scheduled_departure_time"]),
        }
        for row in sorted(blue, key=lambda row: (row["trip_id"], row["scheduled_arrival_time"]))
    ]
    saved(tmp_path / "calls.csv", rows)
    study = loaded(write_study(tmp_path, {"timetable": {"stop_times": "calls.csv"}}))
    records = read_records(file, study.settings.records, study.timetable, Notes())
    trip = study.timetable.trips[20]
    (call,) = (
        r for r in blue if (r["trip_id"], r["parent_station"]) == (trip.id, trip.stations[3])
    )
    midnight = datetime.datetime(2024, 2, 7, tzinfo=ZoneInfo("America/New_York")).timestamp()
    arrives_s = call["stop_timestamp"] - midnight
    leaves_s = arrives_s + call["dwell_time_seconds"]
    event = 2 * study.timetable.legs.first[20] + 5
    assert records.running.delays_s[0, event : event + 2].tolist() == [
        arrives_s - trip.arrivals[3],
        leaves_s - trip.departures[3],
    ]
    assert len(records.dates) == 1 and (records.units >= 0).all()


def test_polls_with_no_trains_and_trips_with_no_date(path, tmp_path):
    rows = [row for call in calls() for row in polls(call)]
    for row in rows[::7]:
        del row["trip.start_date"]
    check(path, saved(tmp_path / "r.csv", [*rows, {"header.timestamp": 1772420000, "alert.id": 1}]))
