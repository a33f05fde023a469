"""The mixed-integer model of Ramos et al., numbered as there, with track and duties."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....pipeline.energy.overlap import Pairs
from ....pipeline.planning.deadline import Deadline
from ....pipeline.settings.solver import SolverSettings
from ...mip.highs import HighsModel
from ...mip.linear import weighted_sum
from ...mip.solver import solve_model
from ...mip.target import Target
from ...mip.warm_start import WarmStart
from .limits import Limits, movable_trips
from .overlap_goal import OverlapGoal, lead_range

# Rounding all shifts at one threshold keeps every bound on a difference. This one is far from the
# halves and thirds at which a solver's tolerance could send two shifts different ways.
_ROUND_UP_FROM = 0.5377


@dataclass(frozen=True, eq=False)
class SolvedOverlap:
    shifts: np.ndarray
    bound: float | None  # on the overlap of the goal's pairs, less the penalty on change


def solve_overlap(
    limits: Limits,
    goal: OverlapGoal,
    start: np.ndarray,
    change_penalty: float,
    solver: SolverSettings,
    deadline: Deadline,
) -> SolvedOverlap:
    """The solver sets out from `start`, which also stands if nothing is found in time."""
    model = build_model(limits, goal.pairs, goal.weights, change_penalty)
    _set_values(model, goal, start)
    target = Target(solver.gap)
    warm = WarmStart.held_by(model)
    outcome = solve_model(model, solver, deadline, lp_first=False, target=target, warm=warm)
    shifts = _whole_shifts(model, start) if outcome.found else start
    return SolvedOverlap(shifts, -outcome.bound if np.isfinite(outcome.bound) else None)


def aligned(
    limits: Limits, goal: OverlapGoal, start: np.ndarray, change_penalty: float, deadline: Deadline
) -> np.ndarray:
    """The best shifts at which the pairs that meet at `start` still do: a linear programme.

    It moves all trips at once, which the search cannot.
    """
    meeting = goal.pairs.overlap_s(start) > 0
    model = build_model(limits, goal.pairs.take(meeting), goal.weights[meeting], change_penalty)
    model.coincide.fix(1)
    loaded = HighsModel(model)
    outcome = loaded.solve_lp(deadline)
    if not outcome.found:
        return start
    loaded.load(outcome)
    return _whole_shifts(model, start)


def _whole_shifts(model: Any, start: np.ndarray) -> np.ndarray:
    shifts = start.copy()
    for event, shift in model.shift.items():
        shifts[event] = np.floor((shift.value or 0) + 1 - _ROUND_UP_FROM)
    return shifts


def build_model(limits: Limits, pairs: Pairs, weights: np.ndarray, change_penalty: float) -> Any:
    """Shifts are continuous: once the pairs that coincide are chosen, the optimum is whole."""
    model: Any = pyo.ConcreteModel()
    events = np.flatnonzero(limits.earliest < limits.latest).tolist()
    model.shift = pyo.Var(
        events, bounds=lambda _, e: (int(limits.earliest[e]), int(limits.latest[e]))
    )
    model.change = pyo.Var(events, within=pyo.NonNegativeReals)
    model.overlap = pyo.Var(range(len(pairs)), within=pyo.NonNegativeReals)
    model.coincide = pyo.Var(range(len(pairs)), within=pyo.Binary)
    model.rows = pyo.ConstraintList()
    _dwell_and_running_times(model, limits)
    _trip_times(model, limits)
    _track_and_duties(model, limits)
    _overlaps(model, limits, pairs)
    _changes(model)
    gains = [(-weight, model.overlap[pair]) for pair, weight in enumerate(weights.tolist())]
    penalties = [(change_penalty, change) for change in model.change.values()]
    model.objective = pyo.Objective(expr=weighted_sum(gains + penalties))
    return model


def _difference(model: Any, one: int, other: int, sign: int = 1) -> list[tuple[float, Any]]:
    """The terms of sign (x[one] - x[other]). An event that cannot move has none."""
    terms = (sign, one), (-sign, other)
    return [(factor, model.shift[event]) for factor, event in terms if event in model.shift]


def _at_most(model: Any, terms: list[tuple[float, Any]], most: float) -> None:
    if terms:
        model.rows.add(weighted_sum(terms) <= float(most))


def _dwell_and_running_times(model: Any, limits: Limits) -> None:
    """(1), (2): least_step[e] <= x[e] - x[e - 1] <= most_step[e]"""
    for trip in movable_trips(limits):
        for event in range(limits.first[trip] + 1, limits.first[trip + 1]):
            _at_most(model, _difference(model, event, event - 1), limits.most_step[event])
            _at_most(model, _difference(model, event - 1, event), -limits.least_step[event])


def _trip_times(model: Any, limits: Limits) -> None:
    """(3), both ways: |x[last] - x[first]| <= trip_change_s"""
    for trip in movable_trips(limits):
        first = int(limits.first[trip])
        last = int(limits.first[trip + 1]) - 1
        for sign in (1, -1):
            _at_most(model, _difference(model, last, first, sign), limits.trip_change_s)


def _track_and_duties(model: Any, limits: Limits) -> None:
    """x[earlier] - x[later] <= slack"""
    for earlier, later, slack_s in limits.links.tolist():
        _at_most(model, _difference(model, earlier, later), slack_s)


def _overlaps(model: Any, limits: Limits, pairs: Pairs) -> None:
    """(9): T <= M' d,  T <= A - D + M (1 - d),  T <= D + su - A + sd + M (1 - d)

    Each M is the least that the pair's own limits allow.
    """
    least_s, most_s = lead_range(pairs, limits)
    span_s = pairs.braking_s + pairs.accelerating_s
    full_s = np.minimum.reduce([pairs.braking_s, pairs.accelerating_s, most_s, span_s - least_s])
    early_s = np.maximum(-least_s, 0)
    late_s = np.maximum(most_s - span_s, 0)
    columns = pairs.braking, pairs.leaving, pairs.lead_s, span_s, full_s, early_s, late_s
    for pair, row in enumerate(np.column_stack(columns).tolist()):
        braking, leaving, lead, span, full, early, late = row
        overlap = (1, model.overlap[pair])
        coincide = model.coincide[pair]
        _at_most(model, [overlap, (-full, coincide)], 0)
        terms = [overlap, (early, coincide), *_difference(model, leaving, braking)]
        _at_most(model, terms, lead + early)
        terms = [overlap, (late, coincide), *_difference(model, braking, leaving)]
        _at_most(model, terms, span - lead + late)


def _changes(model: Any) -> None:
    """(10): -B <= x <= B"""
    for event, shift in model.shift.items():
        for sign in (1, -1):
            _at_most(model, [(sign, shift), (-1, model.change[event])], 0)


def _set_values(model: Any, goal: OverlapGoal, shifts: np.ndarray) -> None:
    for event, shift in model.shift.items():
        shift.value = int(shifts[event])
        model.change[event].value = abs(int(shifts[event]))
    for pair, overlap_s in enumerate(goal.pairs.overlap_s(shifts).tolist()):
        model.overlap[pair].value = overlap_s
        model.coincide[pair].value = int(overlap_s > 0)
