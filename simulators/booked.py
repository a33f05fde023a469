"""Passengers who were counted on a train. They want to travel when it is published to run.

If a plan moves their train by no more than their patience, they move with it, and any later arrival
is a delay. Otherwise they come at the published time, and take the next train that suits.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..pipeline.model.demand import TripLoads
from ..pipeline.model.segments import NO_LEG, Counterparts
from ..pipeline.model.timetable import Timetable
from ..pipeline.study import Study
from .boarding import Group
from .compiling import table


@dataclass(frozen=True, eq=False)
class Booked:
    """Groups in order of the leg that they come for. Those with none come last."""

    groups: np.ndarray  # of `Group`, on the mean day
    leg: np.ndarray  # of the plan's timetable; the number of its legs for none
    factor: np.ndarray  # which of a scenario's demand factors applies


def booked_passengers(study: Study, pairs: Counterparts) -> Booked:
    """None, unless the study's demand is loads by trip."""
    published = study.published or study.timetable
    old = published.legs
    new = study.timetable.legs
    rides = list(_rides(published, study.demand)) if isinstance(study.demand, TripLoads) else []
    people, *columns = np.array(rides, float).reshape(-1, 5).T
    kind, first, last, factor = (column.astype(int) for column in columns)
    kept = np.flatnonzero(pairs.same_trip != NO_LEG)
    becomes = np.full(len(old), NO_LEG)  # by published leg
    becomes[pairs.same_trip[kept]] = kept
    leg = becomes[first]
    wanted_s = old.departure_s[first]
    moved_s = np.abs(new.departure_s[leg] - wanted_s)
    follow = (leg != NO_LEG) & (moved_s <= study.settings.passengers.patience_s)
    since_s = np.where(follow, new.departure_s[leg], wanted_s)
    bound_for = old.destination[last]
    next_trains = _NextTrains(study)
    for ride in np.flatnonzero(~follow).tolist():
        origin = int(old.origin[first[ride]])
        leg[ride] = next_trains.leg(origin, bound_for[ride], wanted_s[ride])
    groups = table(
        Group,
        len(rides),
        people=people,
        bound_for=bound_for,
        kind=kind,
        promised_s=old.arrival_s[last],
        since_s=since_s,
    )
    order = np.argsort(leg, kind="stable")
    return Booked(groups[order], leg[order], factor[order])


def _rides(timetable: Timetable, demand: TripLoads) -> Iterator[tuple[float, int, int, int, int]]:
    """How many of a class ride from one leg to another, and the number of their trip's factor.

    At each stop, everyone on board is equally likely to be among those who alight.
    """
    legs = timetable.legs
    for factor, (trip_id, on_board) in enumerate(demand.on_board.items()):
        if trip_id not in timetable.trip_index:
            continue
        span = legs.of(timetable.trip_index[trip_id])
        if not timetable.may_board[span].any():
            continue
        for kind, (load, on) in enumerate(zip(on_board, demand.boardings[trip_id], strict=True)):
            staying = np.append((load[1:] - on[1:]) / np.maximum(load[:-1], 1e-12), 0).clip(0, 1)
            for start in np.flatnonzero(on).tolist():
                first = span.start + start
                riding = on[start] * np.cumprod([1, *staying[start:]])
                for last, people in enumerate((-np.diff(riding)).tolist(), first):
                    # Nobody rides a loop back to where they boarded.
                    is_loop = legs.destination[last] == legs.origin[first]
                    if people > 0:
                        yield people, kind, first, last - int(is_loop), factor


class _NextTrains:
    """Finds the first train between two stations from a time on."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._suitable: dict[tuple[int, int], np.ndarray] = {}

    def leg(self, origin: int, bound_for: int, time_s: int) -> int:
        """The number of legs where there is none."""
        legs = self._study.timetable.legs
        if (origin, bound_for) not in self._suitable:
            routes = self._study.ridership.routes
            assert routes
            leaving = np.flatnonzero(legs.origin == origin)
            leaving = leaving[routes.interval_s[leaving][:, bound_for] >= 0]
            self._suitable[origin, bound_for] = leaving[np.argsort(legs.departure_s[leaving])]
        suitable = self._suitable[origin, bound_for]
        place = bisect_left(legs.departure_s[suitable].tolist(), time_s)
        return int(suitable[place]) if place < len(suitable) else len(legs)
