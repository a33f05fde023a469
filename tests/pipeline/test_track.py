"""The railway that a timetable implies, and the one check of track."""

from itertools import permutations

import numpy as np
import pytest

from railhedge.pipeline.clock import parse_time
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.model.plan import Activity
from railhedge.pipeline.study.track import (
    FreeTrack,
    published_conflicts,
    track_conflicts,
    track_separations,
)
from support import loaded, write_rows, write_study
from support.railways import random_railway

KM = {"A": 0, "B": 5, "C": 10, "D": 15, "X": 15}
LOCAL = "A 7:00, B 7:05, C 7:10, D 7:15"


def railway(folder, trips, distances=True, **operations):
    """Each trip is written as "A 7:00, B 7:05 7:06"."""
    rows = [["trip_id", "station", "arrival", "departure", "km"]]
    for name, calls in trips.items():
        calls = [call.split() for call in calls.split(", ")]
        for station, *times in calls:
            rows.append([name, station, times[0], times[-1], abs(KM[station] - KM[calls[0][0]])])
    write_rows(folder / "calls.csv", [row if distances else row[:-1] for row in rows])
    base = {"timetable": {"stop_times": "calls.csv"}, "operations": operations}
    return loaded(write_study(folder, base))


def kinds_when_moved(study, trip_id, seconds):
    trips = [t.shifted(seconds) if t.id == trip_id else t for t in study.timetable.trips]
    return [each.kind for each in track_conflicts(study, study.timetable.with_trips(trips))]


def empty(origin, start, destination, end):
    return Activity("empty", origin, parse_time(start), destination, parse_time(end), "e")


@pytest.mark.parametrize("distances", [True, False])
def test_an_express_takes_the_track_of_a_train_that_stops_either_way(tmp_path, distances):
    study = railway(tmp_path, {"local": LOCAL, "express": "D 8:00, A 8:08"}, distances)
    assert [piece.ends for piece in study.infrastructure.pieces] == [
        ("A", "B"),
        ("B", "C"),
        ("C", "D"),
    ]
    assert study.infrastructure.stations_on("D", "A") == tuple("DCBA")


def test_trains_that_skip_different_stops_share_one_line(tmp_path):
    trips = {"odd": "A 7:00, B 7:05, D 7:14", "even": "A 8:00, C 8:09, D 8:14"}
    study = railway(tmp_path, trips | {"shuttle": "B 9:00, C 9:05"})
    assert study.infrastructure.stations_on("A", "C") == tuple("ABC")
    assert len(study.infrastructure.pieces) == 3


def test_a_plan_may_be_as_tight_as_the_published_timetable_and_no_tighter(tmp_path):
    study = railway(tmp_path, {"one": LOCAL, "two": "A 7:01, B 7:06"})
    assert [each.text for each in published_conflicts(study)] == [
        "trip two leaves A at 07:01, 60 s behind trip one, and needs 120 s"
    ]
    assert kinds_when_moved(study, "two", 0) == kinds_when_moved(study, "two", 30) == []
    assert kinds_when_moved(study, "two", -1) == ["headway"]


def test_overtaking_needs_four_tracks_or_a_published_example(tmp_path):
    trips = {"slow": "A 7:00, B 7:20", "fast": "A 8:00, B 8:05"}
    assert kinds_when_moved(railway(tmp_path, trips), "fast", -3300) == ["overtaking"]
    four = railway(tmp_path, trips, four_track=[["A", "B"]])
    assert kinds_when_moved(four, "fast", -3300) == kinds_when_moved(four, "fast", -3600) == []
    shown = trips | {"slow2": "A 9:00, B 9:20", "fast2": "A 9:05, B 9:10"}
    assert kinds_when_moved(railway(tmp_path, shown), "fast", -3300) == []


def test_an_express_passes_a_standing_train_only_at_a_second_platform(tmp_path):
    trips = {"local": "A 7:00, B 7:05 7:15, C 7:20", "express": "A 8:05, C 8:15"}
    assert kinds_when_moved(railway(tmp_path, trips), "express", -3600) == ["platforms"]
    assert kinds_when_moved(railway(tmp_path, trips, platforms={"B": 2}), "express", -3600) == []


