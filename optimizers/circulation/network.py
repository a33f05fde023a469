"""The space-time network on event times: every move, and the stock that links them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from ...pipeline.model.fleet import Composition
from ...pipeline.model.timetable import Trip
from ...pipeline.study import Study
from .empty_run_rules import runs_around_the_night, without_banned
from .empty_runs import empty_runs
from .moves import Move, Timeline, is_aboard, journey
from .shunting import shunting
from .through_trains import with_through_trains

# A trip with the compositions that may run it.
Service = tuple[Trip, Sequence[Composition]]
# On a time line: when, whether it takes trains, the move, and the trains that it adds.
Event = tuple[int, bool, int, int]


@dataclass(frozen=True, eq=False)
class Network:
    """The moves on offer. A move's place in the list is its column in the model."""

    moves: list[Move]

    def of_trips(self) -> dict[str, list[int]]:
        """For each trip id, the moves that run it."""
        moves = defaultdict(list)
        for index, move in enumerate(self.moves):
            if move.trip:
                moves[move.trip.id].append(index)
        return dict(moves)

    def with_compositions(self, compositions: Mapping[str, Composition]) -> "Network":
        """The network in which each trip has only this train."""
        return Network(
            [
                move
                for move in self.moves
                if not move.trip or sorted(move.composition) == sorted(compositions[move.trip.id])
            ]
        )

    @cached_property
    def events(self) -> dict[Timeline, list[list[Event]]]:
        """For each time line, what happens on it in order, node by node.

        A run of arrivals and the run of departures after it need only one node.
        """
        unsorted: dict[Timeline, list[Event]] = defaultdict(list)
        for index, move in enumerate(self.moves):
            for timeline, time_s, count in move.gives:
                unsorted[timeline].append((time_s, False, index, count))
            for timeline, time_s, count in move.takes:
                unsorted[timeline].append((time_s, True, index, -count))
        events = {}
        for timeline, changes in unsorted.items():
            events[timeline] = []
            taking = True
            for event in sorted(changes):
                takes = event[1]
                if not events[timeline] or (taking and not takes):
                    events[timeline].append([])
                events[timeline][-1].append(event)
                taking = takes
        return events

    def nodes(self) -> dict[Timeline, list[dict[int, int]]]:
        """For each time line, the trains that each move adds at each of its nodes."""
        nodes = {}
        for timeline, groups in self.events.items():
            nodes[timeline] = [defaultdict(int) for _ in groups]
            for node, events in zip(nodes[timeline], groups, strict=True):
                for _, _, index, count in events:
                    node[index] += count
        return nodes


def study_services(study: Study) -> list[Service]:
    """Each trip of the study, with all the compositions that may run it."""
    return list(zip(study.timetable.trips, study.compositions_by_trip, strict=True))


def build_network(
    study: Study,
    services: Sequence[Service] | None = None,
    reserves: bool = False,
    empty_step_s: int = 0,
) -> Network:
    """By default for the study's own trips. `reserves` offers idle units at every depot."""
    services = study_services(study) if services is None else services
    moves = [
        journey(study, train, _ends(trip), trip.km * study.fleet.cost_per_km(train), trip)
        for trip, trains in services
        for train in trains
    ]
    moves = with_through_trains(study, moves)
    if study.settings.operations.empty_runs:
        trips = [trip for trip, _ in services]
        trains = _for_empty_runs(study, moves)
        runs = empty_runs(study, trips, trains, empty_step_s)
        moves += without_banned(study, chain(runs, runs_around_the_night(study, trains)))
    moves += shunting(study, moves[:])
    moves += period_ends(study, moves[:])
    if reserves or study.rules.asks_for_spares or _counts_at_night(study):
        moves += (
            Move("reserve", (name,), depot, 0, depot, 0, _fleet_cost(study, (name,)))
            for depot in study.rules.depots
            for name in study.fleet.types
        )
    return Network(moves)


def _counts_at_night(study: Study) -> bool:
    """A depot may need units at night for which no train has a use."""
    return any(depot.night_stock for depot in study.settings.depots.values())


def _ends(trip: Trip) -> tuple[str, int, str, int]:
    return trip.origin, trip.departure_s, trip.destination, trip.arrival_s


def _for_empty_runs(study: Study, trips: Iterable[Move]) -> list[Composition]:
    """Those that run a trip, and the shortest, in which leftover units can travel."""
    used = {move.composition for move in trips if move.trip}
    shortest = study.settings.operations.min_units
    if all(map(study.rules.couples_freely, study.rules.depots)) and shortest == 1:
        used = set()
    return [train for train in study.fleet.compositions if train in used or len(train) == shortest]


def _fleet_cost(study: Study, train: Composition) -> float:
    return study.timetable.days * sum(study.fleet.types[name].cost_per_day for name in train)


def period_ends(
    study: Study, moves: Iterable[Move], types_of: Callable[[Any], Composition] = tuple
) -> Iterator[Move]:
    """The moves by which trains enter and leave the period, and so count as fleet.

    `types_of` gives a time line's unit types, where it is known by more than those.
    """
    taken: dict[Timeline, set[int]] = defaultdict(set)
    last_s: dict[Timeline, int] = defaultdict(int)
    for move in moves:
        for timeline, time_s, _ in move.takes:
            taken[timeline].add(time_s)
        for timeline, time_s, _ in (*move.takes, *move.gives):
            last_s[timeline] = max(last_s[timeline], time_s)
    period_s = study.timetable.period_s
    for timeline, end_s in last_s.items():
        station, standing = timeline
        if is_aboard(station):
            continue
        train = types_of(standing)
        cost = _fleet_cost(study, train)
        if not study.settings.operations.cyclic:
            yield Move("start", train, station, 0, station, 0, cost, (), ((timeline, 0, 1),))
            yield Move("end", train, station, end_s, station, end_s, 0, ((timeline, end_s, 1),))
            continue
        for time_s in _wrap_times_s(taken[timeline], end_s, period_s):
            takes = ((timeline, time_s, 1),)
            gives = ((timeline, time_s - period_s, 1),)
            yield Move(
                "wrap", train, station, time_s, station, time_s - period_s, cost, takes, gives
            )


def _wrap_times_s(taken_s: Iterable[int], end_s: int, period_s: int) -> list[int]:
    """When trains pass into the next period, on a time line whose last event is at `end_s`.

    Tomorrow's first trains may leave before today's last arrive, and need their own wrap. A train
    that arrives several periods late passes through one wrap for each.
    """
    early = {t for time_s in taken_s for t in range(time_s + period_s, end_s, period_s)}
    return [*sorted(early), end_s]
