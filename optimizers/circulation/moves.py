"""The things that units can do: the columns of the circulation model."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...pipeline.model.fleet import Composition
from ...pipeline.model.timetable import Trip
from ...pipeline.study import Study

# "wrap" carries units into the next period; "start" and "end" bound a day that is not cyclic;
# "wait" holds a train where it stands.
MoveKind = Literal["trip", "empty", "couple", "uncouple", "wrap", "start", "end", "reserve", "wait"]
# Trains of one composition that stand ready at one station, or that wait `aboard` there.
Timeline = tuple[str, Composition]
Transfer = tuple[Timeline, int, int]  # with the time, and the number of trains
# Units that come to stand at a station (+1) or leave it (-1): where, when, which, and that sign.
StockChange = tuple[str, int, Composition, int]

_ABOARD = "\x1f"


class TrackLimit(NamedTuple):
    """Empty runs that would be in each other's way, and how many trains may make them."""

    runs: frozenset[Hashable]
    most: int


@dataclass(slots=True, eq=False)
class Move:
    kind: MoveKind
    composition: Composition  # for shunting, the whole train
    origin: str
    start_s: int
    destination: str
    end_s: int
    cost: float
    takes: tuple[Transfer, ...] = ()
    gives: tuple[Transfer, ...] = ()
    trip: Trip | None = None
    bounds: tuple[int, int] | None = None  # on its flow, where they are not the usual ones
    parks: tuple[StockChange, ...] | None = None  # where units stay on a through train
    rare: bool = False  # seldom of use, so the first relaxation starts without it
    track_limits: tuple[TrackLimit, ...] = ()

    @property
    def adds_to_fleet(self) -> bool:
        return self.kind in ("wrap", "start", "reserve")

    @property
    def aboard(self) -> bool:
        """Whether it takes or gives units that are kept for one particular train."""
        return any(_ABOARD in timeline[0] for timeline, _, _ in (*self.takes, *self.gives))

    def stock_changes(self) -> Iterator[StockChange]:
        """What it does to the units that stand at stations, and so take up room."""
        if self.parks is not None:
            yield from self.parks
        elif self.adds_to_fleet:
            yield self.origin, 0, self.composition, 1
        elif self.kind in ("trip", "empty"):
            yield self.origin, self.start_s, self.composition, -1
            yield self.destination, self.end_s, self.composition, 1


def aboard(station: str, *label: str) -> str:
    """The place of a time line whose units no other train can take, such as a through train's."""
    return _ABOARD.join((station, *label))


def is_aboard(place: str) -> bool:
    """Whether the place of a time line was made by `aboard`."""
    return _ABOARD in place


def station_of(place: str) -> str:
    """The station at which a time line lies."""
    return place.partition(_ABOARD)[0]


def label_of(place: str) -> list[str]:
    """The label that `aboard` was given."""
    return place.split(_ABOARD)[1:]


def kept(place: str, train: Composition, time_s: int) -> tuple[Transfer, ...]:
    """A train that stays coupled at a place."""
    return (((place, train), time_s, 1),)


def loose(station: str, units: Composition, time_s: int) -> tuple[Transfer, ...]:
    """Units that stand one by one."""
    return tuple(((station, (name,)), time_s, count) for name, count in Counter(units).items())


def standing(study: Study, station: str, train: Composition, time_s: int) -> tuple[Transfer, ...]:
    """A train at a station. Where coupling is free, it is no more than its units."""
    if study.rules.couples_freely(station):
        return loose(station, train, time_s)
    return (((station, train), time_s, 1),)


def journey(
    study: Study,
    train: Composition,
    ends: tuple[str, int, str, int],
    cost: float,
    trip: Trip | None = None,
) -> Move:
    """A trip or an empty run. Its units are ready again a turn time after it arrives."""
    origin, start_s, destination, end_s = ends
    takes = standing(study, origin, train, start_s)
    gives = standing(study, destination, train, end_s + study.rules.turn_s(destination))
    return Move("trip" if trip else "empty", train, *ends, cost, takes, gives, trip)
