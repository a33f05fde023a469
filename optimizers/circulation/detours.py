"""Chains of empty runs and shunting, for the studies in which they can pay.

The usual network times each empty run and each shunt by a trip. As a rule that loses nothing: a
direct run is as quick and cheap as one by way of a third depot, and the shunting for it can be done
at the trip's end. `_detours_can_pay` lists the exceptions.

Any plan can be shifted until each run or shunt starts as soon as its units are ready, or when a
rush hour ends or room comes free. So the finer network offers every move at those times, then at
the times when those moves end, and so on for as long as the model stays small.
"""

from collections.abc import Iterator
from itertools import permutations

from ...pipeline.study import Study
from ...pipeline.study.costs import empty_run_cost
from .empty_run_rules import without_banned
from .moves import Move, journey, station_of
from .network import Network, period_ends
from .shunting import operations

_MOST_MOVES = 2500

Moment = tuple[str, int]  # a station and a time


def detours_left_out(study: Study, network: Network) -> bool:
    """Whether detours could pay, and the network is too large to offer them."""
    return len(network.moves) > _MOST_MOVES and _detours_can_pay(study)


def with_detours(study: Study, network: Network) -> Network | None:
    """A network that holds this one's plans, and more. None if needless, or too large."""
    if len(network.moves) > _MOST_MOVES or not _detours_can_pay(study):
        return None
    rules = study.settings.operations
    moves = [move for move in network.moves if move.kind not in ("wrap", "start", "end")]
    usual = len(moves)
    seen = set[Moment]()
    moments = _moments_after(moves) | {
        (station, time_s)
        for station in study.rules.depots
        for time_s in (*study.rules.rush_edges_s[1], *study.rules.room_changes_s(station))
    }
    while True:
        if rules.cyclic:
            moments = {(station, t % study.timetable.period_s) for station, t in moments}
        more: list[Move] = []
        for moment in sorted(moments - seen):
            more += _moves_at(study, *moment)
            if len(moves) + len(more) > _MOST_MOVES:
                more.clear()
                break
        if not more:
            break
        moves = moves + more
        seen = seen | moments
        moments = _moments_after(more)
    return Network([*moves, *period_ends(study, moves)]) if len(moves) > usual else None


def _detours_can_pay(study: Study) -> bool:
    rules = study.settings.operations
    if rules.min_units > 1 or any(study.rules.rush_edges_s):
        return True
    if rules.max_units > 1 and _shunting_differs(study):
        return True
    return rules.empty_runs and (_may_wait_elsewhere(study) or _third_depot_helps(study))


def _shunting_differs(study: Study) -> bool:
    """Whether shunting is dearer, slower or forbidden at some depots."""
    rules = study.rules
    terms = {
        (
            rules.depot(station).coupling,
            rules.coupling_s(station),
            rules.uncoupling_s(station),
            rules.price("composition_change", station),
        )
        for station in rules.depots
    }
    return len(terms) > 1


def _may_wait_elsewhere(study: Study) -> bool:
    rules = study.rules
    return any(rules.has_limited_room(s) or rules.depot(s).night_stock for s in rules.depots)


def _third_depot_helps(study: Study) -> bool:
    """Whether the way through a third depot can be cheaper or quicker, or the only one open."""
    depots = study.rules.depots
    trains = study.fleet.compositions
    ways = {ends: way for ends in permutations(depots, 2) if (way := study.track.way(*ends))}
    if any(study.rules.bans_on(way, train) for way in ways.values() for train in trains):
        return True
    cost = {
        ends: empty_run_cost(study, trains[0], way.km, 0, ends[1]) for ends, way in ways.items()
    }
    return any(
        (start, end) not in ways
        or cost[start, stop] + cost[stop, end] < cost[start, end] - 1e-6
        or ways[start, stop].run_s + ways[stop, end].run_s < ways[start, end].run_s
        for start, stop, end in permutations(depots, 3)
        if (start, stop) in ways and (stop, end) in ways
    )


def _moments_after(moves: list[Move]) -> set[Moment]:
    return {(station_of(line[0]), time_s) for move in moves for line, time_s, _ in move.gives}


def _moves_at(study: Study, station: str, start_s: int) -> Iterator[Move]:
    if station not in study.rules.depots:
        return
    trains = study.fleet.compositions
    if study.rules.depot(station).coupling and not study.rules.couples_freely(station):
        for train in (train for train in trains if len(train) > 1):
            for joining in (True, False):
                yield from operations(study, joining, station, train, start_s)
    for end in study.rules.depots if study.settings.operations.empty_runs else ():
        if end != station and (way := study.track.way(station, end)):
            ends = station, start_s, end, start_s + way.run_s
            runs = (
                journey(study, train, ends, empty_run_cost(study, train, way.km, start_s, end))
                for train in trains
            )
            yield from without_banned(study, runs)
