"""Whether a timetable makes sense as a railway."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import combinations, pairwise

import numpy as np

from ..clock import HOUR_S
from ..errors import some
from ..geography import pairs_within
from ..io.gtfs.stations import without_side
from ..io.matching import bare_name
from ..model.timetable import Timetable
from ..study import Study

_NEAR_M = 400
_FASTEST_KMH = 400
# Trains may start on the way and end nowhere near, but not this many, and this share of all.
_MANY_TRIPS = 5
_MANY_SHARE = 0.2


def timetable_warnings(study: Study, trains_turn: bool) -> Iterator[str]:
    """Doubts about the published timetable."""
    timetable = study.published or study.timetable
    merge = "Correct the spelling" if not study.settings.timetable.gtfs else "Merge them"
    near = _near_pairs(timetable)
    if trains_turn and (ends := _one_way_terminals(timetable, near)):
        yield (
            f"Trains cannot turn round at some terminals: {'; '.join(ends[:4])}"
            f"{f'; and {len(ends) - 4:,} more' if ends[4:] else ''}. Add the trips back, which may "
            "be on another route or day, or merge the platforms with timetable.stations."
        )
    alike = _alike_stations(timetable, near, study.settings.timetable.stations.keys())
    if alike:
        pairs = (f'"{timetable.name(a)}" and "{timetable.name(b)}"' for a, b in alike)
        yield (
            f"These are planned as different stations, though their names are nearly the same: "
            f"{some(pairs, 4)}. {merge}, or give each its own entry, in timetable.stations."
        )
    twins = _twins(timetable)
    if twins:
        yield (
            f"Some trips have the same stops and times, and each gets a train: {some(twins, 3)}. "
            "If they are one train, leave out the copies with timetable.skip_trips."
        )
    fast = [t.id for t in timetable.trips if _is_too_fast(t.km, t.arrival_s - t.departure_s)]
    if fast:
        yield (
            f"{len(fast):,} of the trips average over {_FASTEST_KMH} km/h: {some(fast, 3)}. Check "
            "their times, the stops' positions, and that distances are in kilometres."
        )


def _is_too_fast(km: float, run_s: int) -> bool:
    return km > _FASTEST_KMH * (run_s + 60) / HOUR_S  # times may be cut to whole minutes


def _near_pairs(timetable: Timetable) -> list[tuple[str, str, float]]:
    stations = list(timetable.stations.values())
    places = np.array([(station.latitude, station.longitude) for station in stations], float)
    return [(stations[a].id, stations[b].id, m) for a, b, m in pairs_within(places, _NEAR_M)]


def _one_way_terminals(timetable: Timetable, near: list[tuple[str, str, float]]) -> list[str]:
    starting = Counter(trip.origin for trip in timetable.trips)
    ending = Counter(trip.destination for trip in timetable.trips)
    patterns = {trip.stations for trip in timetable.trips}
    left = {station for stations in patterns for station in stations[:-1]}
    reached = {station for stations in patterns for station in stations[1:]}
    many = max(_MANY_TRIPS, _MANY_SHARE * len(timetable.trips))
    found = []
    for station, trips in (starting + ending).most_common():
        name = timetable.name(station)
        noun = "trips" if trips > 1 else "trip"
        if not ending[station] and (station not in reached or trips >= many):
            verb = "ends there" if station in reached else "arrives"
            text = f"{trips:,} {noun} leave{'' if trips > 1 else 's'} {name} and none {verb}"
        elif not starting[station] and (station not in left or trips >= many):
            verb = "starts there" if station in left else "leaves"
            text = f"{trips:,} {noun} end{'' if trips > 1 else 's'} at {name} and none {verb}"
        else:
            continue
        others = ((b if a == station else a, m) for a, b, m in near if station in (a, b))
        other = next(others, None)
        if other:
            text += f" ({timetable.name(other[0])} is {other[1]:.0f} m away)"
        found.append(text)
    return found


def _alike_stations(
    timetable: Timetable, near: list[tuple[str, str, float]], confirmed: Collection[str]
) -> list[tuple[str, str]]:
    """Pairs that no train links, and that are near each other or have no known position."""
    names = {s.id: _likeness(s.name) for s in timetable.stations.values()}
    patterns: dict[str, set[int]] = defaultdict(set)
    routes: dict[str, set[str]] = defaultdict(set)
    onward: dict[str, set[str]] = defaultdict(set)
    for number, (route, stations) in enumerate({(t.route, t.stations) for t in timetable.trips}):
        for station in stations:
            patterns[station].add(number)
            routes[station].add(route)
        for station, following in pairwise(stations):
            onward[station].add(following)
    # Names one slip of the hand apart are the same without one letter each.
    by_slip: dict[str, set[str]] = defaultdict(set)
    for station in (s.id for s in timetable.stations.values() if s.latitude is None):
        for slip in _slips(names[station]):
            by_slip[slip].add(station)
    pairs = {pair for same in by_slip.values() for pair in combinations(sorted(same), 2)}
    for one, other, _ in near:
        words = set(names[one].split()), set(names[other].split())
        alike = words[0] <= words[1] or words[1] <= words[0]
        # A stop that trains leave in both directions is a whole station.
        one_sided = len(onward[one]) < 2 and len(onward[other]) < 2 and routes[one] & routes[other]
        if one_sided and (alike or _slips(names[one]) & _slips(names[other])):
            pairs.add((one, other))
    return sorted(
        (one, other)
        for one, other in pairs
        if not patterns[one] & patterns[other]
        and not (timetable.name(one) in confirmed and timetable.name(other) in confirmed)
    )


def _likeness(name: str) -> str:
    """`Ash (NB)` is like `Ash`, but `Ash North` may well be a station of its own."""
    is_compass = re.search(r" (north|south|east|west)$", name, re.IGNORECASE)
    return bare_name(name if is_compass else without_side(name))


def _slips(name: str) -> set[str]:
    """The name, and the name without any one letter. Codes such as `L0 A` differ on purpose."""
    slips = {name.replace(" ", "")}
    for word in re.finditer(r"\b[^\W\d]{4,}\b", name):
        for letter in range(word.start() + 1, word.end()):
            slips.add((name[:letter] + name[letter + 1 :]).replace(" ", ""))
    return slips


def _twins(timetable: Timetable) -> list[str]:
    first: dict[tuple[object, ...], str] = {}
    return [
        f"{other} and {trip.id}"
        for trip in timetable.trips
        if (other := first.setdefault((trip.stations, trip.departures), trip.id)) != trip.id
    ]
