"""Rules on a new timetable: its lines, headways and frequencies, and room for swaps."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ...pipeline.clock import DAY_S, HOUR_S, short_time
from ...pipeline.model.occupancy import standing_units
from ...pipeline.model.passings import Passings, Segment
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import Violation
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study
from .settings import TimetablingSettings


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    """The rules of `[timetabling]` that a plan breaks."""
    rules = study.settings.of(TimetablingSettings)
    most_s = rules.shift_limit_s(study.demand)
    if most_s is None:
        yield from _lines(study, plan)
    else:
        yield from shifts(study, plan, most_s)
    yield from headways(study, plan)
    yield from _frequencies(study, plan)
    if rules.keep_first_and_last:
        yield from _first_and_last(study, plan)
    if rules.swap_room:
        yield from _swap_room(study, plan)


def _times(trip: Trip) -> tuple[object, ...]:
    return trip.stations, trip.arrivals, trip.departures


def _unchanged(study: Study, trip: Trip) -> bool:
    today = study.timetable
    return trip.id in today.trip_index and _times(today.trip(trip.id)) == _times(trip)


def _run(trip: Trip, first: int, stops: int) -> tuple[object, ...]:
    """The stops of a part of a trip, and its running and dwell times."""
    legs = zip(trip.departures[first:], trip.arrivals[first + 1 : first + stops], strict=False)
    times = tuple(time_s - trip.departures[first] for leg in legs for time_s in leg)
    return trip.route, trip.stations[first : first + stops], times


def _lines(study: Study, plan: Plan) -> Iterator[Violation]:
    """A new trip runs between depots, just as some trip of today runs that part of its way."""
    listed = {frozenset(ends) for ends in study.settings.of(TimetablingSettings).lines}
    known: dict[tuple[object, ...], bool] = {}
    for trip in plan.timetable.trips:
        if _unchanged(study, trip):
            continue
        stops = len(trip.stations)
        ends = frozenset((trip.origin, trip.destination))
        run = _run(trip, 0, stops)
        if run not in known:
            known[run] = any(
                _run(model, first, stops) == run
                for model in study.timetable.trips
                for first, station in enumerate(model.stations)
                if station == trip.origin
            )
        if not known[run]:
            yield Violation(
                "line", f"trip {trip.id} has stops or running times that no trip of today has"
            )
        elif not ends <= set(study.rules.depots):
            yield Violation("line", f"trip {trip.id} starts or ends where there is no depot")
        elif listed and ends not in listed:
            yield Violation("line", f"trip {trip.id} runs none of timetabling.lines")


def shifts(study: Study, plan: Plan, most_s: int) -> Iterator[Violation]:
    """Every trip of today runs, moved as a whole by at most `most_s`."""
    for trip in plan.timetable.trips:
        if trip.id not in study.timetable.trip_index:
            yield Violation("timetable", f"trip {trip.id} is not in the study's timetable")
    for today in study.timetable.trips:
        if today.id not in plan.timetable.trip_index:
            yield Violation(
                "cover", f"trip {today.id} ({short_time(today.departure_s)}) is missing"
            )
            continue
        trip = plan.timetable.trip(today.id)
        shift_s = trip.departure_s - today.departure_s
        if _times(today.shifted(shift_s)) != _times(trip):
            yield Violation("timetable", f"trip {trip.id} has other stops or running times")
        elif abs(shift_s) > most_s:
            yield Violation("shift", f"trip {trip.id} moves by {shift_s} s, and may by {most_s} s")


def trains_on_track(
    passings: Passings, timetable: Timetable
) -> dict[Segment, list[tuple[int, int, str]]]:
    """For each piece of track, when each trip enters and leaves it, in order."""
    passes = defaultdict(list)
    for trip in timetable.trips:
        for piece, enter_s, leave_s in passings.of(trip):
            passes[piece].append((enter_s, leave_s, trip.id))
    return {piece: sorted(trains) for piece, trains in passes.items()}


def headways(study: Study, plan: Plan) -> Iterator[Violation]:
    """Each pair of trips is named once. A pair that runs as it does today is taken as possible."""
    passings = Passings(study.timetable)
    headway_s = study.settings.operations.headway_s
    with_passing_track = {
        piece
        for piece, trains in trains_on_track(passings, study.timetable).items()
        if any(behind[1] < ahead[1] for ahead, behind in pairwise(trains))
    }
    same = {trip.id for trip in plan.timetable.trips if _unchanged(study, trip)}
    named = set()
    for piece, trains in trains_on_track(passings, plan.timetable).items():
        if plan.cyclic:
            trains = sorted(trains + [(a + DAY_S, b + DAY_S, trip) for a, b, trip in trains])
        for index, (enter_s, leave_s, ahead) in enumerate(trains):
            for next_enter_s, next_leave_s, behind in trains[index + 1 :]:
                if next_enter_s >= leave_s + headway_s:
                    break
                pair = frozenset((ahead, behind))
                if pair in named or pair <= same:
                    continue
                apart_s = min(next_enter_s - enter_s, abs(next_leave_s - leave_s))
                if apart_s < headway_s:
                    problem = (
                        f"trips {ahead} and {behind} run {apart_s} s apart, under {headway_s} s,"
                    )
                elif next_leave_s < leave_s and piece not in with_passing_track:
                    problem = f"trip {behind} overtakes trip {ahead}"
                else:
                    continue
                named.add(pair)
                yield Violation(
                    "headway", f"{problem} {_where(study, piece)} at {short_time(enter_s)}"
                )


def _where(study: Study, segment: Segment) -> str:
    return f"from {study.timetable.name(segment[0])} to {study.timetable.name(segment[1])}"


def _departures(timetable: Timetable) -> dict[Segment, list[tuple[int, str]]]:
    leaving = defaultdict(list)
    for trip in timetable.trips:
        for segment, time_s in zip(pairwise(trip.stations), trip.departures, strict=False):
            leaving[segment].append((time_s, trip.id))
    return leaving


def _frequencies(study: Study, plan: Plan) -> Iterator[Violation]:
    rules = study.settings.of(TimetablingSettings)
    today = _departures(study.timetable)
    planned = _departures(plan.timetable)
    patterns = {trip.stations for trip in study.timetable.trips}
    for segment, trains in today.items():
        listed = [
            rule for rule in rules.frequencies if _lies_between(segment, rule.between, patterns)
        ]
        if not listed and _repeats_segment_before(study, segment, today, patterns):
            continue
        usual = Counter(time_s // HOUR_S for time_s, _ in trains)
        counts = Counter(time_s // HOUR_S for time_s, _ in planned.get(segment, ()))
        for hour in range(max(2 * 24, *usual, *counts) + 1):
            least = max(
                math.floor(usual[hour] * (1 - rules.frequency_band) + 1e-9), usual[hour] > 0
            )
            most = math.ceil(usual[hour] * (1 + rules.frequency_band) - 1e-9)
            for rule in listed:
                if rule.during[0] <= hour * HOUR_S < rule.during[1] if rule.during else usual[hour]:
                    least = min(least, rule.max or 0) if rule.min is None else rule.min
                    most = max(most, least) if rule.max is None else rule.max
            if not least <= counts[hour] <= most:
                when = f"{_where(study, segment)} in the hour from {short_time(hour * HOUR_S)}"
                yield Violation(
                    "frequency", f"{counts[hour]} trains run {when}, and {least:d} to {most} must"
                )


def _lies_between(segment: Segment, ends: tuple[str, str], patterns: set[tuple[str, ...]]) -> bool:
    spans = (
        (stops, sorted(map(stops.index, ends))) for stops in patterns if set(ends) <= set(stops)
    )
    return any(segment in pairwise(stops[first : last + 1]) for stops, (first, last) in spans)


def _repeats_segment_before(
    study: Study,
    segment: Segment,
    today: dict[Segment, list[tuple[int, str]]],
    patterns: set[tuple[str, ...]],
) -> bool:
    """Trains are counted where they enter a stretch: at depots, and where lines join or part."""
    before = {
        first
        for stops in patterns
        for first, second in pairwise(pairwise(stops))
        if second == segment
    }
    if segment[0] in study.rules.depots or len(before) != 1:
        return False
    return len(today[before.pop()]) == len(today[segment])


def _first_and_last(study: Study, plan: Plan) -> Iterator[Violation]:
    kept = {trip.id for trip in plan.timetable.trips if _unchanged(study, trip)}
    for trains in _departures(study.timetable).values():
        by_clock = sorted(((time_s % DAY_S, trip) for time_s, trip in trains), key=lambda t: t[0])
        around = [*by_clock, (by_clock[0][0] + DAY_S, by_clock[0][1])]
        night = max(pairwise(around), key=lambda pair: pair[1][0] - pair[0][0])
        for _, trip in night:
            if trip not in kept:
                yield Violation("first and last", f"trip {trip} does not run as it does today")


def _swap_room(study: Study, plan: Plan) -> Iterator[Violation]:
    free = study.settings.of(TimetablingSettings).swap_room
    for station, levels in standing_units(plan).items():
        times = [time_s for time_s, _ in levels]
        changes = {*times, *study.rules.room_changes_s(station)}
        for time_s in sorted(changes) if station in study.timetable.terminals else ():
            units = levels[bisect_right(times, time_s) - 1][1]
            room = study.rules.room(station, time_s)
            if room is not None and units > room - free:
                where = f"{plan.timetable.name(station)} at {short_time(time_s)}"
                yield Violation(
                    "swap room",
                    f"{units} units stand at {where}, and {free} of {room} places must stay free",
                )
                break
