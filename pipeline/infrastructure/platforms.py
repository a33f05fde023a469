"""The platforms of each station, and which trains share them."""

from collections import defaultdict

import numpy as np

from ..model.timetable import Timetable
from ..settings.railway import OperationsSettings
from .layout import Berth, Ends, Infrastructure, Platforms
from .paths import Paths, groups_of, present_on_arrival

# The steps that end at one station and go on, by the neighbours before and after it.
Routes = dict[Ends, np.ndarray]


def routes_through(bare: Infrastructure, paths: Paths) -> dict[str, Routes]:
    """For each station, how trains run through it."""
    going_on = np.flatnonzero(~paths.is_last)
    lines = 2 * len(bare.pieces)
    routes: dict[str, Routes] = defaultdict(dict)
    for label, members in groups_of(
        paths.line[going_on] * lines + paths.line[going_on + 1]
    ).items():
        before, station = bare.ends_of(label // lines)
        after = bare.ends_of(label % lines)[1]
        routes[station][before, after] = going_on[members]
    return routes


def find_platforms(
    bare: Infrastructure,
    timetable: Timetable,
    paths: Paths,
    routes: dict[str, Routes],
    operations: OperationsSettings,
    berths: list[Berth],
) -> dict[str, Platforms]:
    """By station. Their berths are added to `berths`.

    Each way through a station has its own platforms where there are enough. Trains that start or
    end there are limited only where the study gives the number, and all trains then share them.
    """
    platforms = {}
    for station in timetable.stations.values():
        ways = _ways(routes.get(station.id, {}))
        needs = [_need(bare, paths, station.id, way) for way in ways]
        given = operations.platforms.get(station.id)
        name = f"the platforms at {station.name}"
        if given and (station.id in timetable.terminals or given < sum(needs)):
            platforms[station.id] = Platforms(shared=len(berths))
            berths.append(Berth(name, "platforms", given, two_way=True))
            continue
        spare = max((given or station.platforms or 0) - sum(needs), 0)
        coming_from = {}
        going_to = {}
        for rank, (way, need) in enumerate(zip(ways, needs, strict=True)):
            for before, after in way:
                coming_from[before] = len(berths)
                going_to[after] = len(berths)
            # Platforms beyond the need go to each way in turn, the busiest first.
            room = need + len(range(rank, spare, len(ways)))
            berths.append(Berth(name, "platforms", room, two_way=_is_two_way(way)))
        platforms[station.id] = Platforms(coming_from, going_to)
    return platforms


def _ways(routes: Routes) -> list[Routes]:
    """Routes go the same way if they come from, or go on to, the same station. Busiest first."""
    ways: list[Routes] = []
    for (before, after), steps in routes.items():
        joined = {(before, after): steps}
        apart = []
        for way in ways:
            if any(before == other[0] or after == other[1] for other in way):
                joined |= way
            else:
                apart.append(way)
        ways = [*apart, joined]
    return sorted(ways, key=lambda way: -sum(map(len, way.values())))


def _is_two_way(way: Routes) -> bool:
    return bool({before for before, _ in way} & {after for _, after in way})


def _need(bare: Infrastructure, paths: Paths, station: str, way: Routes) -> int:
    """The most published trains that are there at once, and one for each track that leads in."""
    steps = np.concatenate(list(way.values()))
    steps = steps[np.argsort(paths.leave_s[steps], kind="stable")]
    two_way = _is_two_way(way)
    from_s = paths.leave_s[steps]
    until_s = np.maximum(paths.enter_s[steps + 1] + two_way, from_s + 1)
    tracks = max(bare.abreast[bare.lines[before, station]] for before, _ in way)
    return int(max(present_on_arrival(from_s, until_s).max(), tracks, 2 * two_way))