def test_routes_cross_at_a_flat_junction(tmp_path):
    trips = {"out": LOCAL, "in": "X 8:05, C 8:10, B 8:15"}
    assert kinds_when_moved(railway(tmp_path, trips), "in", -3540) == ["junction"]
    assert kinds_when_moved(railway(tmp_path, trips), "in", -3480) == []
    assert kinds_when_moved(railway(tmp_path, trips, junctions={"C": "flyover"}), "in", -3540) == []
    close = trips | {"in": "X 7:05, C 7:10, B 7:15"}
    assert published_conflicts(railway(tmp_path, close)) == []
    stated = railway(tmp_path, close, junctions={"C": "flat"})
    assert [each.kind for each in published_conflicts(stated)] == ["junction"]


def test_an_empty_run_meets_trips_on_single_track_and_across_midnight(tmp_path):
    study = railway(tmp_path, {"one": "A 0:10, B 0:30"}, single_track=[["A", "B"]])

    def texts(run, cyclic=False):
        return [each.text for each in track_conflicts(study, study.timetable, [run], cyclic)]

    assert texts(empty("B", "0:30", "A", "0:50")) == []
    assert texts(empty("B", "0:29", "A", "0:49")) == [
        "trip one and the empty run from B at 00:29 meet on the single track between A and B "
        "at 00:29"
    ]
    assert texts(empty("B", "23:55", "A", "24:15")) == []
    assert len(texts(empty("B", "23:55", "A", "24:15"), cyclic=True)) == 1


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ({"single_track": [["B", "B"]]}, "single_track has B and B, which no track joins"),
        ({"single_track": [["A", "C"]], "four_track": [["B", "D"]]}, "between B and C is in both"),
        ({"junctions": {"B": "flat"}}, "junctions has B, where no lines part"),
    ],
)
def test_keys_that_do_not_fit_are_refused_when_the_study_loads(tmp_path, operations, message):
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        railway(tmp_path, {"local": LOCAL}, **operations)


@pytest.mark.parametrize("seed", range(8))
def test_free_track_and_separations_agree_with_the_check(tmp_path, seed):
    study = loaded(random_railway(tmp_path, seed))
    timetable = study.timetable
    rng = np.random.default_rng(seed)
    free = FreeTrack(study, timetable, cyclic=True)
    ends = list(permutations(timetable.terminals, 2))
    runs = []
    verdicts = set()
    for _ in range(30):
        origin, destination = ends[rng.integers(len(ends))]
        start_s = 6 * 3600 + 30 * int(rng.integers(500))
        end_s = start_s + study.track.way(origin, destination).run_s + 30 * int(rng.integers(10))
        run = Activity("empty", origin, start_s, destination, end_s, "e")
        is_free = free.is_free(origin, start_s, destination, end_s)
        assert is_free == (not track_conflicts(study, timetable, [*runs, run], cyclic=True))
        verdicts.add(is_free)
        if is_free:
            free.book(origin, start_s, destination, end_s)
            runs.append(run)
    assert verdicts == {True, False}
    # Each trip in turn moves as far as its separations allow.
    spare_s = track_separations(study, timetable).between_trains(len(timetable.trips))
    shifts_s = np.zeros(len(timetable.trips), int)
    for trip in rng.permutation(len(shifts_s)):
        latest_s = [shifts_s[b] + s for (a, b), s in spare_s.items() if a == trip]
        earliest_s = [shifts_s[a] - s for (a, b), s in spare_s.items() if b == trip]
        shifts_s[trip] = min([900, *latest_s]) if trip % 2 else max([-900, *earliest_s])
    moved = [t.shifted(int(s)) for t, s in zip(timetable.trips, shifts_s, strict=True)]
    assert shifts_s.any() and track_conflicts(study, timetable.with_trips(moved)) == []
