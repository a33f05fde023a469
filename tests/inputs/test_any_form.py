"""One table of counts and one timetable, written in forms drawn at random, read back the same."""

import datetime
from itertools import product
from random import Random

import numpy as np
import pytest

from railhedge.workflows import init
from support import loaded
from support.inputs import STATIONS, all_day_feed
from support.saving import save

SEEDS = range(40)
HOURS = (7, 8, 9, 17)
DATES = [datetime.date(2026, 3, day) for day in (17, 18, 21)]  # the last is a Saturday
HEADINGS = [
    ("station", "date", "period", "boardings", "alightings"),
    ("Stop Name", "Service Date", "Hour", "Ons", "Offs"),
    ("ESTACION", "FECHA", "TRAMO_HORARIO", "Subidos", "Bajados"),
    ("Gare", "Jour du comptage", "Tranche horaire", "Montants", "Descendants"),
    ("역명", "날짜", "시간대", "승차", "하차"),
]
PERIODS = [
    lambda hour: hour,
    lambda hour: datetime.time(hour),
    lambda hour: f"{hour:02}:00-{hour + 1:02}:00",
    lambda hour: f"{hour:02}00-{hour + 1:02}00",
    lambda hour: f"{hour:02}:00:00~{hour:02}:59:59",
    lambda hour: f"De {hour}h à {hour + 1}h",
    lambda hour: f"{hour:02}시-{hour + 1:02}시",
    lambda hour: f"{hour % 12} {'AM' if hour < 12 else 'PM'}",
]
DATE_FORMS = [None, "%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%a %d %b %Y"]
LABELS = [str, str.upper, "{} Station".format, lambda name: f"S{STATIONS.index(name) + 1}"]


def count_rows(counts, random):
    """Rows, and how many of them are headings, for counts of [date, station, hour, side]."""
    station, date, period, *sides = random.choice(HEADINGS)
    label, form, spell = map(random.choice, (LABELS, DATE_FORMS, PERIODS))
    dates = [f"{day:{form}}" if form else day for day in DATES]
    days = [
        ([label(name), day], counts[d, s].tolist())
        for (d, day), (s, name) in product(enumerate(dates), enumerate(STATIONS))
    ]
    random.shuffle(days)
    hours, layout = list(map(spell, HOURS)), random.randrange(6)
    if layout == 0:  # a column for each hour, and a row for each side
        rows = [
            [*key, side, *(c[n] for c in own)] for key, own in days for n, side in enumerate(sides)
        ]
        return [[station, date, "type", *hours], *rows], 1
    wide = [[*key, *(count for pair in own for count in pair)] for key, own in days]
    if layout == 1:
        return [[station, date, *(f"{h} {side}" for h in hours for side in sides)], *wide], 1
    if layout == 2:
        upper = [station, date, *(cell for hour in hours for cell in (hour, ""))]
        return [upper, ["", "", *sides * len(hours)], *wide], 2
    if layout == 3:  # timestamps in New York's summer time, as UTC
        rows = [
            [label(name), f"{day}T{hour + 4:02}:00:00Z", *counts[d, s, h].tolist()]
            for (d, day), (s, name), (h, hour) in product(*map(enumerate, (DATES, STATIONS, HOURS)))
        ]
        return [[station, "transit_timestamp", *sides], *rows], 1
    rows = [[*key, hour, *pair] for key, own in days for hour, pair in zip(hours, own, strict=True)]
    totals = [["Total", "", "", *counts.sum(axis=(0, 1, 2)).tolist()]] * (layout == 4)
    order = random.sample(range(5), 5)
    return [[row[n] for n in order] for row in ([station, date, period, *sides], *rows, *totals)], 1


