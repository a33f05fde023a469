"""The devices of the search, each against something that does not use it."""

import math
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from railhedge.optimizers.circulation import detours
from railhedge.optimizers.circulation.least_cost import plan_collapsed
from railhedge.optimizers.circulation.model import add_circulation, add_cover, timed_flows
from railhedge.optimizers.circulation.network import build_network
from railhedge.optimizers.mip.diving import dive
from railhedge.optimizers.mip.highs import HighsModel
from railhedge.optimizers.mip.incumbent import Incumbent
from railhedge.optimizers.mip.plain import PlainSearch
from railhedge.optimizers.mip.reduction import Reduction
from railhedge.optimizers.mip.solver import load_model, solve_model
from railhedge.optimizers.mip.target import Target
from railhedge.optimizers.mip.tuning import MipTuning
from railhedge.optimizers.mip.warm_start import WarmStart
from railhedge.pipeline.errors import NoPlanError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.settings.solver import SolverSettings
from railhedge.pipeline.verify import violations
from support import loaded
from support.by_the_clock import cheapest_by_the_clock, random_railway, study_of

CASES = Path(__file__).parents[1] / "cases"
EXACT = SolverSettings(gap=0)


def solved(study):
    no_crowding = np.zeros((len(study.timetable.trips), len(study.fleet.compositions)))
    solution = plan_collapsed(study, no_crowding, Deadline())
    assert violations(study, solution.plan) == []
    return solution


def circulation(folder, seed):
    study = loaded(study_of(folder, replace(random_railway(seed), available=None, room={})))
    network, model = build_network(study), pyo.ConcreteModel()
    add_circulation(model, study, network)
    add_cover(model, network)
    model.cost = pyo.Objective(expr=model.operating_cost)
    return model, timed_flows(model, network)


@pytest.mark.slow
def test_a_tight_fleet_gets_a_plan_within_one_per_cent():
    solution = solved(loaded(CASES / "tight-fleet" / "study.toml", "solver.gap=0.01"))
    assert solution.objective >= 2_217_700
    assert 0.99 * solution.objective <= solution.bound <= 2_231_100


@pytest.mark.parametrize("overrides", [(), ("units.u.available=3",)])
def test_a_train_runs_empty_to_a_distant_depot_by_day(overrides):
    solution = solved(loaded(CASES / "distant-depots" / "study.toml", *overrides))
    assert (solution.objective, solution.bound) == pytest.approx((1440, 1440))
    assert len(solution.plan.duties) == 3


# The last two need a chain of empty runs and shunting.
@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(12), 186, 308])
def test_no_plan_by_the_clock_beats_a_bound_or_refutes_a_refusal(tmp_path, seed):
    railway = random_railway(seed)
    try:
        solution = solved(loaded(study_of(tmp_path, railway)))
        bound, proven = solution.bound or 0, solution.status == "optimal"
    except NoPlanError as error:
        bound, proven = math.inf, True
        assert "No plan keeps all the rules" in str(error)
    best, moves = cheapest_by_the_clock(railway, below=bound + 0.5)
    assert best >= bound - 1e-4, moves
    assert not proven or best == pytest.approx(bound)


@pytest.mark.parametrize("seed", range(6))
def test_a_reduced_model_has_the_same_optimum_and_its_points_expand(tmp_path, seed):
    whole = HighsModel(circulation(tmp_path, seed)[0])
    best, matrix = whole.solve_mip(0, Deadline()), whole.matrix()
    dropped = matrix.integer & (best.values == 0)
    dropped &= np.random.default_rng(seed).random(len(dropped)) < 0.7
    reduction = Reduction(matrix.within(matrix.lower, np.where(dropped, 0, matrix.upper)))
    assert len(reduction.matrix.row_lower) < len(matrix.row_lower)
    found = HighsModel(reduction.matrix).solve_mip(0, Deadline())
    assert found.objective == pytest.approx(best.objective)
    assert matrix.allows(reduction.expanded(found.values))


@pytest.mark.parametrize("seed", range(6))
def test_rare_columns_do_not_change_the_relaxation(tmp_path, seed):
    matrix = HighsModel(circulation(tmp_path, seed)[0]).matrix()
    plain = HighsModel(replace(matrix, rare=np.zeros(0, int))).solve_lp(Deadline())
    # Without every other column there is often no solution at all.
    for rare in (matrix.rare, np.arange(0, len(matrix.costs), 2)):
        for method in ("simplex", "ipm"):
            staged = HighsModel(replace(matrix, rare=rare)).solve_lp(Deadline(), method)
            assert staged.objective == pytest.approx(plain.objective)


