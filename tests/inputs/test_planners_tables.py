"""Timetables as planners type and print them."""

import openpyxl
import pytest

from railhedge.pipeline.clock import short_time
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.io.tables.periods import parse_period
from railhedge.pipeline.io.tables.times import time_parser
from railhedge.pipeline.io.tables.weekdays import parse_days
from railhedge.workflows import init
from support import loaded
from support.inputs import table_study, warnings_of

THERE_AND_BACK = "1: A 07:00, B 07:40; 2: B 07:50, A 08:30"


def spelled(study):
    calls = (
        zip(t.stations, map(short_time, t.departures), strict=True) for t in study.timetable.trips
    )
    trips = zip(study.timetable.trip_index, calls, strict=True)
    return "; ".join(f"{trip}: {', '.join(map(' '.join, own))}" for trip, own in trips)


def through_init(folder, text, *overrides):
    (folder / "timetable.csv").write_text(text.replace(" / ", "\n"), "utf-8")
    return loaded(init(folder, folder / "timetable.csv", overrides=overrides)["study"])


@pytest.mark.parametrize(
    "heading",
    [
        "Juna,Mistä,Lähtö,Minne,Tulo",
        "Train,From,Time,To,Time",
        "Trip No.,Start Location,Start Time,End Location,End Time",
        "Train,Departure,Departure time,Arrival,Arrival time",
        "N° train,Gare de départ,Heure de départ,Gare d'arrivée,Heure d'arrivée",
        "Train,Origin,STD,Destination,STA",
        "列車番号,始発駅,発時刻,終着駅,着時刻",
    ],
)
def test_trips_under_other_headings(tmp_path, heading):
    text = f"{heading} / 1,A,7:00,B,7:40 / 2,B,7:50,A,8:30"
    assert spelled(through_init(tmp_path, text)) == THERE_AND_BACK


@pytest.mark.parametrize(
    "text",
    [
        "From,Dep,To,Arr / A,7:00,B,7:40 / B,7:50,A,8:30",
        "Train,Arrival Station,Arrives at,Departure Station,Departs at / 1,B,7:40,A,7:00"
        " / 2,A,8:30,B,7:50",
        "Train,From,Dep,To,Duration / 1,A,7:00,B,0:40 / 2,B,7:50,A,0:40",
        "Train,From,Dep,To,Arr,M,T,W,T,F,S,S / 1,A,7:00,B,7:40,x,x,x,x,x,,"
        " / 2,B,7:50,A,8:30,,,x,,,, / 3,A,9:00,B,9:30,,,,,,,x",
        "Train,From,Dep,To,Arr,Weekday,Sat / 1,A,7:00,B,7:40,Y,N / 2,B,7:50,A,8:30,Y,Y"
        " / 3,A,9:00,B,9:30,N,Y",
        "Train,Station,Arr,Dep / 1,A,,7:00 / ,B,7:40, / 2,B,,7:50 / ,A,8:30,",
        "Train,Station,Arr,Dep / 1,A,-,7:00 / 1,X,pass,pass / 1,B,7:40,00:00"
        " / 2,B,Source,7:50 / 2,A,8:30,--",
        "Train,Station,Scheduled arrival,Scheduled departure / 1,A,,7:00 / 2,A,8:30,"
        " / 1,B,7:40, / 2,B,,7:50",
        # Printed grids.
        "Line R / Monday to Friday /  / Station,1,2 / A,7:00,8:30 / B,7:40,7:50",
        "Station,1,2 / A,7:00,8:30 / Santo Domingo,, / B,7:40,7:50",
        "A,7:00,8:30 / B,7:40,7:50",
        "Train,1,2 / Notes,bike, / A,d 7:00,8:30a / Platform,1,2 / B,7:40 s,7:50*",
        "1,Station,2 / 7:00,A,8:30 / 7:40,B,7:50",
        ",,1,2 / A,dep,7:00, / B,arr,7:40, / ,dep,,7:50 / A,arr,,8:30",
        "Station,1,,2, / ,arr,dep,arr,dep / A,,7:00,8:30, / B,7:40,,,7:50",
        "Southbound,1 / A,7:00 / B,7:40 /  / Northbound,2 / B,7:50 / A,8:30",
        "Station,1,2 / A,7:00,8:30 / B,7:40,7:50 / Sundays,, / Station,1,2 / A,9:00,10:30"
        " / B,9:40,9:50",
        "Train,A,B / 1,7:00,7:40 / Train,B,A / 2,7:50,8:30 / Sundays,, / 3,9:00,9:40",
        "A,B / 7:00,7:40 / 8:30,7:50",
    ],
)
def test_other_layouts(tmp_path, text):
    study = through_init(tmp_path, text)
    assert (spelled(study), warnings_of(study)) == (THERE_AND_BACK, [])


@pytest.mark.parametrize(
    ("text", "trips"),
    [
        (
            "Train,From,Dep,To,Arr / 1,A,7:00,B,7:20 / 1,B,7:22,C,7:40",
            "1: A 07:00, B 07:22, C 07:40",
        ),
        ("Station,1,2 / A,2350,5 / B,30,45", "1: A 23:50, B 24:30; 2: A 24:05, B 24:45"),
        (
            "Station,R,R / ,AM,PM / A,11:40,1:00 / B,12:20,1:40",
            "R (1): A 11:40, B 12:20; R (2): A 13:00, B 13:40",
        ),
    ],
)
def test_legs_midnight_and_noon(tmp_path, text, trips):
    assert spelled(through_init(tmp_path, text)) == trips


