"""Trains that run on, divide or join.

The units that go from one trip to the next wait on a time line of that link's own, so no other
train can take them, and they need no turn time. Where a train may change, a move before the link
parts it, and one after the link forms the next:

    trip -> after it -> [uncouple] -> link, or loose -> [couple] -> before the next -> trip
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

from ...pipeline.clock import short_time
from ...pipeline.errors import NoPlanError
from ...pipeline.model.fleet import Composition
from ...pipeline.model.timetable import Trip
from ...pipeline.study import Study
from ...pipeline.study.costs import composition_change_cost
from .moves import Move, MoveKind, Timeline, aboard, is_aboard, journey, kept, label_of, loose


def with_through_trains(study: Study, trips: Sequence[Move]) -> list[Move]:
    """The moves of the trips, tied to their links, and after them the moves that join them."""
    if not study.timetable.through:
        return list(trips)
    stops = ThroughStops(study)
    tied = []
    joining = []
    for move in trips:
        tied.append(stops.tied(move))
        joining += stops.connections(move)
    moves = [*tied, *joining]
    _matched(study, moves)  # only to refuse a train that cannot be formed
    return moves


def changed_trip(move: Move) -> tuple[str, MoveKind]:
    """The trip that a move at a through train's stop forms, with "couple"; or parts, likewise."""
    kind, trip, *_ = label_of(move.takes[0][0][0])
    if kind == "uncouple":
        return trip, "uncouple"
    return label_of(move.gives[0][0][0])[1], "couple"


@cache
def shares(train: Composition, count: int) -> list[tuple[Composition, ...]]:
    """Each way to deal a train's units into `count` parts, some of which may be empty."""
    by_type = [
        [
            [(name,) * share for share in dealt]
            for dealt in product(range(units + 1), repeat=count)
            if sum(dealt) == units
        ]
        for name, units in Counter(train).items()
    ]
    return [tuple(sum(part, ()) for part in zip(*way, strict=True)) for way in product(*by_type)]


class ThroughStops:
    """The stops at which a study's through trains run on, divide or join."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._through = study.timetable.through

    def tied(self, move: Move) -> Move:
        """A trip's move that takes its units from the trips before, and keeps them for the next."""
        trip = move.trip
        train = move.composition
        assert trip
        leaves, arrives = move.stock_changes()
        if trip.id in self._through.before:
            takes = kept(self._place(trip, "couple"), train, trip.departure_s)
            move = replace(move, takes=takes)
            leaves = None
        if trip.id in self._through.after:
            gives = kept(self._place(trip, "uncouple"), train, trip.arrival_s)
            move = replace(move, gives=gives)
            arrives = None
        if leaves and arrives:
            return move
        return replace(move, parks=tuple(filter(None, (leaves, arrives))))

    def connections(self, move: Move) -> Iterator[Move]:
        """The ways to form the train of a trip's move from its portions, and to part it."""
        assert move.trip
        for kind in ("couple", "uncouple"):
            links = self._through.at(move.trip, kind)
            if links and self._may_change(move.trip, kind):
                for *parts, rest in shares(move.composition, len(links) + 1):
                    if all(parts) and (not rest or self._has_time(move.trip, kind)):
                        yield self._connection(move, kind, parts, rest)

    def _has_time(self, trip: Trip, kind: str) -> bool:
        """Whether units may be added, or dropped, during the stop."""
        station = trip.origin if kind == "couple" else trip.destination
        allowed = (
            self._study.rules.depot(station).coupling
            and self._study.settings.operations.max_units > 1
        )
        return allowed and self._through.stop_s(trip, kind) >= self._study.rules.shunting_s(
            kind, station
        )

    def _may_change(self, trip: Trip, kind: str) -> bool:
        return len(self._through.at(trip, kind)) > 1 or self._has_time(trip, kind)

    def _place(self, trip: Trip, kind: str) -> str:
        if not self._may_change(trip, kind):
            return _link_place(*self._through.at(trip, kind)[0])
        return aboard(trip.origin if kind == "couple" else trip.destination, kind, trip.id)

    def _connection(
        self, move: Move, kind: MoveKind, parts: list[Composition], rest: Composition
    ) -> Move:
        study = self._study
        trip = move.trip
        train = move.composition
        assert trip
        joining = kind == "couple"
        links = [_link_place(*x) for x in self._through.at(trip, kind)]
        station, time_s = (move.origin, move.start_s) if joining else (move.destination, move.end_s)
        whole = kept(self._place(trip, kind), train, time_s)
        takes_s = study.rules.shunting_s(kind, station)
        if not rest:  # the timetable's own dividing and joining take no longer than it leaves them
            takes_s = min(takes_s, self._through.allowed_s(trip, kind))
        if (not rest and len(parts) == 1) or study.rules.couples_freely(station):
            kind = "wait"
            takes_s = 0
        apart_s = time_s - takes_s if joining else time_s + takes_s
        apart = sum((kept(*each, apart_s) for each in zip(links, parts, strict=True)), ())
        # A unit that is dropped has to turn before it can work again.
        apart += loose(station, rest, apart_s if joining else apart_s + study.rules.turn_s(station))
        start_s, end_s = sorted((time_s, apart_s))
        cost = 0 if kind == "wait" else composition_change_cost(study, start_s, station)
        takes, gives = (apart, whole) if joining else (whole, apart)
        parks = ((station, time_s, rest, -1 if joining else 1),) if rest else ()
        return Move(kind, train, station, start_s, station, end_s, cost, takes, gives, parks=parks)


