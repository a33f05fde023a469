"""The rotation model: a circulation with two objectives and a bonus for regularity."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

from ....pipeline.pyomo_types import Block, Expression
from ....pipeline.study import Study
from ...circulation.model import add_circulation, add_cover
from ...circulation.moves import Move
from ...circulation.network import Network
from ...mip.linear import Terms, pyo, weighted_sum
from ..measures import repeated_trips
from ..settings import RotationSettings
from .steps import FormationStep


@dataclass(frozen=True)
class RotationGoal:
    """What one solve minimises, and within which limit on CO2."""

    minimise: Literal["cost", "co2"] = "cost"
    then_other: bool = False  # among the best plans, take the best by the other objective
    co2_limit_kg: float | None = None
    reward_per_kg: float = 0  # for staying below the limit, so that no plan is weakly dominated


def build_model(study: Study, moves: Sequence[Move], goal: RotationGoal) -> Block:
    """On the moves of the circulation network it is a relaxation of the model on their steps."""
    model: Block = pyo.ConcreteModel()
    network = Network(list(moves))
    add_circulation(model, study, network)
    add_cover(model, network)
    running = model.operating_cost + _least_cost_of_visits(model, study, moves)
    model.cost = pyo.Expression(expr=running - _add_regularity(model, study, moves))
    factors = {"trip": 1, "empty": study.settings.of(RotationSettings).empty_run_co2_factor}
    per_km = cache(study.fleet.co2_kg_per_km)
    emissions = [
        (factors[move.kind] * km * per_km(move.composition), var)
        for move, km, var in zip(moves, distances(study, moves), model.flow.values(), strict=True)
        if km
    ]
    model.co2 = pyo.Expression(expr=weighted_sum(emissions))
    _add_goal(model, goal)
    return model


def distances(study: Study, moves: Sequence[Move]) -> list[float]:
    """The kilometres of each move."""
    way = cache(study.track.way)
    runs = (way(m.origin, m.destination) if m.kind == "empty" else m.trip for m in moves)
    return [run.km if run else 0.0 for run in runs]


def _least_cost_of_visits(model: Block, study: Study, moves: Sequence[Move]) -> Expression:
    """visits >= km run / every_km, and visits >= the units' days / every_days"""
    rules = {n: u.maintenance for n, u in study.fleet.types.items() if u.maintenance}
    priced = {name: rule for name, rule in rules.items() if rule.cost}
    if not priced:
        return 0
    model.visits = pyo.Var(list(priced), domain=pyo.NonNegativeIntegers)
    model.fewest_visits = pyo.ConstraintList()
    columns = list(zip(moves, distances(study, moves), model.flow.values(), strict=True))
    for name, rule in priced.items():
        by_km = [(m.composition.count(name) * km / rule.limit_km, var) for m, km, var in columns]
        share = study.timetable.period_s / rule.limit_s
        by_days = [
            (m.composition.count(name) * share, v) for m, _, v in columns if m.kind == "wrap"
        ]
        for terms in (by_km, by_days):
            due = [term for term in terms if term[0]]
            model.fewest_visits.add(weighted_sum([*due, (-1, model.visits[name])]) <= 0)
    return weighted_sum((rule.cost, model.visits[name]) for name, rule in priced.items())


def _add_goal(model: Block, goal: RotationGoal) -> None:
    """minimise cost - reward * (limit - co2), where co2 <= limit"""
    objective = getattr(model, goal.minimise)
    if goal.co2_limit_kg is not None:
        model.co2_limit = pyo.Constraint(expr=model.co2 <= goal.co2_limit_kg)
        objective = objective - goal.reward_per_kg * (goal.co2_limit_kg - model.co2)
    model.goal = pyo.Objective(expr=objective)


def _add_regularity(model: Block, study: Study, moves: Sequence[Move]) -> Expression:
    """regular[repeated trip, formation] <= its flow with that formation, on each of its days"""
    bonus = study.settings.of(RotationSettings).regularity_bonus
    if not bonus:
        return 0
    running: dict[str, dict[object, Terms]] = defaultdict(lambda: defaultdict(list))
    for move, var in zip(moves, model.flow.values(), strict=True):
        if move.trip:
            formation = move.formation if isinstance(move, FormationStep) else move.composition
            running[move.trip.id][formation].append((1, var))
    model.regular = pyo.VarList(bounds=(0, 1))
    model.same_each_day = pyo.ConstraintList()
    earned = []
    for trips in repeated_trips(study.timetable):
        days = [running[trip.id] for trip in trips]
        for formation in (each for each in days[0] if all(each in day for day in days)):
            regular = model.regular.add()
            earned.append((bonus * len(trips), regular))
            for day in days:
                model.same_each_day.add(weighted_sum([*day[formation], (-1, regular)]) >= 0)
    return weighted_sum(earned)
