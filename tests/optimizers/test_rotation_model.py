"""The compact model against the paper's hypergraph, brute force and known answers."""

import math
import random
import time
from itertools import pairwise

import pytest

from railhedge.optimizers.rotate.measures import regular_trips
from railhedge.optimizers.rotate.model.formulation import RotationGoal
from railhedge.optimizers.rotate.model.problem import RotationProblem
from railhedge.optimizers.rotate.model.tuning import RotationTuning
from railhedge.optimizers.rotate.search.front import Front, SolveRequest, solve_request
from railhedge.pipeline.errors import InputError, NoPlanError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.verify import require_valid
from support import SHARED, loaded, needs_shared
from support.rotations import (
    NEW,
    OLD,
    all_pairs_optimum,
    best,
    brute_force_front,
    cheapest_linking,
    front_of,
    random_trips,
    rotation_study,
    shuttle,
    through_study,
)

VARIANTS = {
    "pairs": {"trips": (8, 280)},
    "triples": {"trips": (6, 400), "operations": {"max_units": 3}},
    "unordered": {
        "trips": (6, 400),
        "operations": {"max_units": 3},
        "rotation": {"ordered": False},
    },
    "oriented": {
        "trips": (6, 280),
        "units": {"old": OLD | {"oriented": True}, "new": NEW},
        "rotation": {"loops": ["B"]},
    },
    "no shunting at B": {
        "trips": (8, 280, "AB"),
        "operations": {"empty_runs": False},
        "depots": {"B": {"coupling": False}},
    },
    "free shunting": {
        "trips": (6, 280),
        "operations": {"coupling_s": 0},
        "costs": {"composition_change": 0},
    },
    "regular": {"trips": (4, 280), "timetable": {"days": 2}, "rotation": {"regularity_bonus": 7}},
    "dear empty runs": {
        "trips": (7, 200),
        "costs": {"empty_run_factor": 2.5},
        "rotation": {"empty_run_co2_factor": 2},
    },
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_compact_model_equals_the_all_pairs_one(tmp_path, variant, seed):
    tables = dict(VARIANTS[variant])
    path = rotation_study(tmp_path, random_trips(seed, *tables.pop("trips")), **tables)
    study, found = best(path)
    assert found.cost == pytest.approx(all_pairs_optimum(study))
    assert found.bound == pytest.approx(found.cost)
    if seed == 0:
        cleanest = best(path, goal=RotationGoal("co2"))[1]
        assert cleanest.co2_kg == pytest.approx(all_pairs_optimum(study, "co2"))


@pytest.mark.parametrize("seed", range(3))
def test_a_core_that_starts_too_small_widens_to_the_optimum(tmp_path, seed):
    tuning = RotationTuning(smallest_core=1, core_per_used_move=0)
    study, found = best(
        rotation_study(tmp_path, random_trips(seed, 8, 280), rotation={"loops": "B"}), tuning=tuning
    )
    assert found.bound == pytest.approx(found.cost)
    assert found.cost == pytest.approx(all_pairs_optimum(study))


@pytest.mark.parametrize("seed", range(2))
def test_interior_point_prices_lead_to_the_same_optima(tmp_path, monkeypatch, seed):
    """The path that a real week takes."""
    path = rotation_study(tmp_path, random_trips(seed, 8, 280))
    cleanest = best(path, goal=RotationGoal("co2", then_other=True))[1]
    monkeypatch.setattr("railhedge.optimizers.rotate.model.pricing.is_large", lambda _: True)
    tuning = RotationTuning(smallest_core=1)
    study, found = best(path, tuning=tuning)
    assert found.cost == pytest.approx(all_pairs_optimum(study))
    found = best(path, goal=RotationGoal("co2", then_other=True), tuning=tuning)[1]
    assert found.co2_kg == pytest.approx(all_pairs_optimum(study, "co2"))
    assert found.cost_bound - 1e-3 <= cleanest.cost <= found.cost + 1e-6


def test_a_point_whose_share_of_time_is_over_takes_its_first_plan(tmp_path):
    study = loaded(rotation_study(tmp_path, random_trips(0, 6, 400), operations={"max_units": 3}))
    problem = RotationProblem.of(study)
    found = solve_request(problem, SolveRequest(RotationGoal(), 0, math.inf))
    require_valid(study, found.plan)
    assert found.bound - 1e-6 <= all_pairs_optimum(study) <= found.cost + 1e-6
    assert "time_limit_s" in str(
        solve_request(problem, SolveRequest(RotationGoal(), 0, time.time() - 1))
    )


def test_the_points_share_a_time_limit(tmp_path):
    path = rotation_study(tmp_path, random_trips(0, 6, 110), rotation={"points": 7})
    problem, shares = RotationProblem.of(loaded(path)), []

    def run(orders):
        shares.extend(order.share_s for order in orders)
        return ((order, solve_request(problem, order)) for order in orders)

    Front().explore(problem, run, 1, Deadline(36_000))
    assert shares[:3] == pytest.approx([36_000 / 3, 36_000 / 6, 36_000 / 5], rel=0.01)


@pytest.mark.parametrize(("seed", "at_once"), [(0, 1), (1, 1), (2, 3), (3, 2)])
def test_the_front_equals_brute_force(tmp_path, seed, at_once):
    trips = random_trips(seed, 6, 110)
    # Emissions differ by multiples of 10 kg, and the grid is finer than that.
    path = rotation_study(tmp_path, trips, operations={"max_units": 1}, rotation={"points": 40})
    study = loaded(path)
    front, expected = front_of(study, at_once), brute_force_front(study)
    assert len(expected) > 1
    assert [(round(p.cost, 6), round(p.co2_kg, 6)) for p in front.points()] == expected
    assert len(front.solved) + front.skipped == 40
    assert front.skipped > 15
    assert [front.cost_bound(p) for p in front.points()] == pytest.approx(
        [cost for cost, _ in expected], abs=0.01
    )


@pytest.mark.parametrize("units", [{"u": OLD | {"co2_kg_per_km": 0}}, {"u": OLD}])
def test_one_objective_is_solved_once(tmp_path, units):
    objective = "cost" if units["u"]["co2_kg_per_km"] else "both"
    front = front_of(loaded(rotation_study(tmp_path, shuttle(4), units, {"objective": objective})))
    assert [point.cost for point in front.solved] == [90 + 4 * 20]


@needs_shared
def test_amsterdam_vlissingen_costs_80():
    path = SHARED / "studies" / "amsterdam-vlissingen.toml"
    found = best(path, "rotation.ordered=false")[1]
    assert (found.cost, len(found.plan.duties)) == (80, 17)


def test_a_train_reverses_at_a_terminus_and_not_where_it_runs_on(tmp_path):
    path = through_study(tmp_path, units={"u": OLD | {"oriented": True}})
    (duty,) = best(path)[1].plan.duties
    ab, bc, ca = (activity.reversed for activity in duty.activities)
    assert ab == bc != ca


def test_a_loop_at_one_end_forces_a_detour(tmp_path):
    """The unit comes home facing the other way, so one unit alone cannot repeat its day."""
    path = rotation_study(tmp_path, shuttle(2), {"u": OLD | {"oriented": True}}, {"loops": "B"})
    study, found = best(path)
    assert found.cost == all_pairs_optimum(study) > 90 + 2 * 20
    assert best(path, "units.u.oriented=false")[1].cost == 90 + 2 * 20


def test_the_bonus_buys_regularity(tmp_path):
    factors = {"day_factors": {"saturday": 0.4}}
    days = {"days": 2, "date": "2026-03-20"}
    trips = shuttle(2, riders=150)
    path = rotation_study(
        tmp_path, trips, {"u": OLD}, timetable=days, demand=factors, costs={"composition_change": 1}
    )
    plain, regular = best(path)[1], best(path, "rotation.regularity_bonus=15")[1]
    assert (regular_trips(plain.plan), plain.cost) == (0, 4 * 90 + 6 * 20 + 2)
    assert (regular_trips(regular.plan), regular.cost) == (4, 4 * 90 + 8 * 20 - 4 * 15)


def test_depot_capacity_sends_units_elsewhere_for_the_night(tmp_path):
    path = rotation_study(tmp_path, shuttle(2), {"u": OLD})
    closed = 'depots.A.capacity_at={"00:00-04:00"=0}'
    assert best(path, closed)[1].cost == best(path)[1].cost + 2 * 20


def test_a_trip_that_no_train_holds_gets_the_roomiest(tmp_path):
    found = best(rotation_study(tmp_path, shuttle(2, riders=900)))[1]
    assert set(found.plan.compositions.values()) == {("new", "new")}


@pytest.mark.parametrize("seed", range(8))
def test_pins_and_bans_cost_what_an_assignment_problem_says(tmp_path, seed):
    trips = random_trips(seed, 6, 90, "AB", steps=90)
    path = rotation_study(tmp_path, trips, {"u": OLD}, operations={"max_units": 1})
    study, free = best(path)
    assert free.cost == pytest.approx(cheapest_linking(study))
    runs = [[a.train for a in duty.activities if a.kind == "trip"] for duty in free.plan.duties]
    used = [[a, b] for own in runs for a, b in pairwise(own)]
    banned = best(path, f"rotation.ban={used}")[1]
    assert banned.cost == pytest.approx(cheapest_linking(study, banned=used))
    late, early = (
        study.timetable.trips[-1].id,
        random.Random(seed).choice(study.timetable.trips[:4]).id,
    )
    pinned = best(path, f"rotation.pin={[[late, early]]}")[1]
    assert pinned.cost == pytest.approx(cheapest_linking(study, pinned=[(late, early)]))


@pytest.mark.parametrize("ordered", ["true", "false"])
def test_a_ban_holds_through_shunting_and_on_every_day(tmp_path, ordered):
    trips = [
        (*trip[:5], riders) for trip, riders in zip(shuttle(4), (150, 50, 50, 150), strict=True)
    ]
    path = rotation_study(tmp_path, trips, {"u": OLD}, timetable={"days": 2})
    ban = 'rotation.ban=[["AB0", "AB1"]]'
    assert best(path, ban, f"rotation.ordered={ordered}")[1].cost > best(path)[1].cost


@pytest.mark.parametrize(
    ("overrides", "error", "words"),
    [
        (['rotation.pin=[["AB0", "AB9"]]'], InputError, '"AB9", which is not a trip'),
        (
            ['rotation.pin=[["AB0","AB1"]]', 'rotation.ban=[["AB0","AB1"]]'],
            InputError,
            "and banned",
        ),
        (['rotation.pin=[["AB0","AB1"]]', "operations.turn_s=2000"], NoPlanError, "needs 2000 s"),
        (['rotation.pin=[["AB0","AB1"],["AB0","AB3"]]'], NoPlanError, "rotation.pin"),
        (["rotation.objective=co2", "units.u.co2_kg_per_km=0"], InputError, "no unit type emits"),
        (["operations.cyclic=false"], InputError, "end as it began"),
        (["units.u.available=1", "operations.turn_s=2000"], NoPlanError, "Units are short"),
    ],
)
def test_what_cannot_be_planned_is_explained(tmp_path, overrides, error, words):
    path = rotation_study(tmp_path, shuttle(4), {"u": OLD}, operations={"max_units": 1})
    with pytest.raises(error, match=words):
        best(path, *overrides)
