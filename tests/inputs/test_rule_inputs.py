"""Reading through trains, the table of empty runs, and the names in rules."""

import pytest

from railhedge.pipeline.errors import InputError
from railhedge.pipeline.study.keys import study_key
from support import loaded, write_rows
from support.feeds import FEED, feed_study
from support.rules import row, rules_file, rules_study

HEADER = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
STOPS = FEED["stops"] + "\nD,Dorf,40.09,0.62\nE,Elm,40.27,0.5"
TRANSFERS = "from_trip_id,to_trip_id,transfer_type\n"


def feed(folder, first, second, stop_min=0, block="b", tables=None, **files):
    """Two trips, by their stops, with ten minutes to each."""
    calls, minute = [HEADER], 420
    for trip, stops in (("one", first), ("two", second)):
        for number, stop in enumerate(stops.split()):
            minute += 10 * bool(number)
            calls.append(f"{trip},{minute // 60}:{minute % 60:02}:00,,{stop},{number}")
        minute += stop_min
    trips = f"route_id,service_id,trip_id,block_id\nr1,week,one,{block}\nr1,week,two,{block}"
    return loaded(
        feed_study(folder, tables, stops=STOPS, trips=trips, stop_times="\n".join(calls), **files)
    )


def links(study):
    return {t.id: t.next_trips for t in study.timetable.trips if t.next_trips}


@pytest.mark.parametrize(
    ("first", "second", "stop_min", "linked"),
    [
        ("A B1", "B2 C", 2, True),
        ("A B1", "B2 C", 3, False),  # time to turn in
        ("A B1 C", "C B2 A", 0, False),  # it turns back
        ("A B1 C E", "E A", 0, False),  # back as an express
        ("A E", "E C B2 A", 0, False),
        ("A B1 D A", "A B1 D A", 0, True),  # a circle
        ("A B1 C", "C D A", 0, True),  # its two halves
        ("A B1", "C E", 0, False),
    ],
)
def test_a_block_runs_on_only_ahead_and_after_a_short_stop(
    tmp_path, first, second, stop_min, linked
):
    assert links(feed(tmp_path, first, second, stop_min)) == ({"one": ("two",)} if linked else {})


@pytest.mark.parametrize(("kind", "all_change"), [(4, ()), (5, ("two",))])
def test_transfers_link_trips_and_say_who_stays_aboard(tmp_path, kind, all_change):
    transfers = f"{TRANSFERS}one,two,{kind}\n,,2\none,sunday,4"
    study = feed(tmp_path, "A B1", "B2 C", 1, transfers=transfers)
    assert (links(study), study.timetable.trip("one").all_change) == ({"one": ("two",)}, all_change)
    off = {"operations": {"through_trains": False}}
    assert links(feed(tmp_path, "A B1", "B2 C", 1, tables=off, transfers=transfers)) == {}


def test_links_hold_on_each_day(tmp_path):
    days = {"timetable": {"days": 2}}
    study = feed(tmp_path, "A B1", "B2 C", 9, "", days, transfers=f"{TRANSFERS}one,two,4")
    assert links(study) == {f"one@2026-03-0{day}": (f"two@2026-03-0{day}",) for day in (4, 5)}


def test_runs_at_a_headway_are_linked_in_turn(tmp_path):
    frequencies = "trip_id,start_time,end_time,headway_secs\none,7:00:00,8:00:00,900"
    transfers = f"{TRANSFERS}one,one,4"
    study = feed(tmp_path, "A B1 D A", "C E", transfers=transfers, frequencies=frequencies)
    assert links(study) == {"one~07:00:00": ("one~07:30:00",), "one~07:15:00": ("one~07:45:00",)}


