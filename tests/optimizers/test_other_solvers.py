"""Gurobi and SCIP, on models that Gurobi's free licence allows."""

import math

import numpy as np
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy import sparse

import railhedge
from railhedge.optimizers.mip.backends.run import IntegerTask
from railhedge.optimizers.mip.backends.through_pyomo import PyomoRun, options_for
from railhedge.optimizers.mip.backends.watchdog import integer_search
from railhedge.optimizers.mip.matrix import Matrix
from railhedge.optimizers.mip.solver import try_solver
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.planning.deadline import Deadline
from support import line_study


@pytest.fixture(params=["gurobi", "scip"])
def name(request):
    pytest.importorskip({"gurobi": "gurobipy", "scip": "pyscipopt"}[request.param])
    return request.param


def covering(columns, rows, share=0.3):
    rng, ones = np.random.default_rng(0), np.ones(columns)
    sizes = rng.integers(0, 30, (rows, columns)).astype(float)
    limits = share * sizes.sum(axis=1), np.full(rows, np.inf)
    costs = rng.integers(10, 99, columns).astype(float)
    return Matrix(costs, 0 * ones, ones, ones > 0, sparse.csc_array(sizes), *limits, 7)


def test_it_equals_brute_force_in_silence(name, capfd):
    matrix = covering(10, 3)
    points = (np.array(point, float) for point in np.ndindex((2,) * 10))
    best = min(matrix.cost(point) for point in points if matrix.allows(point))
    found = integer_search(name, IntegerTask(matrix, 0), Deadline())
    assert (found.status, found.objective, found.bound) == ("optimal", best, pytest.approx(best))
    assert PyomoRun("highs", IntegerTask(matrix, 0)).solve(math.inf).objective == pytest.approx(
        best
    )
    assert (
        integer_search(name, IntegerTask(covering(10, 3, 2), 0), Deadline()).status == "infeasible"
    )
    assert capfd.readouterr() == ("", "")


def test_it_ends_when_plan_and_bound_are_enough(name):
    matrix = covering(190, 150)  # which would take hours to prove
    task = IntegerTask(matrix, 0, start=np.ones(190))
    found = integer_search(name, task, Deadline(), lambda cost, bound: bound > 0.5 * cost)
    assert found.status == "feasible" and matrix.allows(found.values)
    assert 0.5 * found.objective < found.bound < found.objective


def test_a_licence_that_is_too_small_is_no_traceback():
    pytest.importorskip("gurobipy")
    try:
        integer_search("gurobi", IntegerTask(covering(2500, 2), 0.5), Deadline())
    except InputError as error:
        assert "size-limited" in str(error) and 'solver.name = "highs"' in str(error)
    else:
        pytest.skip("This machine has a full licence.")


def test_searches_in_turn_take_one_licence(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")
    try_solver("gurobi")
    started = []
    start = gurobipy.Env
    monkeypatch.setattr(gurobipy, "Env", lambda **keys: started.append(keys) or start(**keys))
    assert integer_search("gurobi", IntegerTask(covering(10, 3), 0), Deadline()).found
    assert started == []


@pytest.mark.parametrize("registered", ["gams", "knitro_direct", "xpress_direct", "highs"])
def test_a_solver_gets_only_options_that_it_knows(registered):
    solver = SolverFactory(registered)
    if solver is None:
        pytest.skip("This Pyomo does not know that solver.")
    assert solver.config(value=options_for(solver, 0.01, 100)).time_limit == 95


def test_a_solver_of_continuous_models_is_refused():
    with pytest.raises(InputError, match="cannot solve integer models"):
        try_solver("ipopt")


JOBS = {
    "crowding": ("solve", {}),
    "extensive": ("solve", {"solver.recourse": "recovery", "solver.method": "extensive"}),
    "l-shaped": ("solve", {"solver.recourse": "recovery", "solver.method": "l-shaped"}),
    "hedging": ("solve", {"solver.recourse": "recovery", "recovery.integer": True}),
    "rotate": ("rotate", {}),
    "timetable": ("timetable", {}),
    "size": ("size", {"peak.window": "06:00-07:00"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_every_planner_agrees_with_highs(tmp_path, name, job):
    planner, keys = JOBS[job]
    path = line_study(tmp_path, "AB", hours=1, every_s=1800, riders=500)
    keys = keys | {"scenarios.train": 2, "solver.gap": 0}
    ours, theirs = (
        railhedge.solve(railhedge.load(path, keys | {"solver.name": each}), planner, workers=0)
        for each in ("highs", name)
    )
    assert theirs.objective == pytest.approx(ours.objective)
