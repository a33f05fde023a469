from dataclasses import replace

import pytest

from railhedge.optimizers.timetable import rules as services
from railhedge.pipeline.model.plan import Plan
from railhedge.pipeline.verify import track, violations
from support import line_study, loaded, write_rows
from support.plans import planned


@pytest.fixture
def path(tmp_path):
    """A to D and back every 15 minutes from 06:00 to 08:45, with a depot at C."""
    return line_study(tmp_path, depots={"C": {}})


def broken(study, without=(), added=()):
    trips = [trip for trip in study.timetable.trips if trip.id not in without]
    plan = Plan(study.timetable.with_trips([*trips, *added]), {}, (), True, "timetable")
    return {
        each.rule: each.text for each in (*services.check(study, plan), *track.check(study, plan))
    }


def copied(study, trip_id, seconds, stops=slice(None)):
    trip = study.timetable.trip(trip_id).shifted(seconds)
    parts = {name: getattr(trip, name)[stops] for name in ("stations", "arrivals", "departures")}
    return replace(trip, id="new", kms=trip.kms[stops], **parts)


def test_a_headway_holds_to_the_second(path):
    study = loaded(path)
    assert broken(study) == broken(study, added=[copied(study, "out1", 120)]) == {}
    found = broken(study, added=[copied(study, "out1", 119)])
    assert found == {
        "headway": "trip new leaves A at 06:16:59, 119 s behind trip out1, and needs 120 s"
    }


def test_a_headway_holds_where_a_short_line_joins(path):
    study = loaded(path)
    assert broken(study, added=[copied(study, "out1", 180, slice(2, None))]) == {}
    assert (
        "out1 leaves C at 06:25, 60 s behind"
        in broken(study, added=[copied(study, "out1", -60, slice(2, None))])["headway"]
    )


def test_an_express_may_not_pass_through_a_stopping_train(tmp_path):
    path = line_study(tmp_path)
    rows = [["trip_id", "station", "arrival", "departure", "km"]]
    for trip, calls in {
        "slow": ("A06:00", "B06:10", "C06:20"),
        "fast": ("A06:40", "C06:44"),
    }.items():
        rows += ([trip, call[0], call[1:], call[1:], 5 * "ABC".index(call[0])] for call in calls)
    write_rows(tmp_path / "stop_times.csv", rows)
    write_rows(
        tmp_path / "od.csv", [["origin", "destination", "period", "passengers"], ["A", "C", 6, 9]]
    )
    study = loaded(path)
    assert (
        "overtakes trip slow"
        in broken(study, ["fast"], [copied(study, "fast", -36 * 60)])["overtaking"]
    )
    assert broken(study, ["fast"], [copied(study, "fast", -20 * 60)]) == {}


def test_frequencies_stay_in_the_band_and_no_hour_is_left_empty(path):
    study = loaded(path)
    assert broken(study, ["out5"]) == {}
    assert (
        "2 trains run from C to D in the hour from 07:00, and 3 to 5 must"
        in broken(study, ["out5", "out6"])["frequency"]
    )
    wide = loaded(path, "timetabling.frequency_band=1")
    assert broken(wide, ["out4", "out5", "out6"]) == {}
    assert "0 trains" in broken(wide, ["out4", "out5", "out6", "out7"])["frequency"]
    assert "0 to 0 must" in broken(study, added=[copied(study, "out0", -3600)])["frequency"]


def test_listed_frequencies_replace_the_band(path):
    rule = '{between = ["A", "B"], during = "07:00-08:00", max = 3}'
    study = loaded(path, f"timetabling.frequencies=[{rule}]")
    assert "4 trains run" in broken(study)["frequency"]
    assert broken(study, ["out5", "back5"]) == {}


def test_a_new_trip_runs_a_line_at_known_times(path):
    study = loaded(path)
    assert "no depot" in broken(study, added=[copied(study, "out1", 300, slice(2))])["line"]
    new = copied(study, "out1", 300)
    hurried = replace(new, arrivals=(*new.arrivals[:-1], new.arrival_s - 1))
    assert "running times" in broken(study, added=[hurried])["line"]
    listed = loaded(path, 'timetabling.lines=[["A", "C"]]')
    assert "none of timetabling.lines" in broken(listed, added=[new])["line"]


def test_shifts_are_limited_and_every_trip_stays(path):
    study = loaded(path, "timetabling.max_shift_s=120")

    def moved(seconds):
        return broken(study, ["out1"], [study.timetable.trip("out1").shifted(seconds)])

    assert moved(-120) == {}
    assert list(moved(121)) == ["shift"]
    assert list(broken(study, ["out1"])) == ["cover"]
    assert list(broken(study, added=[copied(study, "out1", 300)])) == ["timetable"]


def test_first_and_last_trains_stay(path):
    study = loaded(path, "timetabling.keep_first_and_last=true")
    assert broken(study, ["out1"]) == {}
    assert "out0" in broken(study, ["out0"])["first and last"]
    assert "back11" in broken(study, ["back11"])["first and last"]


def test_room_for_swaps_stays_free_at_line_ends(path):
    _, plan = planned(path, "operations.max_units=1", "operations.empty_runs=false")
    at_a = sum(duty.start_station == "A" for duty in plan.duties)

    def rules(free):
        settings = f"depots.A.capacity={at_a + 1}", f"timetabling.swap_room={free}"
        return [
            v.rule for v in violations(loaded(path, *settings), replace(plan, planner="timetable"))
        ]

    assert (rules(1), rules(2)) == ([], ["swap room"])
