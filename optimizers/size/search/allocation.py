"""Solving the peak model: the cheapest fleet, and the best use of a given one."""

from dataclasses import dataclass, replace

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...mip.highs import HighsModel, Outcome
from ...mip.linear import pyo
from ...mip.lp_first import solve_lp_first
from ...mip.solver import load_model, out_of_time, solve_model
from ...mip.target import Target
from .formulation import DAYS_A_YEAR, Layer, PeakModel
from .integer_fleet import integer_fleet
from .problem import PeakProblem
from .reuse import chains
from .through import Link

# The share of the time for the fleet-first search, and of that for choosing the fleet.
_FLEET_FIRST_SHARE = 0.8
_FLEET_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class PeakAllocation:
    """A fleet, and the composition that it gives each train on each day type."""

    problem: PeakProblem
    fleet: tuple[int, ...]  # by unit type
    chosen: np.ndarray  # [day type, train]: a composition
    chains: list[list[list[int]]]  # for each day type, the trips of each physical train
    aboard: list[dict[Link, list[int]]]  # for each day type, the units by type that stay aboard
    bound: float  # on what was minimised
    proven: bool

    def pick(self, table: np.ndarray) -> np.ndarray:
        """The chosen entries of an array of [day type, ..., train, composition]."""
        trains = np.arange(self.chosen.shape[1])
        return np.array([day[..., trains, p] for day, p in zip(table, self.chosen, strict=True)])

    @property
    def costs(self) -> dict[str, float]:
        """For a year."""
        owned = list(zip(self.problem.types, self.fleet, strict=True))
        leased = [(u, max(n - u.available, 0)) for u, n in owned if u.available is not None]
        return {
            "units": float(sum(unit.cost_per_year * count for unit, count in owned)),
            "leasing": float(DAYS_A_YEAR * sum((u.lease_per_day or 0) * n for u, n in leased)),
        }

    @property
    def cost(self) -> float:
        """The fleet's cost for a year."""
        return sum(self.costs.values())

    @property
    def overcrowded(self) -> float:
        """Expected trains a day."""
        return float(self.problem.over_days(self.pick(self.problem.overcrowded)).sum())

    @property
    def seated(self) -> np.ndarray:
        """[class, train]: the chance of seating everyone."""
        return self.problem.over_days(self.pick(self.problem.chance_seated))


def cheapest(problem: PeakProblem, deadline: Deadline) -> PeakAllocation | None:
    """The fleet of least cost, allocated so that the fewest trains are overcrowded."""
    if not problem.allowed.any(axis=1).all():
        return None
    built = PeakModel(problem)
    gap = _exact_gap(problem)
    if problem.formulation == "compositions":
        outcome = _fleet_first(built, gap, deadline.share(_FLEET_FIRST_SHARE))
        if outcome.status != "no plan yet":
            return _allocation(built, outcome)
    found = _allocation(built, _solve(built, gap, deadline))
    if not found:
        return None
    polished = _polished(problem, found.fleet, deadline) or found
    return replace(polished, bound=found.bound, proven=found.proven)


def least_risk(
    problem: PeakProblem, deadline: Deadline, risk: np.ndarray | None = None
) -> PeakAllocation | None:
    """The fewest overcrowded trains, or the least sum of another `risk`, whatever the cost."""
    if not problem.allowed.any(axis=1).all():
        return None
    built = PeakModel(problem, problem.overcrowded if risk is None else risk)
    return _allocation(built, _solve(built, _exact_gap(problem), deadline))


def best_allocation(problem: PeakProblem, deadline: Deadline) -> PeakAllocation | None:
    """None where the guarantees cannot be kept."""
    return least_risk(problem, deadline) if problem.fleet else cheapest(problem, deadline)


def lp_bound(problem: PeakProblem, deadline: Deadline) -> float | None:
    """The optimum of the problem's formulation with no integer variable."""
    built = PeakModel(problem, problem.overcrowded if problem.fleet else None)
    relaxed = HighsModel(built.pyomo).solve_lp(deadline)
    return relaxed.objective * built.objective_unit if relaxed.found else None


