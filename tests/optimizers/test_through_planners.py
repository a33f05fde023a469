"""Through trains in `rotate`, `size` and `timetable`."""

import pytest

import railhedge
from railhedge.optimizers.size.wording import size_wording
from railhedge.pipeline.errors import NoPlanError
from railhedge.pipeline.verify import violations
from support import ROOT

# D divides into Da and Db. Ua and Ub, with 200 passengers each, join as U. A unit seats 150.
SPLIT = ROOT / "tests" / "cases" / "rotate-split-no-plan" / "study.toml"


def solved(planner, keys):
    study = railhedge.load(SPLIT, keys)
    solution = railhedge.solve(study, planner, workers=0)
    assert violations(study, solution.plan) == []
    return solution


def lengths(plan):
    return {trip: len(train) for trip, train in plan.compositions.items()}


@pytest.mark.parametrize(("coupling_s", "portions"), [(60, (2, 2)), (300, (1, 1)), (600, (1, 1))])
def test_a_portion_is_only_as_long_as_its_stop_lets_it_be_shortened(coupling_s, portions):
    found = lengths(solved("rotate", {"operations.coupling_s": coupling_s}).plan)
    assert (found["Ua"], found["Ub"]) == portions


@pytest.mark.parametrize(
    ("keys", "units"),
    [
        ({}, 2 + 4),
        ({"peak.formulation": "units"}, 2 + 4),
        ({"peak.window": "07:11-08:00"}, 2 + 1),
        ({"operations.through_trains": False}, 1 + 1 + 1 + 2 + 2 + 1),
        ({"peak.reuse": "any", "operations.max_units": 2}, 2),
    ],
)
def test_units_that_stay_aboard_are_bought_once(keys, units):
    solution = solved("size", {"operations.max_units": 4, "peak.curves": False} | keys)
    assert len(solution.plan.duties) == units


@pytest.mark.parametrize(
    ("unit", "answer"),
    [
        ({}, "Buy all 6"),
        ({"available": 7}, "Buy none: the 7 units"),
        ({"available": 4, "lease_per_day": 9}, "Buy or lease 2 units"),
    ],
)
def test_size_says_how_many_units_to_buy(unit, answer):
    keys = {f"units.e.{key}": value for key, value in unit.items()}
    keys["operations.max_units"] = 4
    wording = size_wording(railhedge.load(SPLIT, keys), solved("size", keys))
    assert wording.headline[1].startswith(answer)


def test_size_says_how_many_are_lacking():
    with pytest.raises(NoPlanError, match="buy 2 units"):
        solved("size", {"operations.max_units": 4, "units.e.available": 4})


def test_a_new_timetable_keeps_its_through_trains():
    plan = solved("timetable", {"improve.enabled": False, "timetabling.refit": False}).plan
    assert plan.timetable.key == railhedge.load(SPLIT).timetable.key
    assert lengths(plan)["D"] == lengths(plan)["U"] == 2