@pytest.mark.parametrize("seed", SEEDS)
def test_counts(tmp_path, seed):
    random = Random(seed)
    counts = np.random.default_rng(seed).integers(200, 900, (3, 4, 4, 2)) * random.choice([1, 0.25])
    rows, heading_rows = count_rows(counts, random)
    file = tmp_path / save(tmp_path, rows, random, heading_rows)
    study = loaded(init(tmp_path, all_day_feed(tmp_path, "America/New_York"), file)["study"])
    boardings = study.demand.journeys.sum(axis=2)
    assert study.demand.period_s == 3600 and not study.demand.unmatched
    assert boardings[:, HOURS] == pytest.approx(counts[:2, :, :, 0].mean(axis=0))
    assert "entries only" not in "".join(note.text for note in study.notes)


NAMES = ("Álava", "Old Town", "St. Mary's", "South")
TIMES = [
    lambda hour, minute: datetime.time(hour, minute),
    "{}:{:02}".format,
    "{:02}:{:02}:00".format,
    "{:02}{:02}".format,
    "{}.{:02}".format,
    "{}h{:02}".format,
    lambda hour, minute: 100 * hour + minute,
    lambda hour, minute: (60 * hour + minute) / 1440,
    lambda hour, minute: f"{(hour - 1) % 12 + 1}:{minute:02} {'am' if hour < 12 else 'pm'}",
]
DAYS = [("Mo-Fr", "Su"), ("Weekdays", "Sundays"), ("1111100", "0000001"), ("L-V", "D")]
CALL_HEADINGS = [
    ("trip_id", "station", "departure", "days"),
    ("Train No.", "Stop", "Time", "Days of operation"),
    ("Zug", "Bahnhof", "Abfahrt", "Verkehrstage"),
]
LEG_HEADINGS = [
    ("Train", "From", "Dep", "To", "Arr", "Days"),
    ("Tren", "Origen", "Salida", "Destino", "Llegada", "Días"),
    ("Train #", "Start Location", "Start Time", "End Location", "End Time", "Runs"),
]


def timetable_rows(trains, random):
    """`trains` has the minute of each call by station. The last train runs on Sundays."""
    spell, (weekdays, sundays) = random.choice(TIMES), random.choice(DAYS)
    times = {n: {s: spell(*divmod(m, 60)) for s, m in own.items()} for n, own in trains.items()}
    days = dict.fromkeys(trains, weekdays) | {max(trains): sundays}
    train, station, time, runs = random.choice(CALL_HEADINGS)
    layout = random.randrange(4)
    if layout == 0:
        calls = [[n, s, at, days[n]] for n, own in times.items() for s, at in own.items()]
        return [[train, station, time, runs], *calls]
    if layout == 1:
        lines = [
            [s, *(own.get(s, random.choice(["", "|"])) for own in times.values())] for s in NAMES
        ]
        return [[random.choice([station, train, ""]), *trains], [runs, *days.values()], *lines]
    if layout == 2:
        lines = [[n, days[n], *(own.get(s, "") for s in NAMES)] for n, own in times.items()]
        return [[train, runs, *NAMES], *lines]
    legs = [
        [n, *start, *end, days[n]]
        for n, own in times.items()
        for start, end in zip(own.items(), list(own.items())[1:], strict=False)
    ]
    return [list(random.choice(LEG_HEADINGS)), *legs]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_timetable(tmp_path, seed):
    random, trains = Random(seed), {}
    for number in range(6):
        stops = [name for name in NAMES if name != "Old Town" or number % 3]
        start = 360 + 150 * number + random.randrange(60)
        order = stops[:: (-1) ** number]
        trains[2101 + number] = {name: start + 13 * stop for stop, name in enumerate(order)}
    file = tmp_path / save(tmp_path, timetable_rows(trains, random), random)
    read = {
        int(trip.id): [(s, at // 60) for s, at in zip(trip.stations, trip.departures, strict=True)]
        for trip in loaded(init(tmp_path, file)["study"]).timetable.trips
    }
    assert read == {number: list(trains[number].items()) for number in range(2101, 2106)}
