"""Rules on a new timetable: its lines, through trains and frequencies, and room for swaps."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ...pipeline.clock import DAY_S, HOUR_S, short_time
from ...pipeline.model.occupancy import standing_units
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import Violation
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study
from ..improve.rules import shifts, unchanged
from .settings import FrequencySettings, TimetablingSettings

Segment = tuple[str, str]  # from one stop to the next


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    """The rules of `[timetabling]` that a plan breaks."""
    rules = study.settings.of(TimetablingSettings)
    most_s = rules.shift_limit_s(study.demand)
    if most_s is None:
        yield from _lines(study, plan)
    else:
        yield from shifts(study, plan, most_s)
    yield from _through_trains(study, plan)
    yield from _frequencies(study, plan)
    if rules.keep_first_and_last:
        yield from _first_and_last(study, plan)
    if rules.swap_room:
        yield from _swap_room(study, plan)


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
        if unchanged(study, trip):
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


def _through_trains(study: Study, plan: Plan) -> Iterator[Violation]:
    """The trips of through trains run as they do today."""
    through = study.timetable.through
    kept = {trip.id for trip in plan.timetable.trips if unchanged(study, trip)}
    for trip_id in sorted({*through.before, *through.after} - kept):
        problem = f"trip {trip_id} is part of a through train, and does not run as it does today"
        yield Violation("through train", problem, can_run=True)


def _departures(timetable: Timetable) -> dict[Segment, list[tuple[int, str]]]:
    leaving = defaultdict(list)
    for trip in timetable.trips:
        for segment, time_s in zip(pairwise(trip.stations), trip.departures, strict=False):
            leaving[segment].append((time_s, trip.id))
    return leaving


def _frequencies(study: Study, plan: Plan) -> Iterator[Violation]:
    """least <= trains that enter a stretch in an hour <= most"""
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
            least, most = _trains_allowed(rules.frequency_band, listed, hour, usual[hour])
            if not least <= counts[hour] <= most:
                origin, destination = map(study.timetable.name, segment)
                when = (
                    f"from {origin} to {destination} in the hour from {short_time(hour * HOUR_S)}"
                )
                yield Violation(
                    "frequency",
                    f"{counts[hour]} trains run {when}, and {least:d} to {most} must",
                    can_run=True,
                )


def _trains_allowed(
    band: float, listed: list[FrequencySettings], hour: int, today: int
) -> tuple[int, int]:
    """The fewest and the most in an hour: a band around today's, unless a listed rule applies."""
    least = max(math.floor(today * (1 - band) + 1e-9), today > 0)
    most = math.ceil(today * (1 + band) - 1e-9)
    for rule in listed:
        applies = rule.during[0] <= hour * HOUR_S < rule.during[1] if rule.during else today > 0
        if applies:
            least = min(least, rule.max or 0) if rule.min is None else rule.min
            most = max(most, least) if rule.max is None else rule.max
    return least, most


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
    kept = {trip.id for trip in plan.timetable.trips if unchanged(study, trip)}
    for trains in _departures(study.timetable).values():
        by_clock = sorted(((time_s % DAY_S, trip) for time_s, trip in trains), key=lambda t: t[0])
        around = [*by_clock, (by_clock[0][0] + DAY_S, by_clock[0][1])]
        night = max(pairwise(around), key=lambda pair: pair[1][0] - pair[0][0])
        for _, trip in night:
            if trip not in kept:
                yield Violation(
                    "first and last", f"trip {trip} does not run as it does today", can_run=True
                )


def _swap_room(study: Study, plan: Plan) -> Iterator[Violation]:
    free = study.settings.of(TimetablingSettings).swap_room
    for station, levels in standing_units(plan).items():
        times = [time_s for time_s, _ in levels]
        changes = {*times, *study.rules.room_changes_s(station)}
        for time_s in sorted(changes) if station in study.timetable.terminals else ():
            units = levels[bisect_right(times, time_s) - 1][1]
            room = study.rules.room(station, time_s)
            if room is not None and units > room - free:
                when = f"{plan.timetable.name(station)} at {short_time(time_s)}"
                yield Violation(
                    "swap room",
                    f"{units} units stand at {when}, and {free} of {room} places must stay free",
                    can_run=True,
                )
                break
