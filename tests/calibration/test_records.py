"""Reading records and logs, in the forms in which operators keep them."""

import gzip

import numpy as np
import pytest

from railhedge.pipeline.errors import InputError
from railhedge.pipeline.io.records.incident_log import read_incident_log
from railhedge.pipeline.io.records.reader import read_records
from railhedge.pipeline.io.records.running import Precision
from railhedge.pipeline.notes import Notes
from railhedge.simulators.calibration.from_log import rates_from_log
from support import SHARED, line_study, loaded, needs_shared, trips_study, write_rows
from support.records import HEADER, late_rows

LATE_S = 60 * np.arange(1, 7)[:, None]


@pytest.fixture
def path(tmp_path):
    return line_study(tmp_path, hours=1, riders=0)


@pytest.fixture
def rows(path):
    return late_rows(loaded(path).timetable)


def read(path, rows, *overrides, header=HEADER):
    """The records, and all that is said of them."""
    study, notes = loaded(path, *overrides), Notes()
    file = write_rows(path.with_name("records.csv"), [header, *rows])
    file.with_suffix(".gz").write_bytes(gzip.compress(file.read_bytes()))
    records = read_records(file.with_suffix(".gz"), study.settings.records, study.timetable, notes)
    return records, " ".join(note.text for note in notes)


def test_every_delay_is_found(path, rows):
    records, _ = read(path, rows[::-1])
    assert (records.running.delays_s == LATE_S).all()
    assert records.precision == Precision(60, of_delays=True)


def test_timestamps_and_named_columns(path, rows):
    stamped = [[*row[:3], *(t and f"{row[0]} {t}" for t in row[3:7]), row[7]] for row in rows]
    named = 'records.columns={trip_id="Zug", station="Halt"}'
    records, _ = read(path, stamped, named, header=["date", "Zug", "Halt", *HEADER[3:]])
    assert (records.running.delays_s == LATE_S).all()


@pytest.mark.parametrize(("heading", "unit"), [("arrival_delay", 1), ("Arrival delay (s)", 60)])
def test_delays_in_place_of_times(path, rows, heading, unit):
    delays = [[*row[:3], unit * (row[0].day - 1)] for row in rows]
    records, said = read(path, delays, header=[*HEADER[:3], heading])
    assert (records.running.delays_s[:, 1::2] == LATE_S).all() and not records.shows_cancellations
    assert ("is in minutes" in said) == (unit == 1)


def test_a_train_that_is_late_past_midnight(tmp_path):
    path = trips_study(tmp_path, [("night", "A", "23:58", "B", "24:20", 0)])
    records, _ = read(path, late_rows(loaded(path).timetable))
    assert (records.running.delays_s == LATE_S).all()


def test_a_loop_calls_at_a_station_twice(tmp_path):
    path = line_study(tmp_path, stations="ABCA", hours=1, riders=0)
    records, _ = read(path, late_rows(loaded(path).timetable))
    assert (records.running.delays_s == LATE_S).all()


def test_trips_under_other_ids_are_known_by_their_times(path, rows):
    records, said = read(path, [[row[0], f"{row[1]}/{row[0]}", *row[2:]] for row in rows])
    assert (records.running.delays_s == LATE_S).all() and "48 trips with other ids" in said


def test_gaps_and_absurd_values_are_left_out_and_told(path, rows):
    rows[1][4], rows[5][4], rows[9][6] = "NULL", "soon", "16:00:00"
    rows[13][4], rows[13][6] = "07:10:00", "07:10:30"  # and on time again at the next station
    records, said = read(path, rows)
    assert np.isnan(records.running.delays_s).sum() == 5
    assert np.nanmax(np.abs(records.running.delays_s - LATE_S)) == 0
    assert 'as "soon" in row 7' in said and "3 absurd times" in said


def test_a_day_with_another_timetable_is_left_out(path, rows):
    for row in rows[:32]:
        row[3], row[5] = row[4], row[6]
    rows[33][3] = "06:30:00"
    records, said = read(path, rows)
    assert len(records.dates) == 5 and np.isnan(records.running.delays_s).sum() == 6
    assert "1 day with another timetable" in said and "1 trip that had other" in said


def test_a_status_column_needs_its_words(path, rows):
    rows = [[*row[:7], "ran"] for row in rows]
    for row in rows[:4]:
        row[4], row[6], row[7] = "", "", "SOP"
    header, named = [*HEADER[:7], "status"], "records.columns.cancelled=status"
    assert 'have SOP under "status"' in read(path, rows, header=header)[1]
    with pytest.raises(InputError, match=r'row 2: status "SOP".*records.cancelled_values'):
        read(path, rows, named, header=header)
    records, _ = read(path, rows, named, "records.cancelled_values=SOP", header=header)
    assert np.argwhere(records.running.cancelled).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda rows: [], "the table has no rows"),
        (lambda rows: rows[:64], "2 of its 2 days"),
        (lambda rows: [[*r[:2], "Elsewhere", *r[3:]] for r in rows], "no station is in the"),
        (lambda rows: [[r[0], "x", r[2], "", r[4], "", *r[6:]] for r in rows], "no trip is in the"),
        (lambda rows: [[*r[:4], "late", *r[5:]] for r in rows], 'row 2: actual_arrival "late"'),
    ],
)
def test_records_that_cannot_be_used_are_refused(path, rows, change, problem):
    with pytest.raises(InputError, match=problem):
        read(path, change(rows))


def logged(path, file, *overrides):
    study, notes = loaded(path, *overrides), Notes()
    log = read_incident_log(file, study.settings.incident_log, study.timetable, notes)
    return rates_from_log(study, log, notes)


def test_a_log_gives_blockages_and_failures(path):
    rows = [
        ["Date", "Line", "Code", "Min Delay"],
        ["2026-03-01", "line", "EUDO", 4],
        ["2026-03-02", "line", "EUBK", 9],
        ["2026-03-03", "line", "MUI", 0],
        ["2026-03-04", "line", "MUI", 30],
        ["2026-03-05", "line", "EUBK", 70],
        ["2026-03-06", "line", "MUI", 5],
        ["2026-03-10", "other", "MUI", 90],
    ]
    file = write_rows(path.with_name("log.csv"), rows)
    # The study's own 20 and 5 minutes count as one incident each. It has 8 trips.
    assert logged(path, file, "incident_log.failure_causes=EU*") == {
        "blockages_per_day": 2 / 10,
        "blockage_s": 60 * (30 + 70 + 20) / 3,
        "failure_rate": 2 / 10 / 8,
        "failure_delay_s": 60 * (4 + 9 + 5) / 3,
    }


@needs_shared
def test_torontos_log(path):
    rates = logged(path, SHARED / "data/toronto/incidents.csv.gz", "incident_log.where.Line=BD")
    expected = {"blockages_per_day": 0.56, "blockage_s": 45 * 60, "blockage_spread": 1.23}
    assert rates == pytest.approx(expected, rel=0.01)