@pytest.mark.parametrize(
    ("second", "stop_min", "rows", "warning"),
    [
        ("C E", 5, "one,two,4", "does not start where the first ends: one to two"),
        ("B2 C", -5, "one,two,4", "leaves before the first arrives: one to two"),
        ("B2 C", 5, "one,,4", "without naming them, and are left out: 2"),
    ],
)
def test_a_link_that_cannot_be_kept_is_warned_of(tmp_path, second, stop_min, rows, warning):
    study = feed(tmp_path, "A B1", second, stop_min, "", transfers=TRANSFERS + rows)
    assert links(study) == {}
    assert any(warning in note.text for note in study.notes if note.kind == "warning")


def test_next_trip_survives_a_spreadsheet_and_must_be_a_trip(tmp_path):
    rows = [
        row("001", "A", 25_200, "B", 0, "2; 3"),
        row("002", "B", 26_400, "C", 0),
        row("003", "B", 26_500, "A", 0),
    ]
    assert links(rules_study(tmp_path, rows)) == {"001": ("002", "003")}
    with pytest.raises(InputError, match=r'row 2: next_trip "2; 3" is not a trip'):
        rules_study(tmp_path, rows[:2])


LINE = [row("out", "Ash", 25_200, "Birch", 0), row("on", "Birch", 28_800, "Cedar", 0)]


def test_the_table_of_empty_runs_comes_before_the_line(tmp_path):
    runs = [("Ash", "Cedar", 12, 3000), ("Ash Depot", "ash", 2, 300), ("Cedar", "Ash", 13, 900)]
    track = rules_study(tmp_path, LINE, runs, depots={"Ash Depot": {}}).track
    ways = [("Ash", "Cedar"), ("Cedar", "Ash"), ("Birch", "Ash Depot"), ("Cedar", "Ash Depot")]
    assert [(w.km, w.run_s) for w in (track.way(*ends) for ends in ways)] == [
        (12, 3000),
        (13, 900),
        (12, 1500),
        (15, 1200),
    ]


@pytest.mark.parametrize(
    ("runs", "tables", "message"),
    [
        ([("Ash Depot", "Ash", 2, 300)], {}, r'row 2: origin "Ash Depot".*list it in \[depots\]'),
        ([("Ash", "Cedr", 2, 300)], {}, 'row 2: destination "Cedr".*Did you mean "Cedar"'),
        ([("Ash", "Cedar", 22, 25)], {}, 'run_s "25" is too short for 22 km'),
        ([("Ash", "Ash", 2, 300)], {}, "is also the origin"),
        ([("Ash", "Cedar", 2, 300), ("Ash", "Cedar", 3, 300)], {}, "row 3.*listed twice"),
        ([("X", "Y", 2, 300)], {"depots": {"X": {}, "Y": {}}}, "leads from X to the line"),
        (None, {"operations": {"couples": [["u", "w"]]}}, 'couples has "w", which is not a unit'),
        (None, {"operations": {"compositions": [{"routes": "R", "types": "u"}]}}, "not a route"),
        (None, {"operations": {"compositions": [{"trips": "ou", "types": "u"}]}}, 'mean "out"'),
        (None, {"operations": {"compositions": [{"trips": "out"}]}}, "asks for nothing"),
        (None, {"operations": {"banned_empty_runs": [{}]}}, "names no run"),
        (None, {"depots": {"Ash": {"night_stock": {"u": [3, 1]}}}}, "least is above its most"),
        (None, {"depots": {"Ash": {"capacity_m": 9}}, "units": {"u": {"seats": 9}}}, "length_m"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(tmp_path, runs, tables, message):
    with pytest.raises(InputError, match=message):
        rules_study(tmp_path, LINE, runs, **tables)


def test_another_table_of_empty_runs_is_another_railway(tmp_path):
    path = rules_file(tmp_path, LINE, [("Ash", "Cedar", 12, 3000)])
    before = study_key(loaded(path), "operations")
    write_rows(tmp_path / "runs.csv", [["From", "To", "km", "run_s"], ["Ash", "Cedar", 11, 3000]])
    assert study_key(loaded(path), "operations") != before
