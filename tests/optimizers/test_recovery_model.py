from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from railhedge.optimizers.circulation.least_cost import plan_collapsed
from railhedge.optimizers.mip.target import Target
from railhedge.optimizers.solve.recovery.days import Conditions, Outage
from railhedge.optimizers.solve.recovery.problem import RollingStock
from railhedge.optimizers.stochastic.methods import solve_two_stage
from railhedge.optimizers.stochastic.risk import Risk
from railhedge.optimizers.stochastic.search import Controls
from railhedge.optimizers.stochastic.tuning import DecompositionTuning
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import expected_crowding, operating_costs
from railhedge.pipeline.verify import violations
from support import UNIT, line_study, loaded, trips_study
from support.recovery import random_railway

EXACT = Controls(Target(1e-7))
SHUTTLE = [("out", "A", "08:00", "B", "08:30", 50), ("back", "B", "08:40", "A", "09:10", 50)]
BREAKDOWN = Outage(0, 0, "B", 8 * 3600 + 1980, 12 * 3600)


def _shuttle(folder, days, *overrides, trips=SHUTTLE):
    """One unit at 100 a day runs out and back for 40. `days` are (lateness at B, outages)."""
    study = loaded(trips_study(folder, trips), "solver.recourse=recovery", *overrides)
    loads = study.ridership.loads
    days = [Conditions(loads, np.array([late_s, 0]), outages) for late_s, outages in days]
    problem = RollingStock.of_days(study, days)
    result = solve_two_stage(problem, "extensive", EXACT)
    return result, problem.plan(result.model)


def test_a_reserve_stands_where_units_fail(tmp_path):
    result, plan = _shuttle(tmp_path, [(0, (BREAKDOWN,)), (0, ())])
    assert [duty.start_station for duty in plan.duties if duty.reserve] == ["B"]
    assert result.objective == pytest.approx(240)


def test_with_no_spare_unit_the_trip_is_cancelled(tmp_path):
    prices = "costs.cancelled_trip=700", "recovery.action_penalty=30", "units.u.available=1"
    result, _ = _shuttle(tmp_path, [(0, (BREAKDOWN,)), (0, ())], *prices)
    # A swap and a cancellation at 30 each, 700, 50 lost passengers at 20, and the run home.
    assert result.costs == pytest.approx([60 + 700 + 1000 + 20, 0])


def test_a_late_unit_holds_the_next_train(tmp_path):
    result, plan = _shuttle(tmp_path, [(720, ())])
    # It is ready at 08:45: 50 passengers lose 5 minutes at 0.15.
    assert (len(plan.duties), result.objective) == (1, pytest.approx(140 + 37.5))


def test_a_train_that_loses_a_unit_runs_short(tmp_path):
    busy = [(*trip[:-1], 120) for trip in SHUTTLE]
    rules = "units.u.available=2", "recovery.action_penalty=0", "costs.crowded_passenger=5"
    days = [(0, (BREAKDOWN,)), *[(0, ())] * 9]
    result, _ = _shuttle(tmp_path, days, *rules, "dispatcher.short_after_s=0", trips=busy)
    # The change, 20 passengers in excess at 5, and the mended unit's run home.
    assert result.costs[0] == pytest.approx(20 + 100 + 20)


def test_a_unit_from_another_depot_comes_in_an_empty_run(tmp_path):
    later = [SHUTTLE[0], ("back", "B", "10:00", "A", "10:30", 50)]
    rules = "recovery.action_penalty=1", "depots.B.capacity=1"
    result, plan = _shuttle(tmp_path, [(0, (BREAKDOWN,))], *rules, trips=later)
    assert [duty.start_station for duty in plan.duties] == ["A", "A"]
    # A swap, the run out with its penalty, and the mended unit's run home.
    assert result.costs[0] == pytest.approx(1 + 21 + 20)


def test_on_quiet_days_recovery_is_the_crowding_model(tmp_path):
    study = loaded(line_study(tmp_path, solver={"gap": 0}), "solver.recourse=recovery")
    loads = np.array([study.ridership.loads * factor for factor in (0.7, 1, 1.8)])
    days = [Conditions(day, np.zeros(len(study.timetable.trips), int)) for day in loads]
    crowding = expected_crowding(study, [(loads, np.full(3, 1 / 3))])
    expected = plan_collapsed(study, crowding, Deadline()).objective
    result = solve_two_stage(RollingStock.of_days(study, days), "l-shaped", EXACT)
    assert result.objective == pytest.approx(expected)
    free = "recovery.longer_trains=true", "recovery.action_penalty=0", "costs.composition_change=1"
    flexible, rigid = (
        solve_two_stage(
            RollingStock.of_days(loaded(study.provenance.path, *keys), days), "l-shaped", EXACT
        )
        for keys in (["solver.recourse=recovery", *free], ["solver.recourse=recovery", *free[1:]])
    )
    assert flexible.objective < rigid.objective - 1


