"""From moves that only count units to steps that know each unit's position and orientation."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

from ....pipeline.model.fleet import Composition
from ....pipeline.study import Study
from ...circulation.moves import Move, Transfer, is_aboard
from ..settings import RotationSettings
from ..station_sides import StationSides
from .formations import Formation, Unit, formations, turned, types_of
from .links import Links
from .steps import CoupledUnits, FormationStep, step_of

# Some of a train's units, by their positions in it, from 0.
_Positions = tuple[int, ...]


class _Portion(NamedTuple):
    """One train that a move takes or gives, before its units have positions."""

    place: str
    composition: Composition
    time_s: int


class Refinement:
    """Turns a move into a step for each formation that could make it."""

    def __init__(self, study: Study, links: Links) -> None:
        self._study = study
        self._links = links
        self._sides = StationSides(study)
        self._ordered = study.settings.of(RotationSettings).ordered
        self._formations = cache(lambda train, ordered: formations(study, train, ordered))
        self._way = cache(study.track.way)

    def steps(self, moves: Iterable[Move]) -> list[FormationStep]:
        """Every way to make each move. The wraps are left to the caller."""
        steps = []
        for move in moves:
            # Steps that take and give the same trains are one column of the model.
            distinct = {}
            for step in self._ways_to_make(move):
                distinct[tuple(sorted(step.takes)), tuple(sorted(step.gives))] = step
            steps += distinct.values()
        return [*steps, *self._links.closings(steps, self._ordered)]

    def _ways_to_make(self, move: Move) -> Iterable[FormationStep]:
        if move.kind == "reserve":
            return [step_of(move, (Unit(move.composition[0]),), taken=(), given=())]
        if move.kind in ("trip", "empty"):
            return self._journeys(move)
        if move.aboard:
            return self._connections(move)
        return self._shunts(move)

    def _journeys(self, move: Move) -> Iterator[FormationStep]:
        """A trip or an empty run. The sides by which it leaves and enters say how it stands."""
        way = move.trip or self._way(move.origin, move.destination)
        assert way is not None
        start = _portions(move.takes)[0]
        end = _portions(move.gives)[0]
        mirrored_at_start = self._sides.leaves_by(way.stations) == 1
        mirrored_at_end = self._sides.enters_by(way.stations) == 0
        order_is_free = self._couples_freely(start.place) and self._couples_freely(end.place)
        for formation in self._formations(move.composition, self._ordered and not order_is_free):
            for before in self._links.histories(move, formation):
                after = self._links.afterwards(move, before, end.time_s)
                taken = self._standing(start.place, before, move.start_s, mirrored_at_start)
                given = self._standing(end.place, after, end.time_s, mirrored_at_end)
                yield step_of(move, formation, taken, given)

    def _standing(
        self, place: str, train: Formation, time_s: int, mirrored: bool
    ) -> list[CoupledUnits]:
        """A running train as it stands. It is `mirrored` if its rear points to side 0."""
        positions = range(len(train))
        if mirrored:
            train = turned(self._study, train)
            positions = positions[::-1]
        if self._couples_freely(place):
            return [self._piece(place, train, time_s, [position]) for position in positions]
        return [self._piece(place, train, time_s, positions)]

    def _shunts(self, move: Move) -> Iterator[FormationStep]:
        """One stretch of the train stays coupled, so units come and go only at its ends."""
        joining = move.kind == "couple"
        parts = _portions(move.takes if joining else move.gives)
        longest = max((part.composition for part in parts), key=len)
        stays_coupled = longest if len(longest) > 1 else ()
        all_units = tuple(range(len(move.composition)))
        for formation in self._formations(move.composition, self._ordered):
            for coupled in _positions_of(formation, stays_coupled, all_units, self._ordered):
                apart = [coupled] if coupled else []
                apart += [(position,) for position in all_units if position not in coupled]
                if joining:
                    yield from self._regroupings(move, formation, apart, [all_units])
                else:
                    yield from self._regroupings(move, formation, [all_units], apart)

    def _regroupings(
        self, move: Move, formation: Formation, came: list[_Positions], leave: list[_Positions]
    ) -> Iterator[FormationStep]:
        """The steps in which a train's units come in some groups and leave in others."""
        for before in self._links.histories(move, formation):
            after = self._links.afterwards(move, before, move.end_s)
            taken = [self._piece(move.origin, before, move.start_s, group) for group in came]
            given = [self._piece(move.origin, after, move.end_s, group) for group in leave]
            yield step_of(move, formation, taken, given)

    def _connections(self, move: Move) -> Iterator[FormationStep]:
        """A through train is parted or formed. Each portion is one stretch of it."""
        arriving = _portions(move.takes)
        leaving = _portions(move.gives)
        in_a_row = self._ordered and not self._couples_freely(move.origin)
        for formation in self._formations(move.composition, self._ordered):
            ways_in = _divisions(formation, arriving, in_a_row)
            ways_out = _divisions(formation, leaving, in_a_row)
            for before in self._links.histories(move, formation):
                after = self._links.afterwards(move, before, move.end_s)
                for way_in, way_out in product(ways_in, ways_out):
                    taken = self._pieces(before, arriving, way_in)
                    given = self._pieces(after, leaving, way_out)
                    yield step_of(move, formation, taken, given)

    def _pieces(
        self, train: Formation, portions: list[_Portion], division: list[_Positions]
    ) -> list[CoupledUnits]:
        return [
            self._piece(portion.place, train, portion.time_s, positions)
            for portion, positions in zip(portions, division, strict=True)
        ]

    def _piece(
        self, place: str, train: Formation, time_s: int, positions: Sequence[int]
    ) -> CoupledUnits:
        if not self._ordered:  # sorted, so that like pieces meet on one time line
            positions = sorted(positions, key=lambda position: train[position])
        units = tuple(train[position] for position in positions)
        return CoupledUnits(place, units, time_s, tuple(positions))

    def _couples_freely(self, place: str) -> bool:
        return not is_aboard(place) and self._study.rules.couples_freely(place)


def _portions(transfers: Iterable[Transfer]) -> list[_Portion]:
    """The trains that a move takes or gives, one by one."""
    portions = []
    for (place, composition), time_s, count in transfers:
        portions += [_Portion(place, composition, time_s)] * count
    return portions


def _divisions(
    train: Formation, portions: list[_Portion], in_a_row: bool, used: _Positions = ()
) -> list[list[_Positions]]:
    """Each way to give every portion the positions of its units, from those not yet `used`."""
    if not portions:
        return [[]]
    first, *others = portions
    free = [position for position in range(len(train)) if position not in used]
    return [
        [positions, *rest]
        for positions in _positions_of(train, first.composition, free, in_a_row)
        for rest in _divisions(train, others, in_a_row, used + positions)
    ]


def _positions_of(
    train: Formation, part: Composition, among: Sequence[int], in_a_row: bool
) -> Iterator[_Positions]:
    """Each choice of positions that hold the types of `part`; with `in_a_row`, only neighbours."""
    types = types_of(train)
    for positions in combinations(among, len(part)):
        has_gap = len(positions) > 1 and positions[-1] - positions[0] >= len(positions)
        if in_a_row and has_gap:
            continue
        if sorted(types[position] for position in positions) == sorted(part):
            yield positions
