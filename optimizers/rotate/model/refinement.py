"""From moves that only count units to steps that know each unit's position and orientation."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations

from ....pipeline.model.study import Study
from ...circulation.moves import Move
from ..settings import RotationSettings
from ..station_sides import StationSides
from .formations import Formation, formations, turned, types_of
from .links import Links
from .steps import FormationStep, Piece, step_of


class Refinement:
    """Turns a move into a step for each formation that could make it."""

    def __init__(self, study: Study, links: Links) -> None:
        self._study, self._links, self._sides = study, links, StationSides(study)
        self._ordered = study.settings.of(RotationSettings).ordered
        self._formations = cache(lambda train, ordered: formations(study, train, ordered))
        self._way = cache(study.track.way)
        self._free = cache(study.couples_freely)

    def steps(self, moves: Iterable[Move]) -> list[FormationStep]:
        """Every way to make each move. The wraps are left to the caller."""
        steps = []
        for move in moves:
            ways = self._journeys(move) if move.kind in ("trip", "empty") else self._shunts(move)
            steps += {(tuple(sorted(s.takes)), tuple(sorted(s.gives))): s for s in ways}.values()
        return [*steps, *self._links.closings(steps, self._ordered)]

    def _journeys(self, move: Move) -> Iterator[FormationStep]:
        way = move.trip or self._way(move.origin, move.destination)
        assert way is not None
        ready_s = move.gives[0][1]
        front_at_0 = self._sides.leaves_by(way.stations) == 0
        rear_at_0 = self._sides.enters_by(way.stations) == 0
        ordered = self._ordered and not (self._free(move.origin) and self._free(move.destination))
        for plain in self._formations(move.composition, ordered):
            for before in self._links.histories(move, plain):
                after = self._links.afterwards(move, before, ready_s)
                taken = self._standing(move.origin, before, move.start_s, not front_at_0)
                given = self._standing(move.destination, after, ready_s, rear_at_0)
                yield step_of(move, plain, taken, given)

    def _standing(self, station: str, train: Formation, time_s: int, mirrored: bool) -> list[Piece]:
        positions = range(len(train))
        if mirrored:
            train, positions = turned(self._study, train), positions[::-1]
        groups = [(each,) for each in positions] if self._free(station) else [positions]
        return [self._piece(station, train, time_s, group) for group in groups]

    def _piece(
        self, station: str, train: Formation, time_s: int, positions: Sequence[int]
    ) -> Piece:
        if not self._ordered:
            positions = sorted(positions, key=train.__getitem__)
        return Piece(station, tuple(train[each] for each in positions), time_s, tuple(positions))

    def _shunts(self, move: Move) -> Iterator[FormationStep]:
        """One stretch of the train stays coupled, so units come and go only at its ends."""
        joining = move.kind == "couple"
        apart = move.takes if joining else move.gives
        part = next((sorted(train) for (_, train), _, _ in apart if len(train) > 1), [])
        everyone = range(len(move.composition))
        if self._ordered and part:
            stretches = [tuple(everyone[i : i + len(part)]) for i in everyone]
        else:
            stretches = list(combinations(everyone, len(part)))
        for plain in self._formations(move.composition, self._ordered):
            for kept in (s for s in stretches if sorted(types_of(plain)[i] for i in s) == part):
                pieces: list[Sequence[int]] = [(each,) for each in everyone if each not in kept]
                if kept:
                    pieces.insert(0, kept)
                came, go = (pieces, [everyone]) if joining else ([everyone], pieces)
                for before in self._links.histories(move, plain):
                    after = self._links.afterwards(move, before, move.end_s)
                    taken = [self._piece(move.origin, before, move.start_s, each) for each in came]
                    given = [self._piece(move.origin, after, move.end_s, each) for each in go]
                    yield step_of(move, plain, taken, given)