TWO_TYPES = {"u": UNIT, "v": UNIT | {"cost_per_day": 60, "cost_per_km": 3}}
CASES = {
    "plain": ({}, Risk()),
    "risk": ({}, Risk(0.6, 0.7)),
    "open day": ({"operations": {"cyclic": False, "empty_runs": False}}, Risk()),
    "two types": ({"units": TWO_TYPES, "operations": {"mixed_types": True}}, Risk()),
    "small fleet": ({"units": {"u": UNIT | {"available": 3}}, "depots": {"B": {}}}, Risk()),
    "integer": ({"recovery": {"integer": True, "action_penalty": 50}}, Risk()),
    "crowding risk": ({}, Risk(0.9, 0.7)),
}


@pytest.mark.parametrize("seed", range(len(CASES)), ids=CASES)
def test_every_method_brackets_the_extensive_optimum(tmp_path, seed):
    name, (tables, risk) = list(CASES.items())[seed]
    path = line_study(tmp_path, stations="ABC", hours=2, every_s=1200, **tables)
    recourse = ["solver.recourse=crowding"] * name.startswith("crowding")
    problem = random_railway(path, seed, overrides=recourse)
    optimum = solve_two_stage(problem, "extensive", Controls(Target(0), risk=risk)).objective
    for method in ["hedging"] if name == "integer" else ["hedging", "l-shaped"]:
        result = solve_two_stage(problem, method, Controls(Target(0.005), risk=risk))
        assert result.bound <= optimum + 1e-4 <= result.objective + 2e-4
        assert result.objective - result.bound <= 0.005 * result.objective + 1e-4
        plan = problem.plan(result.model)
        assert not list(violations(problem.study, plan))
        assert sum(operating_costs(problem.study, plan).values()) == pytest.approx(
            result.first_cost
        )


@pytest.mark.parametrize("seed", [7, 11, 17, 19])
def test_branch_and_cut_alone_proves_the_extensive_optimum(tmp_path, seed):
    alone = Controls(EXACT.target, tuning=DecompositionTuning(integer_master=False))
    tables = {
        "units": TWO_TYPES,
        "operations": {"coupling_s": 300, "mixed_types": True, "max_units": 2},
        "costs": {"composition_change": 15},
    }
    path = line_study(tmp_path, stations="ABC", hours=3, every_s=1200, riders=170, **tables)
    problem, exact = random_railway(path, seed, days=3), Controls(Target(0))
    reference = solve_two_stage(problem, "extensive", exact)
    result, optimum = solve_two_stage(problem, "l-shaped", alone), reference.objective
    assert [result.bound, result.objective] == pytest.approx([optimum] * 2)
    assert len(reference.steps) > 1  # the relaxation was not whole
    for step in (*result.steps, *reference.steps):
        assert step.bound <= optimum + 1e-4 <= step.objective + 2e-4


@pytest.mark.parametrize("method", ["l-shaped", "hedging"])
def test_a_master_that_is_taken_for_large_reaches_the_same_optimum(tmp_path, monkeypatch, method):
    problem = random_railway(line_study(tmp_path, stations="ABC", hours=2, every_s=1200), 3)
    best = solve_two_stage(problem, "extensive", EXACT).objective
    monkeypatch.setattr("railhedge.optimizers.mip.large.LARGE_ABOVE", 0)
    large = Controls(EXACT.target, tuning=DecompositionTuning(large_cut_groups=2))
    result = solve_two_stage(problem, method, large)
    assert [result.objective, result.bound] == pytest.approx([best] * 2)


@pytest.mark.parametrize("method", ["extensive", "l-shaped"])
def test_a_further_linked_variable_leaves_the_built_in_days_as_they_are(tmp_path, method):
    problem = random_railway(line_study(tmp_path, stations="ABC", hours=2, every_s=1200), 3)

    class WithOneMore:
        probabilities, scenarios = problem.probabilities, staticmethod(problem.scenarios)

        def first_stage(self, block):
            stage = problem.first_stage(block)
            block.more = pyo.Var(bounds=(5, 6))
            block.more_rule = pyo.Constraint(expr=block.more >= 5)
            return replace(stage, linked=[*stage.linked, block.more], worth=None)

    best = solve_two_stage(problem, "extensive", EXACT).objective
    assert solve_two_stage(WithOneMore(), method, EXACT).objective == pytest.approx(best)