def test_a_dive_goes_back_from_a_dead_end():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Binary)
    # The morning's choice is integer at once, and leaves the evening half a train.
    model.halves = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] == 1)
    model.cost = pyo.Objective(expr=5 * model.x[0] + model.x[1])
    compiled = HighsModel(model)
    times_s = compiled.times_s([(model.x[0], 0), (model.x[1], 36_000)])
    relaxed = compiled.solve_lp(Deadline())
    assert not dive(compiled, relaxed, times_s, Deadline(), MipTuning(most_repairs=0)).found
    assert dive(compiled, relaxed, times_s, Deadline()).objective == 5


@pytest.mark.parametrize(
    "without",
    [{"dives": False}, {"cut_rounds": 0}, {"cores": False}, {"neighbourhood_size": 20}],
)
def test_no_device_changes_the_optimum(tmp_path, without):
    for seed in (4, 96):
        model, timed = circulation(tmp_path, seed)
        plain = solve_model(model, EXACT, Deadline(), lp_first=False)
        ours = solve_model(model, EXACT, Deadline(), timed=timed, tuning=MipTuning(**without))
        assert (ours.objective, ours.bound) == pytest.approx((plain.objective,) * 2)


def test_the_plain_search_feeds_the_incumbent_from_a_second_core(tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    compiled = HighsModel(circulation(tmp_path, 96)[0])
    best = Incumbent(Target(0, may_race=True), Deadline(60))
    plain = PlainSearch(compiled.matrix(), "highs", best)
    plain.start_beside()
    while not best.done:
        threading.Event().wait(0.01)
        plain.collect()
    plain.stop()
    assert best.objective == pytest.approx(compiled.solve_mip(0, Deadline()).objective)


def test_a_solve_starts_from_an_earlier_plan_and_basis(tmp_path):
    warm = WarmStart()
    first = solve_model(circulation(tmp_path, 96)[0], EXACT, Deadline(), warm=warm)
    again = HighsModel(circulation(tmp_path, 96)[0])
    assert warm.apply(again, Deadline()).objective == pytest.approx(first.objective)
    cold = HighsModel(replace(again.matrix(), rare=np.zeros(0, int)))
    assert again.solve_lp(Deadline()).objective == pytest.approx(
        cold.solve_lp(Deadline()).objective
    )
    iterations = [each.highs.getInfo().simplex_iteration_count for each in (again, cold)]
    assert iterations[0] < iterations[1] / 2


def test_a_start_from_another_model_is_only_a_hint(tmp_path):
    warm = WarmStart()
    for seed in (96, 4, 1):
        model = circulation(tmp_path, seed)[0]
        cold = solve_model(model, EXACT, Deadline()).objective
        assert solve_model(model, EXACT, Deadline(), warm=warm).objective == pytest.approx(cold)


def test_compiling_heeds_the_deadline():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2000), bounds=(0, 1))
    model.rows = pyo.Constraint(range(1999), rule=lambda m, i: m.x[i] + m.x[i + 1] >= 1)
    model.cost = pyo.Objective(expr=model.x[0])
    assert load_model(model, "highs", Deadline(0)).status == "no plan yet"
    assert load_model(model, "highs", Deadline()).width == 2000


@pytest.mark.parametrize("written", ["gap=0.001", "patience_s=60", "acceptable_gap=0.01"])
def test_writing_a_default_changes_nothing_in_format_2(written):
    def rule(*overrides):
        solver = loaded(CASES / "tight-fleet" / "study.toml", *overrides).settings.solver
        return Target.of(solver).acceptable_gap, solver.gap_or(0)

    assert rule("format=2", f"solver.{written}") == rule("format=2") == (0.01, 0)
    assert rule("solver.gap=0.001") == (0, 0.001)
    assert rule("format=2", "solver.compromise=false")[0] == 0


def test_a_refusal_says_when_it_has_not_tried_chains_of_empty_runs(tmp_path, monkeypatch):
    study = loaded(study_of(tmp_path, replace(random_railway(186), available=1)))
    monkeypatch.setattr(detours, "_MOST_MOVES", 0)
    with pytest.raises(NoPlanError, match="Chains of several runs or shunts were not tried"):
        solved(study)
