"""Records of real running, under the headings and in the spellings that operators use."""

import datetime

import numpy as np
import pytest

from railhedge.pipeline.clock import format_time, parse_time
from railhedge.pipeline.io.records.reader import read_records
from railhedge.pipeline.notes import Notes
from support import line_study, loaded, write_rows
from support.records import HEADER, late_rows

LATE_S = 60 * np.arange(1, 7)[:, None]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    return loaded(line_study(folder, hours=1, riders=0), "timetable.timezone=Europe/Madrid")


def running(study, folder, rows):
    file = write_rows(folder / "records.csv", rows)
    return read_records(file, study.settings.records, study.timetable, Notes()).running


def respelled(study, spell):
    """The rows, with each time as `spell` gives it from the date and the seconds of the day."""
    return [
        [*row[:3], *(time and spell(row[0], parse_time(time)) for time in row[3:7]), row[7]]
        for row in late_rows(study.timetable)
    ]


def since_1970(date, time_s):
    return int(datetime.datetime.fromisoformat(f"{date}T00:00+01:00").timestamp()) + time_s


@pytest.mark.parametrize(
    "headings",
    [
        "Scheduled Arrival Time,Actual Arrival Time,Scheduled Departure Time,Actual Departure Time",
        "sched_arr,act_arr,sched_dep,act_dep",
        "STA,ATA,STD,ATD",
    ],
)
def test_other_headings_and_rows_that_are_no_calls(study, tmp_path, headings):
    header, units = [*HEADER[:3], *headings.split(","), HEADER[7]], ["", "", "", "hh:mm"]
    rows = [header, units, *late_rows(study.timetable), ["Total", *[""] * 6, 3]]
    assert (running(study, tmp_path, rows).delays_s == LATE_S).all()


@pytest.mark.parametrize("spell", [lambda _, time_s: time_s, since_1970])
def test_times_in_seconds(study, tmp_path, spell):
    assert (running(study, tmp_path, [HEADER, *respelled(study, spell)]).delays_s == LATE_S).all()


def test_timestamps_give_the_date(study, tmp_path):
    rows = [HEADER, *respelled(study, lambda date, time_s: f"{date} {format_time(time_s)}")]
    assert (running(study, tmp_path, [row[1:] for row in rows]).delays_s == LATE_S).all()


@pytest.mark.parametrize(
    ("heading", "cell"), [("Delay (mins)", "+{}"), ("delay", "{} min"), ("arr_delay", "0:0{}:00")]
)
def test_delays_with_their_units(study, tmp_path, heading, cell):
    rows = [[*row[:3], cell.format(row[0].day - 1)] for row in late_rows(study.timetable)]
    delays_s = running(study, tmp_path, [[*HEADER[:3], heading], *rows]).delays_s
    assert (delays_s[:, 1::2] == LATE_S).all()


def test_a_cancellation_in_place_of_a_time(study, tmp_path):
    rows = [list(row[:7]) for row in late_rows(study.timetable)]
    for row in (row for row in rows if row[:2] == rows[0][:2]):
        row[4] = row[6] = "Cancelled"
    assert running(study, tmp_path, [HEADER[:7], *rows]).cancelled.sum() == 1
