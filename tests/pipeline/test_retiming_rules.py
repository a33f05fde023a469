from dataclasses import replace

import numpy as np
import pytest

from railhedge.optimizers.sync.retimed import synchronised
from railhedge.pipeline.verify import violations
from support.sync import calls_study, railway_of

TRIPS = {
    "a": ("ABC", [0, 60, 80, 140]),
    "b": ("ABC", [100, 160, 180, 240]),
    "c": ("CBA", [330, 390, 410, 470]),
}
SYNC = {"dwell_change_s": [-5, 10], "run_change_s": [-5, 5], "trip_change_s": 12}


def broken(folder, shifts, *overrides, planner="solve"):
    path = calls_study(folder, TRIPS, sync=SYNC, operations={"headway_s": 90})
    railway = railway_of(path, *overrides, duties=[["a", "c"], ["b"]])
    by_event = np.concatenate([shifts.get(trip, [0] * 4) for trip in TRIPS])
    plan = synchronised(railway.study, replace(railway.plan, planner=planner), by_event)
    return {violation.rule for violation in violations(railway.study, plan)}


@pytest.mark.parametrize(
    ("shifts", "overrides", "rules"),
    [
        ({"a": [-2, 3, 10, 10], "c": [30] * 4}, [], set()),
        ({"c": [31] * 4}, [], {"shift"}),
        ({"a": [1] * 4}, ['sync.window="08:01-09:00"'], {"shift"}),
        ({"c": [0, 0, 0, 1]}, ['sync.window="08:00-08:07"'], {"shift"}),
        ({"c": [1] * 4}, ["sync.keep=departures"], {"shift"}),
        ({"c": [0, 3, 0, 3]}, ["sync.keep=departures"], set()),
        ({"c": [0, 3, 0, 0]}, ["sync.keep=running-times"], {"running time"}),
        ({"c": [0, 6, 6, 6]}, [], {"running time"}),
        ({"c": [0, -2, -2, -2]}, ["energy.max_acceleration_ms2=0.48"], set()),
        ({"c": [0, -3, -3, -3]}, ["energy.max_acceleration_ms2=0.48"], {"running time"}),
        ({"c": [0, 0, 11, 11]}, [], {"dwell"}),
        ({"c": [0, 0, -6, -6]}, [], {"dwell"}),
        ({"c": [0, 3, 13, 13]}, [], {"trip time"}),
        ({"b": [-11] * 4}, [], {"headway"}),
        (
            {"b": [-81] * 4},
            ["sync.max_shift_s=99", "operations.headway_s=10"],
            {"order", "platforms"},
        ),
        ({"b": [-101] * 4}, ["sync.max_shift_s=200"], {"order", "line"}),
        ({"c": [-11] * 4}, [], {"turn"}),
    ],
)
def test_each_limit_is_checked(tmp_path, shifts, overrides, rules):
    assert broken(tmp_path, shifts, *overrides) == rules


@pytest.mark.parametrize(("shift_s", "rules"), [(-10, []), (-11, ["headway"])])
def test_a_passing_train_keeps_its_distance(tmp_path, shift_s, rules):
    """The express reaches C 100 s after the local, with which it shares no pair of stops."""
    trips = {"local": ("ABC", [0, 100, 120, 220]), "express": ("AC", [200, 320])}
    railway = railway_of(calls_study(tmp_path, trips, sync=SYNC, operations={"headway_s": 90}))
    plan = synchronised(railway.study, railway.plan, np.array([0, 0, 0, 0, shift_s, shift_s]))
    assert [violation.rule for violation in violations(railway.study, plan)] == rules


def test_an_operators_short_turn_may_stay_but_not_shrink(tmp_path):
    assert not broken(tmp_path, {"c": [1] * 4}, "operations.turn_s=300", planner="operator")
    assert broken(tmp_path, {"c": [-1] * 4}, "operations.turn_s=300", planner="operator") == {
        "turn"
    }


def test_a_plan_may_not_lose_a_trip_or_move_without_a_sync_table(tmp_path):
    railway = railway_of(calls_study(tmp_path, TRIPS))
    study, plan = railway.study, synchronised(railway.study, railway.plan, railway.unshifted + 1)
    assert "no [sync] table" in violations(study, plan)[0].text
    fewer = plan.timetable.with_trips(plan.timetable.trips[1:])
    short = replace(plan, timetable=fewer, duties=plan.duties[1:])
    assert [violation.rule for violation in violations(study, short)] == ["cover"]
