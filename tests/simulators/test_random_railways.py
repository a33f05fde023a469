"""On random small railways, verified plans run on time and disrupted days stay sound.

`RAILHEDGE_SEEDS=1000` runs that many railways in place of a few.
"""

import os

import pytest

import railhedge
from railhedge.simulators.sampling import Sampler
from railhedge.simulators.trains import Simulator
from support import loaded
from support.railways import (
    assert_runs_on_time,
    assert_same_day,
    assert_sound_days,
    random_railway,
)

SEEDS = range(int(os.environ.get("RAILHEDGE_SEEDS", 4)))
QUICK = {
    "solver": {"gap": 0.1, "time_limit_s": 20},
    "improve": {"rounds": 1, "candidates": 1, "days": 3, "max_shift_s": 300},
    "sync": {"max_shift_s": 90, "sweeps": 2, "run_change_s": [0, 30], "dwell_change_s": [0, 30]},
    "timetabling": {"max_shift_s": 300, "refit": False},
    "rotation": {"points": 2},
}


def planned_by(planner, study, starts=()):
    return railhedge.solve(study, planner, starts=starts, workers=0).plan


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_every_planners_plan_runs_on_time_and_bad_days_stay_sound(tmp_path, seed):
    study = loaded(random_railway(tmp_path, seed, **QUICK))
    first = planned_by("solve", study)
    assert_runs_on_time(study, first)
    assert_sound_days(study, first, days=3)
    for planner in ("improve", "timetable", "size"):
        assert_runs_on_time(study, planned_by(planner, study))
    if study.settings.operations.cyclic:
        assert_runs_on_time(study, planned_by("rotate", study))
    for planner in ("sync", "replan"):
        assert_runs_on_time(study, planned_by(planner, study, [first]))


@pytest.mark.parametrize("seed", range(3))
def test_a_saved_day_resumes_as_if_it_had_not_stopped(tmp_path, seed):
    study = loaded(random_railway(tmp_path, seed, **QUICK))
    simulator = Simulator(study, planned_by("solve", study))
    scenario = Sampler(study).sample("test", 0)
    whole = simulator.run(scenario)
    day = simulator.start(scenario)
    saved = []
    for time_s in range(6 * 3600, 10 * 3600, 1777):
        day.run_until(time_s)
        saved.append(day.saved())
    for each in (day, *saved):
        assert_same_day(each.finish(), whole)
