"""Which trip turns into which, where the records name the unit or train set."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...pipeline.model.timetable import Timetable


def real_turns(timetable: Timetable, units: np.ndarray) -> dict[int, int]:
    """By trip, the one that its unit most often runs next from the same station.

    `units` is [day, trip], with -1 where the unit is not known.
    """
    trips = timetable.trips
    seen: Counter[tuple[int, int]] = Counter()
    for of_day in units.tolist():
        last_trip: dict[int, int] = {}
        for trip, unit in enumerate(of_day):
            if unit in last_trip:
                seen[last_trip[unit], trip] += 1
            if unit >= 0:
                last_trip[unit] = trip
    turns: dict[int, int] = {}
    formed = set()
    for (first, second), _ in seen.most_common():
        meets = trips[first].destination == trips[second].origin
        in_time = trips[first].arrival_s <= trips[second].departure_s
        if meets and in_time and first not in turns and second not in formed:
            turns[first] = second
            formed.add(second)
    return turns


def with_blocks(timetable: Timetable, turns: dict[int, int]) -> Timetable:
    """With a block for each chain of these turns."""
    blocks: dict[int, str] = {}
    for number, trip in enumerate(timetable.trips):
        blocks.setdefault(number, trip.id)
        if number in turns:
            blocks[turns[number]] = blocks[number]
    return timetable.with_trips(replace(t, block=blocks[n]) for n, t in enumerate(timetable.trips))
