"""The old plan's links as part of the network, so that a flow pays for each that it breaks.

Units that keep a link wait on time lines of its own, as those of a through train do. But here they
may also go to the station's common stock, and the next trip may take from it at the link's price:

    trip -> after it -> [whole, or uncoupled] -> link, by way of any empty runs, or common stock
         -> [whole, or coupled] -> before the next -> trip
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ...pipeline.model.fleet import Composition
from ...pipeline.model.plan import Activity
from ...pipeline.model.timetable import Trip
from ...pipeline.model.track import Way
from ...pipeline.study import Study
from ...pipeline.study.costs import composition_change_cost
from ..circulation.empty_run_rules import empty_run, without_banned
from ..circulation.moves import Move, MoveKind, Transfer, aboard, is_aboard, kept, loose, standing
from ..circulation.through_trains import changed_trip, shares
from .changes import TripPair


def link_place(station: str, link: TripPair) -> str:
    """Where the units that keep a link wait at a station."""
    return aboard(station, "then", *link)


def _linked(
    station: str, links: list[TripPair], parts: list[Composition], time_s: int
) -> tuple[Transfer, ...]:
    dealt = ((link, part) for link, part in zip(links, parts, strict=True) if part)
    return sum((kept(link_place(station, link), part, time_s) for link, part in dealt), ())


class KeptLinks:
    """The old links, but for those that a through train keeps anyway."""

    def __init__(
        self, study: Study, links: Mapping[TripPair, list[Activity]], price: float
    ) -> None:
        self._study = study
        self._price = price
        through = study.timetable.through
        self.priced = {
            (first, second): runs
            for (first, second), runs in links.items()
            if price and not through.links(first, second)
        }
        self._links: dict[tuple[str, MoveKind], list[TripPair]] = defaultdict(list)
        for link in self.priced:
            self._links[link[0], "uncouple"].append(link)
            self._links[link[1], "couple"].append(link)

    def added_to(self, moves: Sequence[Move]) -> list[Move]:
        """These moves with their trips tied to the links, and the moves that the links need."""
        tied = []
        further = []
        trains = defaultdict(list)
        through = self._study.timetable.through
        for move in moves:
            if move.aboard and not move.trip:
                further += self._at_through_stop(move)
                continue
            trip = move.trip
            if trip:
                trains[trip.id].append(move.composition)
                if (trip.id, "couple") in self._links and trip.id not in through.before:
                    takes = kept(
                        aboard(trip.origin, "before", trip.id), move.composition, move.start_s
                    )
                    further += self._connections(trip, "couple", takes)
                    move = replace(move, takes=takes)
                if (trip.id, "uncouple") in self._links and trip.id not in through.after:
                    place = aboard(trip.destination, "after", trip.id)
                    gives = kept(place, move.composition, move.gives[0][1])
                    further += self._connections(trip, "uncouple", gives)
                    move = replace(move, gives=gives)
            tied.append(move)
        for link in self.priced if self._study.settings.operations.empty_runs else ():
            further += self._runs(link, trains[link[0]])
        return [*tied, *further]

    def beyond_the_model(self) -> int:
        """How many links a plan might keep by empty runs that the network does not offer.

        They are those between two stations, and those whose units might wait at another depot.
        """
        study = self._study
        count = 0
        for link in self.priced if study.settings.operations.empty_runs else ():
            first, second = map(study.timetable.trip, link)
            station = first.destination
            if station != second.origin:
                count += 1
            elif study.rules.has_limited_room(station) or study.rules.depot(station).night_stock:
                stop_s = second.departure_s - first.arrival_s - 2 * study.rules.turn_s(station)
                ways = (study.track.way(station, at) for at in study.rules.depots if at != station)
                count += any(way and 2 * way.run_s <= stop_s for way in ways)
        return count

    def _connections(
        self, trip: Trip, kind: MoveKind, whole: tuple[Transfer, ...]
    ) -> Iterator[Move]:
        study = self._study
        links = self._links[trip.id, kind]
        joining = kind == "couple"
        (_, train), time_s, _ = whole[0]
        station = trip.origin if joining else trip.destination
        for *parts, rest in shares(train, len(links) + 1):
            broken = self._price * parts.count(()) if joining else 0
            as_it_is = train in (*parts, rest) or study.rules.couples_freely(station)
            if not as_it_is and not study.rules.depot(station).coupling:
                continue
            takes_s = 0 if as_it_is else study.rules.shunting_s(kind, station)
            starts_s = [time_s] if as_it_is else self._starts_s(kind, time_s, takes_s)
            for start_s in starts_s:
                end_s = start_s + takes_s
                whole_s, apart_s = (end_s, start_s) if joining else (start_s, end_s)
                cost = broken + (
                    0 if as_it_is else composition_change_cost(study, start_s, station)
                )
                linked = _linked(station, links, parts, apart_s)
                for others in self._in_stock(station, rest, apart_s, rest == train):
                    sides = ((whole[0][0], whole_s, 1),), linked + others
                    takes, gives = sides[::-1] if joining else sides
                    ends = station, start_s, station, end_s
                    yield Move("wait" if as_it_is else kind, train, *ends, cost, takes, gives)

    def _at_through_stop(self, move: Move) -> Iterator[Move]:
        """The units that a through train drops, or takes on, may keep links of their own."""
        trip, kind = changed_trip(move)
        links = self._links.get((trip, kind))
        if not links:
            yield move
            return
        joining = kind == "couple"
        station = move.origin
        side = move.takes if joining else move.gives
        staying = tuple(transfer for transfer in side if is_aboard(transfer[0][0]))
        units = sum((line[1] * count for line, _, count in side if not is_aboard(line[0])), ())
        time_s = side[-1][1]
        for *parts, rest in shares(units, len(links) + 1) if units else [((),) * (len(links) + 1)]:
            apart = staying + _linked(station, links, parts, time_s) + loose(station, rest, time_s)
            if joining:
                yield replace(move, takes=apart, cost=move.cost + self._price * parts.count(()))
            else:
                yield replace(move, gives=apart)

    def _starts_s(self, kind: MoveKind, time_s: int, takes_s: int) -> list[int]:
        """Next to the trip; and outside the rush hour, if that is in one."""
        rush_starts, rush_ends = self._study.rules.rush_edges_s
        start_s = time_s - takes_s if kind == "couple" else time_s
        starts_s = [start_s]
        if self._study.rules.in_rush_hour(start_s) and kind == "couple":
            starts_s += sorted(t - 1 for t in rush_starts if t <= start_s)[-1:]
        elif self._study.rules.in_rush_hour(start_s):
            starts_s += sorted(t for t in rush_ends if t > start_s)[:1]
        return [t for t in starts_s if t >= 0]

    def _in_stock(
        self, station: str, units: Composition, time_s: int, whole: bool
    ) -> list[tuple[Transfer, ...]]:
        """The ways in which units that keep no link may stand: as a train, or loose."""
        study = self._study
        if whole:
            return [standing(study, station, units, time_s)]
        ways = [loose(station, units, time_s)]
        if (
            units[1:]
            and units in study.fleet.compositions
            and not study.rules.couples_freely(station)
        ):
            ways.append(kept(station, units, time_s))
        return ways

    def _runs(self, link: TripPair, trains: list[Composition]) -> Iterator[Move]:
        """The old plan's runs, and the direct one: at its old time, at once, and just in time."""
        study = self._study
        (first, second) = map(self._study.timetable.trip, link)
        hops = [(run.origin, run.destination, [run.start_s]) for run in self.priced[link]]
        if first.destination != second.origin:
            hops.append((first.destination, second.origin, []))
        parts = [
            c for c in study.fleet.compositions if any(Counter(c) <= Counter(t) for t in trains)
        ]
        runs = {}
        for origin, destination, starts_s in hops:
            if destination not in study.rules.depots or not (
                way := study.track.way(origin, destination)
            ):
                continue
            for start_s in self._run_starts_s(first, second, way, starts_s):
                runs |= {(way, start_s, c): empty_run(study, c, way, start_s) for c in parts}
        for run in without_banned(study, runs.values()):
            takes = kept(link_place(run.origin, link), run.composition, run.start_s)
            gives = kept(link_place(run.destination, link), run.composition, run.gives[0][1])
            yield replace(run, takes=takes, gives=gives)

    def _run_starts_s(self, first: Trip, second: Trip, way: Way, old_s: list[int]) -> list[int]:
        """When a run between two trips may start, with or without shunting at either end."""
        rules = self._study.rules
        origin = way.stations[0]
        destination = way.stations[-1]
        starts_s = list(old_s)
        if origin == first.destination:
            ready_s = first.arrival_s + rules.turn_s(origin)
            starts_s += [ready_s, ready_s + rules.uncoupling_s(origin)]
            starts_s += [t for t in rules.rush_edges_s[1] if ready_s < t < second.departure_s]
        if destination == second.origin:
            latest_s = second.departure_s - rules.turn_s(destination) - way.run_s
            starts_s += [latest_s, latest_s - rules.coupling_s(destination)]
        return [start_s for start_s in starts_s if start_s >= first.arrival_s]