def _link_place(first: Trip, second: Trip) -> str:
    return aboard(first.destination, "link", first.id, second.id)


def best_matching_trains(
    study: Study, harm: Callable[[int, Composition], float]
) -> list[tuple[Composition, ...]]:
    """For each trip, its trains of least `harm` that the rest of its through train can match.

    `harm` is given a trip's number. Two portions may not both be able to have their best train.
    The one with most to lose then chooses first.
    """
    index = study.timetable.trip_index
    trains = list(study.compositions_by_trip)

    def least_harmful(number: int, among: Sequence[Composition]) -> tuple[Composition, ...]:
        least = min((harm(number, train) for train in among), default=0)
        return tuple(train for train in among if harm(number, train) <= least + 1e-6)

    def at_stake(trip: Trip) -> float:
        harms = (harm(index[trip.id], train) for train in trains[index[trip.id]])
        return max(filter(math.isfinite, harms), default=0)

    for trips in _linked_trips(study):
        runs = [
            journey(study, train, (t.origin, t.departure_s, t.destination, t.arrival_s), 0, t)
            for t in trips
            for train in trains[index[t.id]]
        ]
        moves = with_through_trains(study, runs)
        for trip in sorted(trips, key=at_stake, reverse=True):
            moves = _matched(study, moves)
            left = [move.composition for move in moves if move.trip is trip]
            best = trains[index[trip.id]] = least_harmful(index[trip.id], left)
            moves = [move for move in moves if move.trip is not trip or move.composition in best]
    return [least_harmful(number, among) for number, among in enumerate(trains)]


def _linked_trips(study: Study) -> Iterator[list[Trip]]:
    """The trips of each through train, with all its portions."""
    through = study.timetable.through
    seen = set()
    for trip_id in through.after:
        trips = [] if trip_id in seen else [study.timetable.trip(trip_id)]
        seen.add(trip_id)
        for trip in trips:  # the list grows as it is read
            for other in (*through.after.get(trip.id, ()), *through.before.get(trip.id, ())):
                if other.id not in seen:
                    seen.add(other.id)
                    trips.append(other)
        if trips:
            yield trips


def _matched(study: Study, moves: list[Move]) -> list[Move]:
    """Strike out the moves that no neighbour can match. A trip that has none left cannot run."""
    trips = list(dict.fromkeys(move.trip.id for move in moves if move.trip))
    while True:
        possible = _with_neighbours(moves)
        if len(possible) == len(moves):
            return moves
        moves = possible
        running = {move.trip.id for move in possible if move.trip}
        stuck = next((trip for trip in trips if trip not in running), None)
        if stuck:
            raise _no_through_train(study, study.timetable.trip(stuck))


def _with_neighbours(moves: list[Move]) -> list[Move]:
    """The moves whose trains aboard are given in time by some move, and taken in time by some."""
    first_given_s: dict[Timeline, float] = defaultdict(lambda: math.inf)
    last_taken_s: dict[Timeline, float] = defaultdict(lambda: -math.inf)
    for move in moves:
        for timeline, time_s, _ in move.gives:
            first_given_s[timeline] = min(first_given_s[timeline], time_s)
        for timeline, time_s, _ in move.takes:
            last_taken_s[timeline] = max(last_taken_s[timeline], time_s)
    return [
        move
        for move in moves
        if all(first_given_s[line] <= t for line, t, _ in move.takes if is_aboard(line[0]))
        and all(t <= last_taken_s[line] for line, t, _ in move.gives if is_aboard(line[0]))
    ]


def _no_through_train(study: Study, trip: Trip) -> NoPlanError:
    through = study.timetable.through
    name = study.timetable.name
    ways = []
    firsts = " and ".join(each.id for each in through.before.get(trip.id, ()))
    if firsts:
        ways.append(f"is formed from {firsts} at {name(trip.origin)}")
    seconds = " and ".join(each.id for each in through.after.get(trip.id, ()))
    if seconds:
        ways.append(f"runs on as {seconds} at {name(trip.destination)}")
    return NoPlanError(
        f"Trip {trip.id} ({short_time(trip.departure_s)}) {', and '.join(ways)}, and no "
        "composition suits all of that train's trips. Each portion needs a unit of its own. Check "
        "operations.max_units, the platforms, operations.compositions and the room that passengers "
        "are to have, or set operations.through_trains = false."
    )
