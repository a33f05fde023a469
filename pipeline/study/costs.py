"""What a plan costs: to run, and in crowding."""

from collections.abc import Iterable

import numpy as np

from ..model.fleet import COMFORTABLE, Composition
from ..model.plan import Activity, Plan
from . import Study

# Loads of [day, class, leg], with each day's probability.
LoadBatch = tuple[np.ndarray, np.ndarray]


def km_of(study: Study, plan: Plan, activity: Activity) -> float:
    """The length of a trip or an empty run; 0 for anything else."""
    if activity.kind == "trip":
        return plan.timetable.trip(activity.train).km
    if activity.kind != "empty":
        return 0.0
    way = study.track.way(activity.origin, activity.destination)
    return way.km if way else 0.0


def rush_factor(study: Study, start_s: int, station: str = "") -> float:
    """The factor on shunting at a station, and on empty runs to it, that start at this time."""
    return (
        study.rules.price("rush_hour_factor", station) if study.rules.in_rush_hour(start_s) else 1.0
    )


def empty_run_cost(
    study: Study, composition: Composition, km: float, start_s: int, destination: str = ""
) -> float:
    """The cost of an empty run, with any penalty of the station at which it ends."""
    factor = study.rules.price("empty_run_factor", destination) * rush_factor(
        study, start_s, destination
    )
    return factor * km * study.fleet.cost_per_km(composition)


def composition_change_cost(study: Study, start_s: int, station: str = "") -> float:
    """The cost of one coupling or uncoupling."""
    return study.rules.price("composition_change", station) * rush_factor(study, start_s, station)


def operating_costs(study: Study, plan: Plan) -> dict[str, float]:
    """The costs that do not depend on the day, over the plan's whole period."""
    fleet = study.fleet
    days = plan.timetable.days
    empty_runs = 0.0
    for train in plan.trains_of("empty"):
        run = train.activity
        way = study.track.way(run.origin, run.destination)
        km = way.km if way else 0
        empty_runs += empty_run_cost(study, train.composition, km, run.start_s, run.destination)
    changes = plan.trains_of("couple", "uncouple")
    owned = [(fleet.types[name], count) for name, count in plan.units.items()]
    leased = [(unit, n - unit.available) for unit, n in owned if unit.available is not None]
    visited = (train.duties for train in plan.trains_of("maintenance"))
    rules = (fleet.types[duty.unit_type].maintenance for duties in visited for duty in duties)
    visits = sum(rule.cost for rule in rules if rule)
    return {
        "service": sum(
            t.km * fleet.cost_per_km(plan.compositions[t.id]) for t in plan.timetable.trips
        ),
        "empty_runs": empty_runs,
        "composition_changes": sum(
            composition_change_cost(study, c.activity.start_s, c.activity.origin) for c in changes
        ),
        "units": days * sum(unit.cost_per_day * count for unit, count in owned) + visits,
        "leasing": days * sum((unit.lease_per_day or 0) * max(count, 0) for unit, count in leased),
    }


def tier_prices(study: Study) -> np.ndarray:
    """Price of a passenger above the comfortable, the crowded and the crush capacity."""
    costs = study.settings.costs
    return np.array([costs.crowded_passenger, costs.crush_passenger, costs.denied_passenger])


def critical_trips(study: Study) -> np.ndarray:
    """[trip]: whether it is listed as critical, or meets a crowd in a rush hour."""
    operations = study.settings.operations
    legs = study.timetable.legs
    critical = np.array([trip.id in operations.critical_trips for trip in study.timetable.trips])
    if operations.critical_boardings:
        for leg in np.flatnonzero(study.ridership.boardings >= operations.critical_boardings):
            critical[legs.trip[leg]] |= study.rules.in_rush_hour(legs.departure_s[leg])
    return critical


def trip_weights(study: Study) -> np.ndarray:
    """[trip]: the factor on crowding, which is higher on critical trains."""
    return np.where(critical_trips(study), study.settings.costs.critical_factor, 1.0)


def leg_weights(study: Study) -> np.ndarray:
    """[leg]: the factor on `crowding_by_leg`: the trip's, times the minutes if those are priced."""
    legs = study.timetable.legs
    weights = trip_weights(study)[legs.trip]
    if study.settings.costs.crowding_per == "minute":
        # The stop before a leg counts, so that an hour on board is an hour on any train.
        return weights * (legs.dwell_s + legs.arrival_s - legs.departure_s) / 60
    return weights


def crowding_by_leg(study: Study, loads: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[..., leg] for loads of [..., class, leg] and places of [level, class, leg or 1]."""
    # Each capacity that is passed adds the step from one price to the next.
    steps = np.diff(tier_prices(study), prepend=0)
    cost = np.zeros(loads.shape[:-2] + loads.shape[-1:])
    for step, capacity in zip(steps, places[COMFORTABLE:], strict=True):
        cost += step * np.maximum(loads - capacity, 0).sum(axis=-2)
    return cost


def expected_crowding(study: Study, batches: Iterable[LoadBatch]) -> np.ndarray:
    """[trip, composition]: the exact expected cost of the second stage.

    Once a trip's composition is chosen its crowding depends on nothing else, so any number of
    scenarios collapses into this one table.
    """
    legs = study.timetable.legs
    fleet = study.fleet
    by_leg = np.zeros((len(legs), len(fleet.compositions)))
    for loads, probabilities in batches:
        highest = loads.max(axis=0)
        for index, composition in enumerate(fleet.compositions):
            places = fleet.capacity(composition)[:, :, None]
            busy = np.flatnonzero((highest > places[COMFORTABLE]).any(axis=0))
            by_leg[busy, index] += probabilities @ crowding_by_leg(study, loads[:, :, busy], places)
    return np.add.reduceat(by_leg * leg_weights(study)[:, None], legs.first[:-1])


def mean_day(study: Study) -> list[LoadBatch]:
    return [(study.ridership.loads[None], np.ones(1))]


def crowding_cost(study: Study, plan: Plan, crowding: np.ndarray) -> float:
    """A plan's entries of a table from `expected_crowding`, added up."""
    fleet = study.fleet
    column = {composition: index for index, composition in enumerate(fleet.compositions)}
    chosen = [column[fleet.in_order(plan.compositions[t.id])] for t in study.timetable.trips]
    return float(crowding[np.arange(len(chosen)), chosen].sum())
