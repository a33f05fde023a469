"""What the `[rotation]` table asks of a timetable: links between trips, and room for passengers."""

from dataclasses import dataclass

import numpy as np

from ...pipeline.clock import DAY_S
from ...pipeline.errors import InputError, bad_input, did_you_mean
from ...pipeline.io.matching import TripMatcher
from ...pipeline.model.fleet import COMFORTABLE, CROWDED, CRUSH, SEATS, Composition
from ...pipeline.model.timetable import Trip
from ...pipeline.study import Study
from ..circulation.through_trains import possible_trains
from .settings import RotationSettings

_LEVELS = {"seats": SEATS, "comfortable": COMFORTABLE, "crowded": CROWDED, "crush": CRUSH}


@dataclass(frozen=True)
class TripLink:
    """Pinned: a unit of `first` runs `second` next. Banned: none does."""

    first: Trip
    second: Trip
    pinned: bool
    gap_s: int  # from the arrival to the next departure of `second`, across the wrap if need be


def trip_links(study: Study) -> list[TripLink]:
    """The study's pins and bans. Ids without a day stand for each day that has both trips."""
    rules = study.settings.of(RotationSettings)
    links = {}
    for key, pairs in (("pin", rules.pin), ("ban", rules.ban)):
        for labels in pairs:
            for link in _links(study, key, labels):
                if links.setdefault((link.first.id, link.second.id), link).pinned != link.pinned:
                    problem = (
                        f"the link from {link.first.id} to {link.second.id} is pinned and banned"
                    )
                    raise _bad(study, problem, "Take it out of rotation.pin or rotation.ban.")
    return list(links.values())


def _links(study: Study, key: str, labels: tuple[str, str]) -> list[TripLink]:
    timetable = study.timetable
    matcher = TripMatcher(study.timetable)
    for label in labels:
        if not matcher.all(label):
            problem = f'rotation.{key} has "{label}", which is not a trip'
            raise _bad(study, problem, did_you_mean(label, timetable.trip_index))
    firsts, seconds = ([timetable.trip(each) for each in matcher.all(label)] for label in labels)
    links = [
        TripLink(
            first, second, key == "pin", (second.departure_s - first.arrival_s) % timetable.period_s
        )
        for first in firsts
        for second in seconds
    ]
    if len(links) > 1 and not (links := [link for link in links if link.gap_s < DAY_S]):
        problem = f'rotation.{key}: "{labels[1]}" never leaves within a day after "{labels[0]}"'
        raise _bad(study, problem, "Give the two ids with their days, as in plan/trips.csv.")
    return links


def _bad(study: Study, problem: str, remedy: str) -> InputError:
    return bad_input(study.provenance.path or study.name, problem, remedy)


def passengers_over(study: Study, train: Composition) -> np.ndarray:
    """[trip]: how far the mean load passes the train's places at `rotation.capacity`."""
    places = study.fleet.capacity(train)[_LEVELS[study.settings.of(RotationSettings).capacity]]
    return np.maximum(study.peak_loads - places[:, None], 0).sum(axis=0)


def unavoidably_over(study: Study) -> np.ndarray:
    """[trip]: the passengers over even in the roomiest train that the fleet can form and run."""
    fleet = study.fleet
    least = np.full(len(study.timetable.trips), np.inf)
    possible = possible_trains(study)
    for train in fleet.compositions:
        owned = [(fleet.types[name], train.count(name)) for name in train]
        if all(
            u.available is None or u.lease_per_day is not None or n <= u.available for u, n in owned
        ):
            fits = [train in trains for trains in possible]
            least = np.where(fits, np.minimum(least, passengers_over(study, train)), least)
    return least
