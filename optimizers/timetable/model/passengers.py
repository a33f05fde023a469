"""The cost of crowded and denied passengers, as rows of the integrated model."""

from dataclasses import dataclass

import numpy as np

from ....pipeline.pyomo_types import Block, Expression, Variable
from ...mip.linear import Terms, pyo, weighted_sum
from .offer import Offer
from .problem import TimetableProblem


@dataclass(frozen=True, eq=False)
class _Cell:
    moves: np.ndarray  # of the offer
    passes: np.ndarray  # [move]: how often each passes, which is once but on a loop
    supplies: np.ndarray  # [supply, type]
    shares: list[Variable]

    def needs(self, by_supply: np.ndarray) -> Terms:
        return [(-n, share) for n, share in zip(by_supply.tolist(), self.shares, strict=True) if n]


def add_passengers(
    model: Block, problem: TimetableProblem, offer: Offer, by_route_type: bool = False
) -> Expression:
    """The expected cost. Each cell takes one supply of units, at the price in its table:

    sum of share over its supplies = 1

    The cost is convex in the units, so this is exact for integer flows. For fractions it is far
    tighter than rows on places, where a third of a train carries a small load in comfort.
    """
    table = problem.cells
    model.share = pyo.VarList(bounds=(0, 1))
    model.passengers = pyo.ConstraintList()
    cells: dict[int, _Cell] = {}
    costs = []
    constant = 0.0
    certain = np.array([flow.lb == 1 for flow in offer.flows])
    at_most = np.array([flow.ub for flow in offer.flows])
    for number, (moves, passes) in enumerate(offer.rows(table.services)):
        most = (offer.units[moves] * passes[:, None] * at_most[moves, None]).sum(axis=0)
        kept = np.flatnonzero(table.useful[number] & (table.supplies <= most).all(axis=1))
        if len(kept) == 1 or certain[moves].all():
            constant += table.costs[number, kept].min()
            continue
        shares = [model.share.add() for _ in kept]
        costs += zip(table.costs[number, kept].tolist(), shares, strict=True)
        model.passengers.add(weighted_sum((1, share) for share in shares) == 1)
        cells[number] = _Cell(moves, passes, table.supplies[kept], shares)
    for cell in cells.values():
        _add_supply(model, problem, offer, cell)
        if by_route_type:
            _add_route_types(model, problem, offer, cell)
    for first, second in problem.nested_cells:
        if first in cells and second in cells:
            _add_rounding_rows(model, problem, offer, cells[first], cells[second])
    return weighted_sum(costs) + float(constant)


def _add_supply(model: Block, problem: TimetableProblem, offer: Offer, cell: _Cell) -> None:
    """sum of share x units of a type <= units of that type that pass
    sum of share x fewest trains for the supply <= trains that pass
    """
    rules = problem.study.settings.operations
    apart = cell.supplies.sum(axis=1, keepdims=True) if rules.mixed_types else cell.supplies
    trains = np.ceil(apart / rules.max_units).sum(axis=1)
    units = offer.units[cell.moves] * cell.passes[:, None]
    for needed, passing in (*zip(cell.supplies.T, units.T, strict=True), (trains, cell.passes)):
        needs = cell.needs(needed)
        if needs:
            model.passengers.add(weighted_sum([*offer.terms(cell.moves, passing), *needs]) >= 0)


def _add_route_types(model: Block, problem: TimetableProblem, offer: Offer, cell: _Cell) -> None:
    """sum of share over the supplies with a type <= sum of route_type over the routes that pass"""
    routes = sorted({offer.trips[move].route for move in cell.moves})
    for name, needed in zip(problem.study.fleet.types, cell.supplies.T, strict=True):
        allowed = [(1, model.route_type[route, name]) for route in routes]
        model.passengers.add(weighted_sum([*allowed, *cell.needs(np.minimum(needed, 1))]) >= 0)


def _add_rounding_rows(
    model: Block, problem: TimetableProblem, offer: Offer, first: _Cell, second: _Cell
) -> None:
    """The two cells' rows on units, added, divided by the longest train m, and rounded:

    sum of flow x ceil(units that it gives the two / m)
        >= sum of share x ceil(units / m) in one + sum of share x floor(units / m) in the other

    Without it half a long train tops up a trunk where each branch has its own short train.
    """
    longest = problem.study.settings.operations.max_units
    passes = np.bincount(
        np.append(first.moves, second.moves), np.append(first.passes, second.passes)
    )
    moves = np.flatnonzero(passes)
    given = offer.terms(moves, np.ceil(passes[moves] * offer.units[moves].sum(axis=1) / longest))
    for up, down in ((first, second), (second, first)):
        rounded_down = down.needs(down.supplies.sum(axis=1) // longest)
        if rounded_down:
            rounded_up = up.needs(np.ceil(up.supplies.sum(axis=1) / longest))
            model.passengers.add(weighted_sum([*given, *rounded_up, *rounded_down]) >= 0)
