"""Every planner that moves or adds a train keeps the one check of track."""

from itertools import combinations

import numpy as np
import pytest

import railhedge
from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.optimizers.circulation.least_cost import cheapest_flows, plan_on_track
from railhedge.optimizers.circulation.network import build_network
from railhedge.optimizers.circulation.paths.free_times import FreeStarts, RunTimes
from railhedge.optimizers.timetable.model.problem import pose
from railhedge.pipeline.errors import NoPlanError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import mean_day
from railhedge.pipeline.study.track import track_conflicts
from railhedge.pipeline.verify import violations
from support import ROOT, UNIT, loaded, trips_study
from support.railways import random_railway

CASES = ROOT / "tests" / "cases"
HEAD_ON = CASES / "empty-run-head-on" / "study.toml"


def solved(path, planner, keys=None, **options):
    study = railhedge.load(path, keys or {})
    solution = railhedge.solve(study, planner, workers=0, **options)
    assert violations(study, solution.plan) == []
    return solution


@pytest.mark.parametrize(
    ("planner", "keys"),
    [
        ("solve", {}),
        (
            "solve",
            {"solver.recourse": "recovery", "scenarios.train": 2, "incidents.enabled": False},
        ),
        ("rotate", {}),
        ("timetable", {"timetabling.max_shift_s": 0}),
    ],
)
def test_no_unit_runs_back_against_a_trip_on_single_track(planner, keys):
    solution = solved(HEAD_ON, planner, keys)
    assert len(solution.plan.duties) == 3
    assert solution.bound <= solution.objective == pytest.approx(3 * 400 + 6 * 20 * 2)


def test_a_plan_for_double_track_is_planned_again_for_single():
    double = solved(HEAD_ON, "solve", {"operations.single_track": []}).plan
    assert len(double.duties) == 2
    assert len(solved(HEAD_ON, "replan", starts=[double]).plan.duties) == 3


def test_a_plan_that_is_found_at_the_deadline_still_gets_its_paths():
    study = loaded(HEAD_ON)
    network = build_network(study)

    def solve(offered, until):
        return cheapest_flows(study, offered, lambda *_: 0, until)

    _, flows = solve(network, Deadline())
    plan = plan_on_track(study, network, flows, solve, Deadline(0))
    assert len(plan.duties) == 3 and violations(study, plan) == []


def test_a_refusal_for_want_of_a_path_says_that_it_is_not_proven():
    with pytest.raises(NoPlanError, match=r"though one may exist.*meet on the single track"):
        solved(HEAD_ON, "solve", {"units.emu.available": 2})


def test_runs_that_would_leave_together_follow_each_other_at_no_cost(tmp_path):
    trips = [(f"t{n}", "A", f"07:{n}0", "B", f"07:{n + 1}0", 50) for n in range(4)]
    units = {"u": UNIT | {"cost_per_day": 1}}
    operations = {"max_units": 1, "turn_s": 3600, "headway_s": 300}
    study = loaded(trips_study(tmp_path, trips, units=units, operations=operations))
    solution = mean_demand_plan(study)
    starts_s = [train.activity.start_s for train in solution.plan.trains_of("empty")]
    assert len(starts_s) == 4 and min(np.diff(starts_s)) >= 300
    assert (solution.objective, solution.status) == (4 * (1 + 20 + 20), "optimal")


def test_the_nearest_free_paths_are_the_first_to_arrive_and_the_last_to_leave():
    free = FreeStarts({100: [(0, 11), (500, 600)], 150: [(0, 41), (420, 600)]})
    run = RunTimes("A", 200, "B", 300)
    assert free.no_earlier_than(run) == ("A", 420, "B", 570)
    assert free.no_later_than(run) == ("A", 40, "B", 190)
    assert free.no_earlier_than(run.at(600, 100)) is None


def test_moved_trips_still_cross_at_the_passing_place():
    keys = {"scenarios.train": 3, "improve.days": 3}
    path = CASES / "shift-breaks-single-track" / "study.toml"
    timetable = solved(path, "improve", keys).plan.timetable
    assert timetable.key != railhedge.load(path).timetable.key
    for number in range(6):
        down, up = (timetable.trip(f"{way}{number}") for way in "DU")
        assert up.arrivals[1] <= down.departures[1] and down.arrivals[1] <= up.departures[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_rows_on_track_agree_with_the_check(tmp_path, seed):
    """The rows forbid just those pairs of candidates that the check refuses."""
    study = loaded(random_railway(tmp_path, seed, timetabling={"max_shift_s": 120, "step_s": 120}))
    problem = pose(study, mean_day(study))
    trips = problem.candidates.trips
    rows = problem.track.among(np.arange(len(trips)))
    forbidden = {pair for row in rows if row.most == 1 for pair in combinations(row.services, 2)}
    refused = set()
    near = [
        (one, other)
        for one, other in combinations(range(len(trips)), 2)
        if trips[one].id != trips[other].id
        and abs(trips[one].departure_s - trips[other].departure_s) < 1800
    ]
    for pair in near:
        if track_conflicts(study, study.timetable.with_trips(trips[number] for number in pair)):
            refused.add(pair)
    assert refused and forbidden & set(near) == refused
