"""From moves that only count units to steps that know each unit's position and orientation."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, product

from ....pipeline.model.fleet import Composition
from ....pipeline.study import Study
from ...circulation.moves import Move, is_aboard
from ..settings import RotationSettings
from ..station_sides import StationSides
from .formations import Formation, Unit, formations, turned, types_of
from .links import Links
from .steps import FormationStep, Piece, step_of


class Refinement:
    """Turns a move into a step for each formation that could make it."""

    def __init__(self, study: Study, links: Links) -> None:
        self._study = study
        self._links = links
        self._sides = StationSides(study)
        self._ordered = study.settings.of(RotationSettings).ordered
        self._formations = cache(lambda train, ordered: formations(study, train, ordered))
        self._way = cache(study.track.way)
        self._free = cache(lambda place: not is_aboard(place) and study.rules.couples_freely(place))

    def steps(self, moves: Iterable[Move]) -> list[FormationStep]:
        """Every way to make each move. The wraps are left to the caller."""
        steps = []
        for move in moves:
            if move.kind == "reserve":
                ways = iter([step_of(move, (Unit(move.composition[0]),), (), ())])
            elif move.kind in ("trip", "empty"):
                ways = self._journeys(move)
            else:
                ways = self._connections(move) if move.aboard else self._shunts(move)
            steps += {(tuple(sorted(s.takes)), tuple(sorted(s.gives))): s for s in ways}.values()
        return [*steps, *self._links.closings(steps, self._ordered)]

    def _journeys(self, move: Move) -> Iterator[FormationStep]:
        way = move.trip or self._way(move.origin, move.destination)
        assert way is not None
        ready_s = move.gives[0][1]
        front_at_0 = self._sides.leaves_by(way.stations) == 0
        rear_at_0 = self._sides.enters_by(way.stations) == 0
        origin = move.takes[0][0][0]
        destination = move.gives[0][0][0]
        ordered = self._ordered and not (self._free(origin) and self._free(destination))
        for plain in self._formations(move.composition, ordered):
            for before in self._links.histories(move, plain):
                after = self._links.afterwards(move, before, ready_s)
                taken = self._standing(origin, before, move.start_s, not front_at_0)
                given = self._standing(destination, after, ready_s, rear_at_0)
                yield step_of(move, plain, taken, given)

    def _standing(self, station: str, train: Formation, time_s: int, mirrored: bool) -> list[Piece]:
        positions = range(len(train))
        if mirrored:
            train = turned(self._study, train)
            positions = positions[::-1]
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

    def _connections(self, move: Move) -> Iterator[FormationStep]:
        """A through train is parted or formed. Each portion is one stretch of it."""
        sides = [
            [(line, time_s) for line, time_s, count in side for _ in range(count)]
            for side in (move.takes, move.gives)
        ]
        in_a_row = self._ordered and not self._free(move.origin)
        for plain in self._formations(move.composition, self._ordered):
            came, go = (_dealt(plain, [line[1] for line, _ in side], in_a_row) for side in sides)
            for before in self._links.histories(move, plain):
                after = self._links.afterwards(move, before, move.end_s)
                for places in product(came, go):
                    taken, given = (
                        [
                            self._piece(line[0], units, time_s, positions)
                            for (line, time_s), positions in zip(side, dealt, strict=True)
                        ]
                        for side, dealt, units in zip(sides, places, (before, after), strict=True)
                    )
                    yield step_of(move, plain, taken, given)


def _dealt(
    train: Formation, parts: list[Composition], in_a_row: bool, used: tuple[int, ...] = ()
) -> list[list[tuple[int, ...]]]:
    """Each way to give every part the positions of its units in a train."""
    if not parts:
        return [[]]
    left = [position for position in range(len(train)) if position not in used]
    return [
        [positions, *rest]
        for positions in combinations(left, len(parts[0]))
        if sorted(train[each].type for each in positions) == sorted(parts[0])
        if not in_a_row or positions[-1] - positions[0] < len(positions)
        for rest in _dealt(train, parts[1:], in_a_row, used + positions)
    ]
