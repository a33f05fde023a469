from itertools import product

import numpy as np
import pytest
from scipy import sparse

from railhedge.optimizers.mip.highs import HighsModel
from railhedge.optimizers.mip.lp_first import solve_lp_first
from railhedge.optimizers.mip.matrix import Matrix
from railhedge.optimizers.mip.target import Target
from railhedge.optimizers.mip.zero_half_cuts import Parity
from railhedge.pipeline.planning.deadline import Deadline


def _equations(rows, sides, costs, integer, upper=3.0):
    bounds = np.zeros(len(costs)), np.full(len(costs), upper)
    rows, sides = sparse.csc_array(np.array(rows, float)), np.array(sides, float)
    return Matrix(np.array(costs, float), *bounds, np.array(integer), rows, sides, sides, 0)


def _cuts(matrix):
    values = HighsModel(matrix).solve_lp(Deadline()).values
    return values, *Parity(matrix).cuts(values)


def test_half_an_uncoupling_is_cut_off():
    # An uncoupling gives two single units. One leaves, so the other must wait.
    values, rows, limits = _cuts(_equations([[2, -1]], [1], [20, 0], [True, False]))
    assert values.tolist() == [0.5, 0]
    assert (rows.toarray().tolist(), limits.tolist()) == ([[0, 1]], [1])


def test_variables_that_need_not_be_whole_give_no_cut():
    for row in ([2, -1, -1], [2, -3, 0], [2, -0.5, 0]):
        assert not len(_cuts(_equations([row], [1], [20, 1, 1], [True, False, False]))[2])


def test_cuts_keep_every_whole_solution_and_cut_off_the_relaxation():
    points, found = np.array(list(product(range(4), repeat=6))), 0
    for rng in map(np.random.default_rng, range(150)):
        equations = rng.integers(-2, 3, (3, 6))
        sides = equations @ rng.integers(4, size=6)
        integer = rng.random(6) < 0.85
        values, rows, limits = _cuts(_equations(equations, sides, rng.normal(size=6), integer))
        whole = points[(points @ equations.T == sides).all(axis=1)]
        assert (whole @ rows.T >= limits).all() and (rows @ values < limits).all()
        found += len(limits)
    assert found > 30


def test_a_search_with_cuts_equals_brute_force_and_leaves_none_behind():
    points = np.array(list(product(range(4), repeat=6)))
    for rng in map(np.random.default_rng, range(60)):
        equations, costs = rng.integers(-2, 3, (3, 6)), rng.normal(size=6)
        sides = rng.integers(-3, 4, size=3)
        model = HighsModel(_equations(equations, sides, costs, [True] * 6))
        best = (points[(points @ equations.T == sides).all(axis=1)] @ costs).min(initial=np.inf)
        outcome = solve_lp_first(model, Target(0), Deadline())
        assert outcome.objective == pytest.approx(best)
        assert outcome.status == "infeasible" or outcome.bound <= best + 1e-6
        assert model.highs.getNumRow() == 3
