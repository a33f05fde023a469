"""Pins and bans. A unit carries the name of a linked trip until the link's second trip has left.

Units that carry different names stand on different time lines. So the flow knows which of them has
run the first trip, and the second trip is offered only the formations that keep the link.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from ....pipeline.errors import NoPlanError
from ....pipeline.model.timetable import Trip
from ....pipeline.study import Study
from ...circulation.moves import Move
from ..requirements import TripLink, trip_links
from .formations import Formation
from .steps import CoupledUnits, FormationStep, standstill, whole


class _Window(NamedTuple):
    """While a trip's units carry its name: from its arrival to its last link's departure."""

    arrival_s: int
    length_s: int


class Links:
    """A study's pins and bans, and what they make units remember."""

    def __init__(self, study: Study) -> None:
        self.all = trip_links(study)
        self._period_s = study.timetable.period_s
        self._by_second_trip: dict[str, list[TripLink]] = defaultdict(list)
        self._windows: dict[str, _Window] = {}  # by first trip
        # The longest link comes last, and so sets its first trip's window.
        for link in sorted(self.all, key=lambda link: link.gap_s):
            _require_reachable(study, link)
            self._by_second_trip[link.second.id].append(link)
            self._windows[link.first.id] = _Window(link.first.arrival_s, link.gap_s)

    def may_matter(self, move: Move) -> bool:
        """Whether a move opens a link, or starts while one is open at one of its two stations."""
        if move.trip and move.trip.id in self._windows:
            return True
        for link in self.all:
            stations = link.first.destination, link.second.origin
            touches = move.origin in stations or move.destination in stations
            if touches and self._is_open(link.first.id, move.start_s):
                return True
        return False

    def histories(self, move: Move, formation: Formation) -> Iterator[Formation]:
        """The formation with each choice of last trips that its units may bring to a move."""
        open_trips = [trip for trip in self._windows if self._is_open(trip, move.start_s)]
        if not open_trips:
            yield formation
            return
        to_keep = self._by_second_trip.get(move.trip.id, ()) if move.trip else ()
        for last_trips in product(["", *open_trips], repeat=len(formation)):
            if all((link.first.id in last_trips) == link.pinned for link in to_keep):
                yield _with_last_trips(formation, last_trips)

    def afterwards(self, move: Move, formation: Formation, ready_s: int) -> Formation:
        """What the units still have to remember once a move has released them."""
        if not self._windows:
            return formation
        if move.trip:
            since_s = move.end_s
            last_trips = [move.trip.id] * len(formation)
        else:
            since_s = move.start_s
            last_trips = [unit.last_trip for unit in formation]
        for_s = ready_s - since_s
        remembered = [trip if self._is_open(trip, since_s, for_s) else "" for trip in last_trips]
        return _with_last_trips(formation, remembered)

    def closings(self, steps: Sequence[FormationStep], ordered: bool) -> Iterator[FormationStep]:
        """When a link's last departure is over, its units are like any others again."""
        if not self._windows:
            return
        pieces = [piece for step in steps for piece in step.given]
        horizon_s = max((piece.time_s for piece in pieces), default=0)
        timelines = list(dict.fromkeys(piece.timeline for piece in pieces))
        known = set(timelines)
        # The list grows as it is read: a train that forgets one trip may still carry another.
        for place, formation in timelines:
            for trip in sorted({unit.last_trip for unit in formation if unit.last_trip}):
                forgetful, positions = _forgetting(formation, trip, ordered)
                if (place, forgetful) not in known:
                    known.add((place, forgetful))
                    timelines.append((place, forgetful))
                for time_s in self._closing_times_s(trip, horizon_s):
                    given = CoupledUnits(place, forgetful, time_s, positions)
                    yield standstill("wait", whole((place, formation), time_s), given)

    def _closing_times_s(self, trip: str, horizon_s: int) -> range:
        """The second after a trip's window, in the first period and in each up to the horizon."""
        window = self._windows[trip]
        first_s = (window.arrival_s + window.length_s + 1) % self._period_s
        return range(first_s, max(horizon_s, first_s) + 1, self._period_s)

    def _is_open(self, trip: str, time_s: int, for_s: int = 0) -> bool:
        """Whether a trip's window holds this time, and the `for_s` seconds after it."""
        window = self._windows.get(trip)
        if window is None:
            return False
        return (time_s - window.arrival_s) % self._period_s + for_s <= window.length_s


def _with_last_trips(formation: Formation, last_trips: Sequence[str]) -> Formation:
    pairs = zip(formation, last_trips, strict=True)
    return tuple(unit._replace(last_trip=trip) for unit, trip in pairs)


def _forgetting(
    formation: Formation, trip: str, ordered: bool
) -> tuple[Formation, tuple[int, ...]]:
    """The formation without one trip's name, and the position that each of its units had."""
    last_trips = ["" if unit.last_trip == trip else unit.last_trip for unit in formation]
    units = _with_last_trips(formation, last_trips)
    positions = list(range(len(units)))
    if not ordered:
        positions.sort(key=lambda position: units[position])
    return tuple(units[position] for position in positions), tuple(positions)


def _require_reachable(study: Study, link: TripLink) -> None:
    if not link.pinned:
        return
    needs_s = _connection_s(study, link.first, link.second)
    if link.gap_s < needs_s:
        needs = f"needs {needs_s:g} s" if math.isfinite(needs_s) else "has no empty run to take"
        raise NoPlanError(
            f"rotation.pin links trip {link.first.id} to trip {link.second.id}, which leaves "
            f"{link.gap_s} s after it arrives, and a unit {needs}. Take the pin out."
        )


def _connection_s(study: Study, first: Trip, second: Trip) -> float:
    """The least time from one trip's arrival to the other's departure with the same unit."""
    turn_s = study.rules.turn_s(first.destination)
    if first.destination == second.origin:
        return 0 if study.timetable.through.links(first.id, second.id) else turn_s
    way = study.track.way(first.destination, second.origin)
    if way is None or not study.settings.operations.empty_runs:
        return math.inf
    return turn_s + way.run_s + study.rules.turn_s(second.origin)
