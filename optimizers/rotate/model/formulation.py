"""The rotation model: a circulation with two objectives and a bonus for regularity.

The objectives and the bonus follow Da Silva (2023), "Railway planning: optimization approaches for
the rolling stock rotation problem". Time lines stand in for its hyperarc between every two trips.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from ....pipeline.model.fleet import Composition
from ....pipeline.pyomo_types import Block, Expression, Variable
from ....pipeline.study import Study
from ...circulation.model import add_circulation, add_cover
from ...circulation.moves import Move
from ...circulation.network import Network
from ...mip.linear import Terms, pyo, weighted_sum
from ..measures import repeated_trips
from ..requirements import maintenance_rules
from ..settings import RotationSettings
from .formations import Formation
from .steps import FormationStep


@dataclass(frozen=True)
class RotationGoal:
    """What one solve minimises, and within which limit on CO2."""

    minimise: Literal["cost", "co2"] = "cost"
    then_other: bool = False  # among the best plans, take the best by the other objective
    co2_limit_kg: float | None = None
    reward_per_kg: float = 0  # for staying below the limit, so that no plan is weakly dominated


class MoveColumn(NamedTuple):
    """A move, its length, and the variable for the number of trains that make it."""

    move: Move
    km: float
    flow: Variable


def build_model(study: Study, moves: Sequence[Move], goal: RotationGoal) -> Block:
    """The model on these moves, with the expressions `cost` and `co2`.

    Given the steps of formations, it is the rotation model. Given the moves of the circulation
    network, which only count units, it is a relaxation of that.
    """
    model: Block = pyo.ConcreteModel()
    network = Network(list(moves))
    add_circulation(model, study, network)
    add_cover(model, network)
    columns = columns_of(model, study, moves)
    cost_of_visits = _add_fewest_visits(model, study, columns)
    bonus = _add_regularity(model, study, columns)
    model.cost = pyo.Expression(expr=model.operating_cost + cost_of_visits - bonus)
    model.co2 = pyo.Expression(expr=_emissions(study, columns))
    _add_goal(model, goal)
    return model


def columns_of(model: Block, study: Study, moves: Sequence[Move]) -> list[MoveColumn]:
    """The columns of a model that was built on these moves."""
    return list(map(MoveColumn, moves, distances(study, moves), model.flow.values()))


def distances(study: Study, moves: Sequence[Move]) -> list[float]:
    """The kilometres of each move."""
    way = cache(study.track.way)
    kms = []
    for move in moves:
        run = way(move.origin, move.destination) if move.kind == "empty" else move.trip
        kms.append(run.km if run else 0.0)
    return kms


def _emissions(study: Study, columns: list[MoveColumn]) -> Expression:
    """co2 = sum of km * the units' co2_kg_per_km * flow, with the study's factor on empty runs"""
    factors = {"trip": 1, "empty": study.settings.of(RotationSettings).empty_run_co2_factor}
    kg_per_km = cache(study.fleet.co2_kg_per_km)
    terms = [
        (factors[move.kind] * km * kg_per_km(move.composition), flow)
        for move, km, flow in columns
        if km
    ]
    return weighted_sum(terms)


def _add_fewest_visits(model: Block, study: Study, columns: list[MoveColumn]) -> Expression:
    """visits >= km run / every_km, and visits >= the units' days / every_days

    Returns their cost. No plan makes fewer visits, so the model's cost is still a bound.
    """
    priced = {name: rule for name, rule in maintenance_rules(study).items() if rule.cost}
    if not priced:
        return 0
    model.visits = pyo.Var(list(priced), domain=pyo.NonNegativeIntegers)
    model.fewest_visits = pyo.ConstraintList()
    for name, rule in priced.items():
        due_each_period = study.timetable.period_s / rule.limit_s
        by_distance = []
        by_days = []
        for move, km, flow in columns:
            units = move.composition.count(name)
            by_distance.append((units * km / rule.limit_km, flow))
            if move.kind == "wrap":
                by_days.append((units * due_each_period, flow))
        for terms in (by_distance, by_days):
            due = [(weight, flow) for weight, flow in terms if weight]
            model.fewest_visits.add(weighted_sum([*due, (-1, model.visits[name])]) <= 0)
    return weighted_sum((rule.cost, model.visits[name]) for name, rule in priced.items())


def _add_goal(model: Block, goal: RotationGoal) -> None:
    """minimise cost - reward * (limit - co2), where co2 <= limit"""
    objective = model.cost if goal.minimise == "cost" else model.co2
    if goal.co2_limit_kg is not None:
        model.co2_limit = pyo.Constraint(expr=model.co2 <= goal.co2_limit_kg)
        objective = objective - goal.reward_per_kg * (goal.co2_limit_kg - model.co2)
    model.goal = pyo.Objective(expr=objective)


def _add_regularity(model: Block, study: Study, columns: list[MoveColumn]) -> Expression:
    """regular[repeated trip, formation] <= its flow with that formation, on each of its days

    Returns the bonus that is earned: regularity_bonus * the trip's days * regular.
    """
    bonus = study.settings.of(RotationSettings).regularity_bonus
    if not bonus:
        return 0
    flows = _flows_by_formation(columns)
    model.regular = pyo.VarList(bounds=(0, 1))
    model.same_each_day = pyo.ConstraintList()
    earned = []
    for trips in repeated_trips(study.timetable):
        days = [flows[trip.id] for trip in trips]
        for formation in days[0]:
            if not all(formation in day for day in days):
                continue
            regular = model.regular.add()
            earned.append((bonus * len(trips), regular))
            for day in days:
                model.same_each_day.add(weighted_sum([*day[formation], (-1, regular)]) >= 0)
    return weighted_sum(earned)


def _flows_by_formation(
    columns: list[MoveColumn],
) -> dict[str, dict[Formation | Composition, Terms]]:
    """For each trip, the flows that run it: by formation, or in the relaxation by composition."""
    flows: dict[str, dict[Formation | Composition, Terms]] = defaultdict(lambda: defaultdict(list))
    for move, _, flow in columns:
        if move.trip:
            formation = move.formation if isinstance(move, FormationStep) else move.composition
            flows[move.trip.id][formation].append((1, flow))
    return flows
