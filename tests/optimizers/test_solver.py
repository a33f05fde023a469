from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from railhedge.optimizers.mip.solver import solve_model
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.settings.solver import SolverSettings


def covering(seed, columns, rows):
    rng = np.random.default_rng(seed)
    costs, sizes = rng.integers(10, 99, columns), rng.integers(0, 30, (rows, columns))
    needs = sizes.sum(axis=1) // 3
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), domain=pyo.Binary)
    model.cover = pyo.Constraint(
        range(rows),
        rule=lambda m, r: sum(int(a) * m.x[c] for c, a in enumerate(sizes[r])) >= int(needs[r]),
    )
    model.cost = pyo.Objective(expr=7 + sum(int(cost) * model.x[c] for c, cost in enumerate(costs)))
    return model, costs, sizes, needs


@pytest.mark.parametrize("seed", range(6))
def test_every_way_of_solving_equals_brute_force(seed):
    model, costs, sizes, needs = covering(seed, 12, 4)
    choices = np.array(list(product((0, 1), repeat=12)))
    best = 7 + (choices @ costs)[(choices @ sizes.T >= needs).all(axis=1)].min()
    exact = SolverSettings(gap=0)
    for outcome in (
        solve_model(model, exact, Deadline()),
        solve_model(model, exact, Deadline(), False),
    ):
        assert (outcome.status, outcome.objective, outcome.bound) == (
            "optimal",
            pytest.approx(best),
            pytest.approx(best),
        )
    assert pyo.value(model.cost) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(4))
def test_a_bound_from_a_narrow_core_holds_for_the_whole_model(seed):
    model, *_ = covering(seed, 400, 3)
    best = solve_model(model, SolverSettings(gap=0), Deadline(), lp_first=False).objective
    outcome = solve_model(model, SolverSettings(gap=0.002), Deadline())
    assert outcome.bound - 1e-6 <= best <= outcome.objective + 1e-6
    assert outcome.gap <= 0.002


def test_no_time_is_not_infeasibility():
    model, *_ = covering(0, 200, 50)
    assert solve_model(model, SolverSettings(), Deadline(0)).status == "no plan yet"
    model.never = pyo.Constraint(expr=model.x[0] + model.x[1] >= 3)
    assert solve_model(model, SolverSettings(), Deadline()).status == "infeasible"


def test_an_unknown_solver():
    with pytest.raises(InputError, match='Did you mean "highs"'):
        solve_model(covering(0, 3, 1)[0], SolverSettings(name="higs"), Deadline())
