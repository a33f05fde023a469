"""The things that units can do: the columns of the circulation model."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from ...pipeline.model.fleet import Composition
from ...pipeline.model.study import Study
from ...pipeline.model.timetable import Trip

# "wrap" carries units into the next period; "start" and "end" bound a day that is not cyclic;
# "wait" holds a train where it stands.
MoveKind = Literal["trip", "empty", "couple", "uncouple", "wrap", "start", "end", "reserve", "wait"]
# Trains of one composition that stand ready at one station.
Timeline = tuple[str, Composition]
Transfer = tuple[Timeline, int, int]  # with the time, and the number of trains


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

    @property
    def adds_to_fleet(self) -> bool:
        return self.kind in ("wrap", "start", "reserve")


def loose(station: str, units: Composition, time_s: int) -> tuple[Transfer, ...]:
    """Units that stand one by one."""
    return tuple(((station, (name,)), time_s, count) for name, count in Counter(units).items())


def standing(study: Study, station: str, train: Composition, time_s: int) -> tuple[Transfer, ...]:
    """A train at a station. Where coupling is free, it is no more than its units."""
    if study.couples_freely(station):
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
    gives = standing(study, destination, train, end_s + study.turn_s(destination))
    return Move("trip" if trip else "empty", train, *ends, cost, takes, gives, trip)
