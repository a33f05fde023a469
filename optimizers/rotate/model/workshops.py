"""Workshop visits as part of the flow, for when the best flow leaves no time for them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....pipeline.pyomo_types import Block
from ....pipeline.settings.railway import MaintenanceSettings
from ....pipeline.study import Study
from ...circulation.empty_run_rules import empty_run, without_banned
from ...circulation.moves import Move
from ...mip.linear import Terms, pyo, weighted_sum
from ..requirements import maintenance_rules
from .formulation import MoveColumn, columns_of
from .steps import FormationStep, standstill, whole

_RUNS_EVERY_S = 1800


class Region(NamedTuple):
    """Where the units of one type are held to a number of visits."""

    unit_type: str
    stations: frozenset[str]


# The visits wanted in each region, as a multiple of the fewest that could do.
VisitQuotas = Mapping[Region, float]


def workshop_runs(study: Study, moves: Sequence[Move]) -> list[Move]:
    """Empty runs to a workshop after a trip, and back just in time for one, each half hour."""
    operations = study.settings.operations
    if not operations.empty_runs:
        return []
    trains = {move.composition for move in moves if move.kind not in ("empty", "reserve")}
    trains |= {train for train in study.fleet.compositions if len(train) == operations.min_units}
    runs = []
    for origin, destination, start_s in _workshop_departures(study):
        way = study.track.way(origin, destination)
        if way:
            runs += [empty_run(study, train, way, start_s) for train in sorted(trains)]
    return without_banned(study, runs)


def _workshop_departures(study: Study) -> list[tuple[str, str, int]]:
    """Origins, destinations and times. One run serves all the trips of its half hour."""
    workshops = {station for rule in maintenance_rules(study).values() for station in rule.at}
    turn_s = study.rules.turn_s
    starts_s: dict[tuple[str, str, str, int], int] = {}
    for workshop in sorted(workshops):
        ways_back = {station: study.track.way(workshop, station) for station in study.rules.depots}
        for trip in study.timetable.trips:
            if trip.destination != workshop:  # leave once the last of those trips is in
                ready_s = trip.arrival_s + turn_s(trip.destination)
                slot = trip.destination, workshop, "there", ready_s // _RUNS_EVERY_S
                starts_s[slot] = max(starts_s.get(slot, 0), ready_s)
            way = ways_back[trip.origin]
            if trip.origin != workshop and way:  # come back in time for the first of them
                latest_s = trip.departure_s - turn_s(trip.origin) - way.run_s
                latest_s %= study.timetable.period_s
                slot = workshop, trip.origin, "back", latest_s // _RUNS_EVERY_S
                starts_s[slot] = min(starts_s.get(slot, latest_s), latest_s)
    return [(origin, end, start_s) for (origin, end, _, _), start_s in starts_s.items()]


def visits(study: Study, steps: Sequence[FormationStep]) -> list[FormationStep]:
    """A train may be held at a workshop from the moment that it is ready there."""
    rules = maintenance_rules(study)
    holds = []
    for step in steps:
        for piece in step.given:
            for unit in piece.formation:
                rule = rules.get(unit.type)
                if rule and piece.place in rule.at:
                    end_s = rule.first_start_s(piece.time_s) + rule.takes_s
                    holds.append((piece.timeline, piece.time_s, end_s))
    return [
        standstill("wait", whole(timeline, start_s), whole(timeline, end_s))
        for timeline, start_s, end_s in dict.fromkeys(holds)
    ]


def is_visit(step: Move) -> bool:
    """Whether a step only holds a train at a workshop."""
    if step.kind != "wait" or not isinstance(step, FormationStep):
        return False
    return step.taken[0].formation == step.given[0].formation


def add_visit_quotas(
    model: Block, study: Study, steps: Sequence[FormationStep], quotas: VisitQuotas
) -> None:
    """Make the flow hold enough visits in each region, by distance and by days."""
    _add_one_visit_per_arrival(model, steps)
    model.visit_quota = pyo.ConstraintList()
    columns = columns_of(model, study, steps)
    rules = maintenance_rules(study)
    for region, quota in quotas.items():
        rule = rules[region.unit_type]
        inside = [
            column
            for column in columns
            if column.move.origin in region.stations and region.unit_type in column.move.composition
        ]
        rows = [_quota_by_distance(inside, region, rule, quota)]
        if rule.every_days and region.stations >= set(study.rules.depots):
            rows.append(_quota_by_days(inside, region, rule, quota, study.timetable.period_s))
        for terms in rows:
            if terms:
                model.visit_quota.add(weighted_sum(terms) >= 0)


def _quota_by_distance(
    columns: list[MoveColumn], region: Region, rule: MaintenanceSettings, quota: float
) -> Terms:
    """visits in the region + departures out of it - quota * km run from it / every_km >= 0

    With a quota of 1 every plan keeps this, for a unit's stay in the region ends in a visit or a
    departure before it has run every_km.
    """
    terms = []
    for step, km, flow in columns:
        ends_stay = _serves(step, rule) or step.destination not in region.stations
        weight = int(ends_stay) - quota * km / rule.limit_km
        if weight:
            terms.append((step.composition.count(region.unit_type) * weight, flow))
    return terms


def _quota_by_days(
    columns: list[MoveColumn],
    region: Region,
    rule: MaintenanceSettings,
    quota: float,
    period_s: int,
) -> Terms:
    """visits - quota * the units' days / every_days >= 0, where a wrap is one period of a train"""
    terms = []
    for step, _, flow in columns:
        visits_due = period_s / rule.limit_s if step.kind == "wrap" else 0
        weight = int(_serves(step, rule)) - quota * visits_due
        if weight:
            terms.append((step.composition.count(region.unit_type) * weight, flow))
    return terms


def _serves(step: Move, rule: MaintenanceSettings) -> bool:
    """Whether a step holds its train at one of the rule's workshops for long enough."""
    if not is_visit(step) or step.aboard or step.origin not in rule.at:
        return False
    return rule.first_start_s(step.start_s) + rule.takes_s <= step.end_s


def _add_one_visit_per_arrival(model: Block, steps: Sequence[FormationStep]) -> None:
    """visits that start <= trains that arrive, so that an idle unit cannot fill the quota"""
    terms = defaultdict(list)  # by time line and time
    visit_starts = []
    for step, flow in zip(steps, model.flow.values(), strict=True):
        if is_visit(step) and not step.aboard:
            start = step.taken[0].timeline, step.start_s
            visit_starts.append(start)
            terms[start].append((-1, flow))
        elif step.kind != "wrap":
            for piece in step.given:
                terms[piece.timeline, piece.time_s].append((1, flow))
    model.visit_on_arrival = pyo.ConstraintList()
    for start in dict.fromkeys(visit_starts):
        model.visit_on_arrival.add(weighted_sum(terms[start]) >= 0)