def _fleet_first(built: PeakModel, gap: float, deadline: Deadline) -> Outcome:
    """Cost depends on the fleet's sizes alone, so at first only those are kept integer.

    That bounds the whole model, and any allocation of that fleet proves it optimal. Where it has
    none, which is rare beyond a few trains, the outcome is "no plan yet".
    """
    problem = built.problem
    loaded = load_model(built.pyomo, problem.study.settings.solver.name, deadline)
    if isinstance(loaded, Outcome):
        return loaded
    sizes = loaded.columns(built.fleet)
    choosing = deadline.share(_FLEET_SHARE)
    relaxed = integer_fleet(loaded, sizes, gap, choosing)
    if relaxed.values is None:
        return relaxed
    # The cheapest basis is nearly the least crowded one, which a cold start takes long to find.
    loaded.lower[sizes] = loaded.upper[sizes] = relaxed.values[sizes]
    loaded.restore_bounds()
    loaded.solve_lp(deadline)
    terms = built.expected(problem.overcrowded)
    risks = np.zeros(len(loaded.variables))
    risks[loaded.columns(flag for _, flag in terms)] = [risk for risk, _ in terms]
    loaded.set_costs(np.arange(len(risks), dtype=np.int32), risks)
    allocated = solve_lp_first(loaded, Target.of(problem.study.settings.solver), deadline)
    if not allocated.found:
        return Outcome("no plan yet")
    loaded.load(allocated)
    return relaxed


def _polished(
    problem: PeakProblem, fleet: tuple[int, ...], deadline: Deadline
) -> PeakAllocation | None:
    """Among plans of one cost the choice is a courtesy, so it stops at the ordinary gap."""
    built = PeakModel(
        replace(problem, fleet=fleet, formulation="compositions"), problem.overcrowded
    )
    outcome = _solve(built, problem.study.settings.solver.gap, deadline)
    found = _allocation(built, outcome) if outcome.found else None
    return found and replace(found, problem=problem)


def _exact_gap(problem: PeakProblem) -> float:
    """These models are small enough to solve exactly, unless the study asks for less."""
    return problem.study.settings.solver.gap_or(0)


def _solve(built: PeakModel, gap: float, deadline: Deadline) -> Outcome:
    solver = built.problem.study.settings.solver
    return solve_model(built.pyomo, solver, deadline, target=replace(Target.of(solver), gap=gap))


def _allocation(built: PeakModel, outcome: Outcome) -> PeakAllocation | None:
    problem = built.problem
    if outcome.status == "infeasible":
        return None
    if not outcome.found:
        raise out_of_time(problem.study.settings.solver)
    chosen = [_compositions(problem, layer) for layer in built.layers]
    linked = [
        chains(problem, p, layer.starts) for p, layer in zip(chosen, built.layers, strict=True)
    ]
    aboard = [_aboard(layer) for layer in built.layers]
    repeats = len(problem.day_types) // len(chosen)
    fleet = problem.fleet or tuple(round(pyo.value(size)) for size in built.fleet)
    bound = outcome.bound * built.objective_unit
    proven = outcome.status == "optimal"
    return PeakAllocation(
        problem,
        fleet,
        np.array(chosen * repeats),
        linked * repeats,
        aboard * repeats,
        bound,
        proven,
    )


def _compositions(problem: PeakProblem, layer: Layer) -> list[int]:
    index = {tuple(counts): p for p, counts in enumerate(problem.counts.tolist())}
    return [
        index[tuple(round(sum(n * pyo.value(var) for n, var in terms)) for terms in train)]
        for train in layer.units
    ]


def _aboard(layer: Layer) -> dict[Link, list[int]]:
    return {link: [round(pyo.value(n)) for n in counts] for link, counts in layer.aboard.items()}