def test_a_clock_of_twelve_hours_is_read_on_with_a_warning(tmp_path):
    study = through_init(tmp_path, "Station,1,2 / A,12:40,2:40 / B,1:20,2:00")
    assert spelled(study) == "1: A 12:40, B 13:20; 2: B 14:00, A 14:40"
    assert "go from noon back to 1:00" in warnings_of(study)[0]


def test_a_trip_runs_in_its_season(tmp_path):
    text = (
        "Train,From,Dep,To,Arr,Valid from,Valid to / 1,A,7:00,B,7:40,2026-01-01,2026-06-30"
        " / 1,A,7:05,B,7:45,2026-07-01,"
    )
    with pytest.raises(InputError, match=r"Choose one with timetable\.date"):
        through_init(tmp_path, text)
    summer = through_init(tmp_path, text, "timetable.date=2026-08-05")
    assert spelled(summer) == "1: A 07:05, B 07:45"


@pytest.mark.parametrize(
    ("heading", "cell", "km"),
    [("Miles", "10", 16.0934), ("Distance (m)", "9500", 9.5), ("Distance", "12.5 km", 12.5)],
)
def test_a_distance_has_the_unit_that_it_states(tmp_path, heading, cell, km):
    study = table_study(tmp_path, f"Train,From,Dep,To,Arr,{heading}\n1,A,7:00,B,7:40,{cell}")
    assert study.timetable.trips[0].km == km


@pytest.mark.parametrize(
    ("sheets", "trips", "warned"),
    [
        ({"Down": (1, "AB", 0), "Up": (2, "BA", 50)}, THERE_AND_BACK, False),
        ({"Sunday": (1, "BA", 50), "Weekdays": (1, "AB", 0)}, "1: A 07:00, B 07:40", False),
        ({"Final": (1, "AB", 0), "Draft": (1, "AB", 5)}, "1: A 07:00, B 07:40", True),
    ],
)
def test_a_grid_on_several_sheets(tmp_path, sheets, trips, warned):
    book = openpyxl.Workbook()
    for name, (train, stations, minute) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.append(["Station", train])
        for stop, station in enumerate(stations):
            sheet.append([station, short_time(25200 + 60 * minute + 2400 * stop)])
    book.save(tmp_path / "grid.xlsx")
    study = loaded(init(tmp_path, tmp_path / "grid.xlsx")["study"])
    assert (spelled(study), "timetable.sheet" in "".join(warnings_of(study))) == (trips, warned)


@pytest.mark.parametrize(
    ("names", "warned"),
    [
        (("Old Town", "Old Twon"), True),
        (("Ash Junction", "Ash Jn"), True),
        (("Ash (NB)", "Ash (SB)"), True),
        (("Ash North", "Ash South"), False),
        (("Terminal 1", "Terminal 2"), False),
    ],
)
def test_names_that_are_nearly_the_same(tmp_path, names, warned):
    text = "Train,From,Dep,To,Arr\n1,Zed,7:00,{},7:40\n2,{},7:50,Zed,8:30".format(*names)
    assert ("nearly the same" in "".join(warnings_of(table_study(tmp_path, text)))) == warned


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("Station,1,2 / A,7:00,8:3o / B,7:40,7:50", 'row 2: train "2" has "8:3o" at "A"'),
        ("Station,1,,2 / A,7:00,then every 30 minutes,9:00 / B,7:40,,9:40", "further trains"),
        ("Juna,Asema,Tulo,Lähtö / 1,A,,7:00 / 1,B,7:40,", r"timetable\.columns"),
        ("Train,From,Dep,To,Arr,Days / 1,A,7:00,B,7:40,SO", "Saturday or Sunday"),
        ("Train,From,Dep,To,Arr", "has no trips"),
    ],
)
def test_refusals(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        through_init(tmp_path, text)


@pytest.mark.parametrize(
    ("days", "texts"),
    [
        ("01234", "SX|M-F|MTWTF|MTuWThF|1-5|12345|1111100|LMXJV|平日|Monday through Friday|JOB"),
        ("01234", "Mo-Fr außer Feiertage|Ex SaSu|Mon-Fri (not holidays)|Lu-Ve|月~金"),
        ("012345", "werktags|Daily ex Sun|Mon - Sat"),
        ("56", "Sa,Su|Weekends/Holiday|11|土休日|.....SS"),
        ("024", "Mon/Wed/Fri|M W F|MWF|Mo-We-Fr|1.3.5.."),
        ("0123456", "|daily|tous les jours|täglich"),
    ],
)
def test_days_of_operation(days, texts):
    assert {text: parse_days(text) for text in texts.split("|")} == dict.fromkeys(
        texts.split("|"), frozenset(map(int, days))
    )


@pytest.mark.parametrize(
    ("time", "texts"),
    [
        ("07:05", "0705|705|7.05|7h05|07 05|7:05 Uhr|7時05分|705A|7.05 am|07+05"),
        ("19:00", "7 PM|700P|7:00p|19 Uhr"),
        ("07:40:30", "0740½|0740H"),
        ("24:40", "00:40+1|0:40 (+1)"),
    ],
)
def test_times_as_typed(time, texts):
    assert {short_time(time_parser([text])(text)) for text in texts.split("|")} == {time}


@pytest.mark.parametrize(
    "text",
    ["7h à 8h", "07시-08시", "7時~8時", "07h00 às 07h59", "7-8 am", "с 7 до 8", "午前7時~午前8時"],  # noqa: RUF001
)
def test_an_hour_in_other_languages(text):
    assert parse_period(text) == (25200, 28800)
