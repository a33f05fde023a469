"""Workshop visits as part of the flow, for when the best flow leaves no time for them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ....pipeline.pyomo_types import Block
from ....pipeline.study import Study
from ...circulation.empty_run_rules import empty_run, without_banned
from ...circulation.moves import Move
from ...mip.linear import pyo, weighted_sum
from .formulation import distances
from .steps import FormationStep, standstill, whole

# For a unit type and a set of stations: visits wanted, as a multiple of the fewest that could do.
VisitQuotas = Mapping[tuple[str, frozenset[str]], float]

_RUNS_EVERY_S = 1800


def workshop_runs(study: Study, moves: Sequence[Move]) -> list[Move]:
    """Empty runs to a workshop after a trip, and back just in time for one, each half hour."""
    rules = study.settings.operations
    period_s = study.timetable.period_s
    trains = {move.composition for move in moves if move.kind not in ("empty", "reserve")}
    trains |= {train for train in study.fleet.compositions if len(train) == rules.min_units}
    workshops = {s for u in study.fleet.types.values() if u.maintenance for s in u.maintenance.at}
    starts: dict[tuple[str, str, int], int] = {}
    for workshop in sorted(workshops) if rules.empty_runs else ():
        ways = {station: study.track.way(workshop, station) for station in study.rules.depots}
        for trip in study.timetable.trips:
            if trip.destination != workshop:
                ready_s = trip.arrival_s + study.rules.turn_s(trip.destination)
                key = trip.destination, workshop, ready_s // _RUNS_EVERY_S
                starts[key] = max(starts.get(key, 0), ready_s)
            if trip.origin != workshop and (way := ways[trip.origin]):
                start_s = (
                    trip.departure_s - study.rules.turn_s(trip.origin) - way.run_s
                ) % period_s
                key = workshop, trip.origin, -1 - start_s // _RUNS_EVERY_S
                starts[key] = min(starts.get(key, start_s), start_s)
    runs = (
        empty_run(study, train, way, start_s)
        for (origin, destination, _), start_s in starts.items()
        if (way := study.track.way(origin, destination))
        for train in sorted(trains)
    )
    return without_banned(study, runs)


def visits(study: Study, steps: Sequence[FormationStep]) -> list[FormationStep]:
    """A train may be held at a workshop from the moment that it is ready there."""
    held = {}
    for piece in (piece for step in steps for piece in step.given):
        for unit in piece.formation:
            rule = study.fleet.types[unit.type].maintenance
            if rule and piece.station in rule.at:
                end_s = rule.first_start_s(piece.time_s) + rule.takes_s
                held[piece.timeline, piece.time_s, end_s] = None
    return [standstill("wait", whole(at, start), whole(at, end)) for at, start, end in held]


def add_visit_quotas(
    model: Block, study: Study, steps: Sequence[FormationStep], quotas: VisitQuotas
) -> None:
    """quota * km run from a set of stations <= every_km * (visits there + departures from the set)

    With a quota of 1 every plan keeps this, for a unit's stay in the set ends in one or the other.
    Over all stations, likewise: quota * the units' days <= every_days * visits.
    """
    _add_one_visit_per_arrival(model, steps)
    model.visit_quota = pyo.ConstraintList()
    columns = list(zip(steps, distances(study, steps), model.flow.values(), strict=True))
    for (name, stations), quota in quotas.items():
        rule = study.fleet.types[name].maintenance
        terms = []
        by_days = []
        assert rule is not None
        for step, km, var in columns:
            units = step.composition.count(name)
            if units and step.origin in stations:
                served = is_visit(step) and not step.aboard and step.origin in rule.at
                served = served and rule.first_start_s(step.start_s) + rule.takes_s <= step.end_s
                ends = served or step.destination not in stations
                weight = ends - quota * km / rule.limit_km
                if weight:
                    terms.append((units * weight, var))
                periods = study.timetable.period_s / rule.limit_s if step.kind == "wrap" else 0
                weight = served - quota * periods
                if weight:
                    by_days.append((units * weight, var))
        if terms:
            model.visit_quota.add(weighted_sum(terms) >= 0)
        if by_days and rule.every_days and stations >= set(study.rules.depots):
            model.visit_quota.add(weighted_sum(by_days) >= 0)


def is_visit(step: FormationStep) -> bool:
    """Whether a step only holds a train at a workshop."""
    return step.kind == "wait" and step.taken[0].formation == step.given[0].formation


def _add_one_visit_per_arrival(model: Block, steps: Sequence[FormationStep]) -> None:
    """visits that start <= trains that arrive, so that an idle unit cannot fill the quota"""
    terms = defaultdict(list)
    starts = {}
    for step, var in zip(steps, model.flow.values(), strict=True):
        if is_visit(step) and not step.aboard:
            starts[key := (step.taken[0].timeline, step.start_s)] = None
            terms[key].append((-1, var))
        elif step.kind != "wrap":
            for piece in step.given:
                terms[piece.timeline, piece.time_s].append((1, var))
    model.visit_on_arrival = pyo.ConstraintList()
    for key in starts:
        model.visit_on_arrival.add(weighted_sum(terms[key]) >= 0)
