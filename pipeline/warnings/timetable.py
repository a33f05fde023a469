"""Whether a timetable makes sense as a railway."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, combinations, pairwise

import numpy as np

from ..clock import HOUR_S
from ..errors import some
from ..geography import pairs_within
from ..io.gtfs.stations import without_side
from ..io.matching import bare_name
from ..model.timetable import Timetable
from ..plurals import counted
from ..study import Study

_NEAR_M = 400
_FASTEST_KMH = 400
# Trains may start on the way and end nowhere near, but not this many, and this share of all.
_MANY_TRIPS = 5
_MANY_SHARE = 0.2


def timetable_warnings(study: Study, trains_turn: bool) -> Iterator[str]:
    """Warnings about the published timetable."""
    timetable = study.published or study.timetable
    merge = "Correct the spelling" if not study.settings.timetable.gtfs else "Merge them"
    near = _near_pairs(timetable)
    ends = _one_way_terminals(timetable, near) if trains_turn else []
    if ends:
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
    positions = np.array([(station.latitude, station.longitude) for station in stations], float)
    return [(stations[a].id, stations[b].id, m) for a, b, m in pairs_within(positions, _NEAR_M)]


def _one_way_terminals(timetable: Timetable, near: list[tuple[str, str, float]]) -> list[str]:
    starting = Counter(trip.origin for trip in timetable.trips)
    ending = Counter(trip.destination for trip in timetable.trips)
    left = set(chain.from_iterable(trip.stations[:-1] for trip in timetable.trips))
    reached = set(chain.from_iterable(trip.stations[1:] for trip in timetable.trips))
    many = max(_MANY_TRIPS, _MANY_SHARE * len(timetable.trips))
    found = []
    for station, trips in (starting + ending).most_common():
        name = timetable.name(station)
        if not ending[station] and (station not in reached or trips >= many):
            verb = "ends there" if station in reached else "arrives"
            text = f"{counted(trips, 'trip', 'leaves')} {name} and none {verb}"
        elif not starting[station] and (station not in left or trips >= many):
            verb = "starts there" if station in left else "leaves"
            text = f"{counted(trips, 'trip', 'ends')} at {name} and none {verb}"
        else:
            continue
        found.append(text + _nearest_in_words(station, timetable, near))
    return found


def _nearest_in_words(
    station: str, timetable: Timetable, near: list[tuple[str, str, float]]
) -> str:
    for one, other, metres in near:
        if station in (one, other):
            return f" ({timetable.name(other if one == station else one)} is {metres:.0f} m away)"
    return ""


@dataclass
class _Service:
    """How trains serve one station."""

    patterns: set[int] = field(default_factory=set)  # the numbers of their lists of stops
    routes: set[str] = field(default_factory=set)
    next_stations: set[str] = field(default_factory=set)


def _alike_stations(
    timetable: Timetable, near: list[tuple[str, str, float]], confirmed: Collection[str]
) -> list[tuple[str, str]]:
    """Pairs that no train links, and that are near each other or have no known position."""
    names = {s.id: _likeness(s.name) for s in timetable.stations.values()}
    services = _services(timetable)
    unplaced = {s.id: names[s.id] for s in timetable.stations.values() if s.latitude is None}
    pairs = _one_slip_apart(unplaced)
    for one, other, _ in near:
        if _may_be_sides(services[one], services[other]) and _are_alike(names[one], names[other]):
            pairs.add((one, other))
    return sorted(
        (one, other)
        for one, other in pairs
        if not services[one].patterns & services[other].patterns
        and not (timetable.name(one) in confirmed and timetable.name(other) in confirmed)
    )


def _services(timetable: Timetable) -> dict[str, _Service]:
    services: dict[str, _Service] = defaultdict(_Service)
    for number, (route, stations) in enumerate({(t.route, t.stations) for t in timetable.trips}):
        for station in stations:
            services[station].patterns.add(number)
            services[station].routes.add(route)
        for station, following in pairwise(stations):
            services[station].next_stations.add(following)
    return services


def _one_slip_apart(names: dict[str, str]) -> set[tuple[str, str]]:
    """Names one slip of the hand apart are the same without one letter each."""
    by_slip: dict[str, set[str]] = defaultdict(set)
    for station, name in names.items():
        for slip in _slips(name):
            by_slip[slip].add(station)
    return {pair for same in by_slip.values() for pair in combinations(sorted(same), 2)}


def _may_be_sides(one: _Service, other: _Service) -> bool:
    """A stop that trains leave in both directions is a whole station."""
    one_way = len(one.next_stations) < 2 and len(other.next_stations) < 2
    return one_way and bool(one.routes & other.routes)


def _are_alike(one: str, other: str) -> bool:
    fewer, more = sorted((set(one.split()), set(other.split())), key=len)
    return fewer <= more or bool(_slips(one) & _slips(other))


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
    twins = []
    for trip in timetable.trips:
        other = first.setdefault((trip.stations, trip.departures), trip.id)
        if other != trip.id:
            twins.append(f"{other} and {trip.id}")
    return twins
