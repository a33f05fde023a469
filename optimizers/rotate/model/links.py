"""Pins and bans. A unit carries the name of a linked trip until the link's second trip has left.

Units that carry different names stand on different time lines. So the flow knows which of them has
run the first trip, and the second trip is offered only the formations that keep the link.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from ....pipeline.errors import NoPlanError
from ....pipeline.model.timetable import Trip
from ....pipeline.study import Study
from ...circulation.moves import Move
from ..requirements import TripLink, trip_links
from .formations import Formation
from .steps import FormationStep, Piece, standstill, whole


class Links:
    """A study's pins and bans, and what they make units remember."""

    def __init__(self, study: Study) -> None:
        self.all = trip_links(study)
        self._period_s = study.timetable.period_s
        self._into: dict[str, list[TripLink]] = defaultdict(list)
        self._windows: dict[str, tuple[int, int]] = {}  # by first trip: arrival, and length
        for link in sorted(self.all, key=lambda link: link.gap_s):
            _require_reachable(study, link)
            self._into[link.second.id].append(link)
            self._windows[link.first.id] = link.first.arrival_s, link.gap_s

    def may_matter(self, move: Move) -> bool:
        """Whether a move starts while a link is open, at one of its two stations."""
        return any(
            self._open(link.first.id, move.start_s)
            and {move.origin, move.destination} & {link.first.destination, link.second.origin}
            for link in self.all
        ) or bool(move.trip and move.trip.id in self._windows)

    def histories(self, move: Move, formation: Formation) -> Iterator[Formation]:
        """The formation with each choice of last trips that its units may bring to a move."""
        names = [name for name in self._windows if self._open(name, move.start_s)]
        rules = self._into.get(move.trip.id, ()) if move.trip else ()
        if not names:
            yield formation
            return
        for lasts in product(["", *names], repeat=len(formation)):
            if all((link.first.id in lasts) == link.pinned for link in rules):
                yield tuple(u._replace(after=n) for u, n in zip(formation, lasts, strict=True))

    def afterwards(self, move: Move, formation: Formation, ready_s: int) -> Formation:
        """What the units still have to remember once a move has released them."""
        if not self._windows:
            return formation
        since_s = move.end_s if move.trip else move.start_s
        lasts = [move.trip.id if move.trip else unit.after for unit in formation]
        return tuple(
            unit._replace(after=name if self._open(name, since_s, ready_s - since_s) else "")
            for unit, name in zip(formation, lasts, strict=True)
        )

    def closings(self, steps: Sequence[FormationStep], ordered: bool) -> Iterator[FormationStep]:
        """When a link's last departure is over, its units are like any others again."""
        pieces = [piece for step in steps for piece in step.given] if self._windows else []
        horizon_s = max((piece.time_s for piece in pieces), default=0)
        timelines = list(dict.fromkeys(piece.timeline for piece in pieces))
        known = set(timelines)
        for station, formation in timelines:
            for name in sorted({unit.after for unit in formation} - {""}):
                units = [(u._replace(after="") if u.after == name else u) for u in formation]
                order = sorted(range(len(units)), key=lambda i: i if ordered else units[i])
                plain = tuple(units[i] for i in order)
                if (station, plain) not in known:
                    known.add((station, plain))
                    timelines.append((station, plain))
                first_s = (sum(self._windows[name]) + 1) % self._period_s
                for time_s in range(first_s, max(horizon_s, first_s) + 1, self._period_s):
                    given = Piece(station, plain, time_s, tuple(order))
                    yield standstill("wait", whole((station, formation), time_s), given)

    def _open(self, name: str, time_s: int, for_s: int = 0) -> bool:
        if name not in self._windows:
            return False
        arrival_s, length_s = self._windows[name]
        return (time_s - arrival_s) % self._period_s + for_s <= length_s


def _require_reachable(study: Study, link: TripLink) -> None:
    if link.pinned and link.gap_s < (needs_s := _connection_s(study, link.first, link.second)):
        needs = f"needs {needs_s:g} s" if needs_s < float("inf") else "has no empty run to take"
        raise NoPlanError(
            f"rotation.pin links trip {link.first.id} to trip {link.second.id}, which leaves "
            f"{link.gap_s} s after it arrives, and a unit {needs}. Take the pin out."
        )


def _connection_s(study: Study, first: Trip, second: Trip) -> float:
    turn_s = study.rules.turn_s(first.destination)
    if first.destination == second.origin:
        return 0 if study.timetable.through.links(first.id, second.id) else turn_s
    way = study.track.way(first.destination, second.origin)
    if way is None or not study.settings.operations.empty_runs:
        return float("inf")
    return turn_s + way.run_s + study.rules.turn_s(second.origin)
