"""The railway in characters, and what was inferred about it, for `check`."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ..errors import some
from ..plurals import counted
from ..settings.railway import OperationsSettings
from .layout import Infrastructure

_TRACKS = {1: "--", 2: "==", 4: "##"}
_OVERTAKING = "=>="
_LINK = ".."
LEGEND = (
    "-- one track, == two, ## four, =>= two on which trains may overtake, .. for empty runs only. "
    "* marks a turnback, and (3) the platforms where they are not one each way."
)


def drawing(infrastructure: Infrastructure) -> list[str]:
    """A row for each stretch from a junction or an end to the next."""
    rows = []
    for stations, pieces in _stretches(infrastructure):
        words = [_station(infrastructure, stations[0])]
        for piece, station in zip(pieces, stations[1:], strict=True):
            words += [_track(infrastructure, piece), _station(infrastructure, station)]
        rows.append(" ".join(words))
    return rows


def inferences(infrastructure: Infrastructure, operations: OperationsSettings) -> Iterator[str]:
    """Sentences on all that no key of the study states."""
    yield from _inferred_tracks(infrastructure)
    yield from _inferred_platforms(infrastructure, operations)
    yield from _inferred_junctions(infrastructure, operations)


def _inferred_tracks(infrastructure: Infrastructure) -> Iterator[str]:
    name = infrastructure.name
    on_line = [piece for piece in infrastructure.pieces if not piece.is_link]
    double = sum(piece.tracks == 2 for piece in on_line)
    yield (
        f"The timetable shows {counted(len(on_line), 'piece')} of track between neighbouring "
        f"stations. Two tracks are assumed on {double:,}; operations.single_track and .four_track "
        "say otherwise."
    )
    overtaking = (n for n in range(len(infrastructure.pieces)) if _overtakes(infrastructure, n))
    stretches = [" and ".join(map(name, infrastructure.pieces[n].ends)) for n in overtaking]
    if stretches:
        yield f"Published trains overtake, so any may, between {some(stretches)}."


def _inferred_platforms(
    infrastructure: Infrastructure, operations: OperationsSettings
) -> Iterator[str]:
    roomy = [
        infrastructure.name(station)
        for station, platforms in infrastructure.platforms.items()
        if station not in operations.platforms
        and any(infrastructure.berths[berth].room > 1 for berth in platforms.berths)
    ]
    if roomy:
        yield f"Trains going one way have several platforms at {some(roomy)}."


def _inferred_junctions(
    infrastructure: Infrastructure, operations: OperationsSettings
) -> Iterator[str]:
    name = infrastructure.name
    inferred = [each for each in infrastructure.junctions if each not in operations.junctions]
    flat = {infrastructure.ends_of(crossing.leaving)[0] for crossing in infrastructure.crossings}
    if flat & set(inferred):
        places = some(name(station) for station in inferred if station in flat)
        yield f"Routes cross on the level at {places}; operations.junctions says otherwise."
    if set(inferred) - flat:
        places = some(name(station) for station in inferred if station not in flat)
        yield f"Published trains pass too close for their routes to cross at {places}."


def _overtakes(infrastructure: Infrastructure, piece: int) -> bool:
    berths = infrastructure.line_berths[2 * piece : 2 * piece + 2]
    in_order = all(infrastructure.berths[berth].in_order for berth in berths)
    return infrastructure.pieces[piece].tracks == 2 and not in_order


def _track(infrastructure: Infrastructure, number: int) -> str:
    piece = infrastructure.pieces[number]
    if piece.is_link:
        return _LINK
    return _OVERTAKING if _overtakes(infrastructure, number) else _TRACKS[piece.tracks]


def _station(infrastructure: Infrastructure, station: str) -> str:
    text = infrastructure.name(station) + "*" * (station in infrastructure.turnbacks)
    platforms = infrastructure.platforms.get(station)
    berths = [infrastructure.berths[berth] for berth in platforms.berths] if platforms else []
    if all(berth.room == 1 and not berth.two_way for berth in berths):
        return text
    return f"{text} ({sum(berth.room for berth in berths)})"


def _stretches(infrastructure: Infrastructure) -> Iterator[tuple[list[str], list[int]]]:
    """The stations and the pieces of each. Ends come first, then junctions, and last any ring."""
    left: dict[str, list[int]] = defaultdict(list)
    for number, piece in enumerate(infrastructure.pieces):
        for station in piece.ends:
            left[station].append(number)
    neighbours = Counter({station: len(pieces) for station, pieces in left.items()})
    for start in sorted(left, key=lambda station: (neighbours[station] == 2, neighbours[station])):
        while left[start]:
            stations = [start]
            pieces = []
            while left[stations[-1]] and (not pieces or neighbours[stations[-1]] == 2):
                pieces.append(left[stations[-1]].pop())
                one, other = infrastructure.pieces[pieces[-1]].ends
                stations.append(other if one == stations[-1] else one)
                left[stations[-1]].remove(pieces[-1])
            yield stations, pieces
