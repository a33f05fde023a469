"""The Pyomo model of the peak, in both formulations. docs/peak.md has the equations."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from ....pipeline.pyomo_types import Block, Variable
from ...mip.linear import Terms, weighted_sum
from ..settings import PeakSettings
from .problem import PeakProblem
from .reuse import Choices, WaitingPool, add_stock
from .through import Aboard, through_rows, units_aboard

DAYS_A_YEAR = 365
_NEGLIGIBLE = 1e-9  # HiGHS drops smaller coefficients itself


@dataclass(frozen=True, eq=False)
class Layer:
    """The variables of the day types that share their compositions."""

    weights: np.ndarray  # [day type]: its share of all days, or 0 if it is another layer's
    units: list[list[Terms]]  # [train][unit type]
    choices: Choices
    starts: dict[tuple[WaitingPool, int], Variable]
    aboard: Aboard


class PeakModel:
    """Least yearly cost or, given `risk` of [day type, train, composition], its least sum."""

    def __init__(self, problem: PeakProblem, risk: np.ndarray | None = None) -> None:
        self.problem = problem
        self.pyomo: Block = pyo.ConcreteModel()
        model = self.pyomo
        model.flags = pyo.VarList(domain=pyo.Binary)
        model.integer = pyo.VarList(domain=pyo.NonNegativeIntegers)
        model.amounts = pyo.VarList(domain=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        # Chances are not linear in unit counts, and a reused train is known by its composition.
        self._names_compositions = (
            risk is not None or problem.share.any() or problem.reuse != "none"
        )
        self.fleet = self._fleet_sizes()
        weights = np.diag(problem.weights) if problem.by_day else [problem.weights]
        with PauseGC():  # collecting takes longer than building
            self.layers = [self._layer(each) for each in weights]
        self._balance()
        self._seated_share()
        if problem.by_day:
            self._percentile_over_days()
        terms = self._yearly_cost() if risk is None else self.expected(risk)
        # Costs of 1e5 beside chances of 1e-9 make the dual simplex fail. A power of two is exact.
        dearest = max((cost for cost, _ in terms), default=1) if risk is None else 1
        self.objective_unit = 2.0 ** math.floor(math.log2(dearest))
        terms = [(cost / self.objective_unit, variable) for cost, variable in terms]
        model.objective = pyo.Objective(expr=weighted_sum(terms or [(1, self._zero())]))

    def _fleet_sizes(self) -> list[Variable]:
        """F[u] <= available[u], unless more can be leased; F[u] is the fleet where that is set."""
        problem = self.problem
        sizes = []
        for index, unit in enumerate(problem.types):
            size = self.pyomo.integer.add()
            sizes.append(size)
            most = len(problem.trips) * int(problem.counts[:, index].max())
            if problem.fleet:
                spares = bool(problem.study.settings.of(PeakSettings).fleet)
                size.bounds = 0 if spares else problem.fleet[index], problem.fleet[index]
            elif unit.available is not None and unit.lease_per_day is None:
                size.setub(min(most, unit.available))
            else:
                size.setub(most)
        return sizes

    def _layer(self, weights: np.ndarray) -> Layer:
        problem = self.problem
        covering = problem.formulation == "compositions"
        choices = self._one_composition() if covering or self._names_compositions else []
        counts = problem.counts.T.tolist()
        units = [[[(n[p], x) for p, x in each.items() if n[p]] for n in counts] for each in choices]
        if not covering:
            units = self._unit_counts(units)
        starts = add_stock(self.pyomo, problem, choices) if problem.reuse != "none" else {}
        aboard = units_aboard(self.pyomo, problem)
        for row in through_rows(problem, aboard, units):
            self._require(*row)
        layer = Layer(weights, units, choices, starts, aboard)
        self._fleet_runs(layer)
        self._one_type(units)
        return layer

    def _one_composition(self) -> Choices:
        """sum_p X[c, p] = 1, over the compositions that fit the platforms and seat percentile w."""
        choices = []
        for allowed in self.problem.allowed:
            choices.append({p: self.pyomo.flags.add() for p in np.flatnonzero(allowed).tolist()})
            self._require(1, [(1, flag) for flag in choices[-1].values()], 1)
        return choices

    def _unit_counts(self, named: list[list[Terms]]) -> list[list[Terms]]:
        """sum_u s[u, z] N[c, u] >= percentile[c, z];  sum_u l[u] N[c, u] <= platform[c].

        Also min_units <= sum_u N[c, u] <= max_units, and N[c, u] = sum_p t[p, u] X[c, p] if
        there is an X.
        """
        problem = self.problem
        rules = self.problem.study.settings.operations
        units = []
        lengths_m = [unit.length_m or 0 for unit in problem.types]
        for train, platform_m in enumerate(problem.platforms_m.tolist()):
            counts = [self.pyomo.integer.add() for _ in problem.types]
            for count in counts:
                count.setub(rules.max_units)
            self._require(rules.min_units, [(1, count) for count in counts], rules.max_units)
            for places, need in zip(
                problem.unit_places.T, problem.daily_need[:, train], strict=True
            ):
                self._require(float(need), list(zip(places.tolist(), counts, strict=True)), None)
            if np.isfinite(platform_m):
                self._require(None, list(zip(lengths_m, counts, strict=True)), platform_m + 1e-6)
            for count, terms in zip(counts, named[train], strict=True) if named else ():
                self._require(0, [*terms, (-1, count)], 0)
            units.append([[(1.0, count)] for count in counts])
        return units

    def _fleet_runs(self, layer: Layer) -> None:
        """F[u] = sum_c N[c, u] - sum_link A[link, u], so a unit that stays aboard counts once.

        With reuse, sum_q sum_p t[p, u] start[q, p] stands for the trains that leave from a pool.
        Day types with a given fleet may each leave other units spare: there it is F[u] >=.
        """
        problem = self.problem
        spares = problem.by_day and problem.study.settings.of(PeakSettings).fleet
        formed_from_others = problem.study.timetable.through.before
        outside_pools = [
            units
            for trip, units in zip(problem.trips, layer.units, strict=True)
            if problem.reuse == "none" or trip.id in formed_from_others
        ]
        for index, size in enumerate(self.fleet):
            counts = problem.counts[:, index].tolist()
            used: Terms = [(counts[p], start) for (_, p), start in layer.starts.items()]
            used += (term for units in outside_pools for term in units[index])
            used += ((-1, staying[index]) for staying in layer.aboard.values())
            self._require(None if spares else 0, [*used, (-1, size)], 0)

    def _one_type(self, units: list[list[Terms]]) -> None:
        """N[c, u] <= max_units Y[g, u] and sum_u Y[g, u] = 1, for a route or an unmixed train g."""
        problem = self.problem
        rules = self.problem.study.settings.operations
        unmixed = problem.formulation == "units" and not rules.mixed_types
        if len(problem.types) == 1 or not (rules.one_type_per_route or unmixed):
            return
        groups = defaultdict(list)
        for trip, train in zip(problem.trips, units, strict=True):
            groups[trip.route if rules.one_type_per_route else trip.id].append(train)
        for trains in groups.values():
            flags = [self.pyomo.flags.add() for _ in problem.types]
            self._require(1, [(1, flag) for flag in flags], 1)
            for train in trains:
                for terms, flag in zip(train, flags, strict=True):
                    self._require(None, [*terms, (-rules.max_units, flag)], 0)

    def _balance(self) -> None:
        """F[i] - F[j] <= k F[j], for every two types."""
        imbalance = self.problem.imbalance
        if imbalance is not None:
            for more, fewer in permutations(self.fleet, 2):
                self._require(None, [(1, more), (-1 - imbalance, fewer)], 0)

    def _seated_share(self) -> None:
        """sum_s pi[s] sum_c sum_p P(d[s, c, z] > s[p, z] - 0.5) X[s, c, p] <= (1 - r[z]) m."""
        problem = self.problem
        for index in np.flatnonzero(problem.share):
            most = float(1 - problem.share[index]) * len(problem.trips)
            self._require(None, self.expected(1 - problem.chance_seated[:, index]), most)

    def _percentile_over_days(self) -> None:
        """sum_s pi[s] sum_p P(d[s, c, z] <= s[p, z]) X[s, c, p] >= w[z]."""
        problem = self.problem
        for index in np.flatnonzero(problem.percentile):
            chances = (problem.weights[:, None, None] * problem.chance_load_fits[:, index]).tolist()
            for train in np.flatnonzero(~problem.short.any(axis=0)).tolist():
                terms = [
                    (chance[train][p], flag)
                    for chance, layer in zip(chances, self.layers, strict=True)
                    for p, flag in layer.choices[train].items()
                ]
                self._require(float(problem.percentile[index]), terms, None)

    def _yearly_cost(self) -> Terms:
        """sum_u f[u] F[u] + 365 lease[u] max(F[u] - available[u], 0)."""
        terms: Terms = []
        for unit, size in zip(self.problem.types, self.fleet, strict=True):
            terms.append((unit.cost_per_year, size))
            if unit.available is not None and unit.lease_per_day:
                leased = self.pyomo.amounts.add()
                self._require(None, [(1, size), (-1, leased)], unit.available)
                terms.append((DAYS_A_YEAR * unit.lease_per_day, leased))
        return [term for term in terms if term[0]]

    def expected(self, risk: np.ndarray) -> Terms:
        """sum_s pi[s] sum_c sum_p risk[s, c, p] X[s, c, p]"""
        return [
            (row[p], flag)
            for layer in self.layers
            for row, choice in zip(
                np.tensordot(layer.weights, risk, 1).tolist(), layer.choices, strict=True
            )
            for p, flag in choice.items()
            if row[p] > _NEGLIGIBLE
        ]

    def _require(self, least: float | None, terms: Terms, most: float | None) -> None:
        terms = [term for term in terms if abs(term[0]) > _NEGLIGIBLE]
        body = weighted_sum(terms or [(1, self._zero())])
        if least == most:
            self.pyomo.rules.add(body == least)
            return
        if least is not None:
            self.pyomo.rules.add(body >= least)
        if most is not None:
            self.pyomo.rules.add(body <= most)

    def _zero(self) -> Variable:
        """Stands for a sum with no terms, which Pyomo refuses."""
        zero = self.pyomo.amounts.add()
        zero.setub(0)
        return zero
