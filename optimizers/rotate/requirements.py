"""What a study asks of its rotations: links between trips, room, and maintenance."""

from dataclasses import dataclass

import numpy as np

from ...pipeline.clock import DAY_S
from ...pipeline.errors import InputError, bad_input, did_you_mean
from ...pipeline.io.matching import TripMatcher
from ...pipeline.model.fleet import COMFORTABLE, CROWDED, CRUSH, SEATS, Composition, UnitType
from ...pipeline.model.timetable import Trip
from ...pipeline.settings.railway import MaintenanceSettings
from ...pipeline.study import Study
from ..circulation.through_trains import best_matching_trains
from .settings import RotationSettings

_LEVELS = {"seats": SEATS, "comfortable": COMFORTABLE, "crowded": CROWDED, "crush": CRUSH}
PASSENGER_ROUNDING = 1e-6


@dataclass(frozen=True)
class TripLink:
    """Pinned: a unit of `first` runs `second` next. Banned: none does."""

    first: Trip
    second: Trip
    pinned: bool
    gap_s: int  # from the arrival to the next departure of `second`, across the wrap if need be


def trip_links(study: Study) -> list[TripLink]:
    """The study's pins and bans. Ids without a day stand for each day that has both trips."""
    rotation = study.settings.of(RotationSettings)
    links: dict[tuple[str, str], TripLink] = {}
    for key, pairs in (("pin", rotation.pin), ("ban", rotation.ban)):
        for first_label, second_label in pairs:
            for link in _links_between(study, key, first_label, second_label):
                first = link.first.id
                second = link.second.id
                earlier = links.setdefault((first, second), link)
                if earlier.pinned != link.pinned:
                    problem = f"the link from {first} to {second} is pinned and banned"
                    raise _bad(study, problem, "Take it out of rotation.pin or rotation.ban.")
    return list(links.values())


def _links_between(study: Study, key: str, first_label: str, second_label: str) -> list[TripLink]:
    """The links that one pair of `rotation.pin` or `rotation.ban` stands for."""
    firsts = _trips_named(study, key, first_label)
    seconds = _trips_named(study, key, second_label)
    links = []
    for first in firsts:
        for second in seconds:
            gap_s = (second.departure_s - first.arrival_s) % study.timetable.period_s
            links.append(TripLink(first, second, key == "pin", gap_s))
    if len(links) == 1:
        return links
    within_a_day = [link for link in links if link.gap_s < DAY_S]
    if not within_a_day:
        problem = f'"{second_label}" never leaves within a day after "{first_label}"'
        remedy = "Give the two ids with their days, as in plan/trips.csv."
        raise _bad(study, f"rotation.{key}: {problem}", remedy)
    return within_a_day


def _trips_named(study: Study, key: str, label: str) -> list[Trip]:
    timetable = study.timetable
    ids = TripMatcher(timetable).all(label)
    if not ids:
        problem = f'rotation.{key} has "{label}", which is not a trip'
        raise _bad(study, problem, did_you_mean(label, timetable.trip_index))
    return [timetable.trip(trip_id) for trip_id in ids]


def _bad(study: Study, problem: str, remedy: str) -> InputError:
    return bad_input(study.provenance.path or study.name, problem, remedy)


def maintenance_rules(study: Study) -> dict[str, MaintenanceSettings]:
    """By unit type, for the types that have one."""
    types = study.fleet.types
    return {name: unit.maintenance for name, unit in types.items() if unit.maintenance}


def passengers_over(study: Study, train: Composition) -> np.ndarray:
    """[trip]: how far the mean load passes what the train holds at `rotation.capacity`."""
    level = _LEVELS[study.settings.of(RotationSettings).capacity]
    capacity = study.fleet.capacity(train)[level]  # [class]
    return np.maximum(study.peak_loads - capacity[:, None], 0).sum(axis=0)


def unavoidably_over(study: Study) -> np.ndarray:
    """[trip]: the passengers over even in the roomiest train that the fleet can form and run."""
    fleet = study.fleet
    over = {
        train: passengers_over(study, train).tolist()
        for train in fleet.compositions
        if all(_can_be_had(fleet.types[name], train.count(name)) for name in train)
    }

    def passengers(trip: int, train: Composition) -> float:
        return over[train][trip] if train in over else np.inf

    best = enumerate(best_matching_trains(study, passengers))
    return np.array([passengers(trip, trains[0]) if trains else np.inf for trip, trains in best])


def _can_be_had(unit: UnitType, count: int) -> bool:
    return unit.available is None or unit.lease_per_day is not None or count <= unit.available
