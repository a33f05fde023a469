"""The infrastructure that the published timetable implies, as the study's keys correct it.

The rule is to assume the least that the timetable needs: two tracks, one platform for each way
through a station, no overtaking, and flat junctions. Wherever published trains do more than that
allows, the railway is taken to have what they need.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from ..errors import InputError
from ..model.timetable import Timetable
from ..model.track import Way
from ..settings.railway import OperationsSettings
from .layout import Berth, Crossing, Ends, Infrastructure
from .paths import Paths, groups_of, lay_paths, present_on_arrival
from .pieces import find_pieces
from .platforms import Routes, find_platforms, routes_through

_SHORTEST_BLOCK_S = 30  # an assumption: even with no headway, a line holds only so many trains


def infer_infrastructure(
    timetable: Timetable, listed_runs: Sequence[Way], operations: OperationsSettings
) -> Infrastructure:
    """Raises `InputError` for a key that does not fit the railway."""
    pieces, skipped = find_pieces(timetable, listed_runs)
    names = {station.id: station.name for station in timetable.stations.values()}
    bare = Infrastructure(names, pieces, skipped, operations.headway_s)
    paths = lay_paths(bare, timetable, None, turn_s=lambda _: 0)
    sections = _single_track_sections(bare, operations)
    bare = _with_tracks(bare, sections, operations)
    berths, line_berths = _track_berths(bare, paths, sections)
    routes = routes_through(bare, paths)
    platforms = find_platforms(bare, timetable, paths, routes, operations, berths)
    branches = {station: list(_branches(ways)) for station, ways in routes.items()}
    junctions = tuple(station for station, pairs in branches.items() if pairs)
    for station in operations.junctions.keys() - set(junctions):
        raise InputError(
            f"operations.junctions has {bare.name(station)}, where no lines part. "
            f"Choose from: {', '.join(map(bare.name, junctions)) or 'none'}."
        )
    reversals = {s for s, ways in routes.items() if any(before == after for before, after in ways)}
    return replace(
        bare,
        berths=tuple(berths),
        line_berths=tuple(line_berths),
        platforms=platforms,
        junctions=junctions,
        crossings=tuple(_crossings(bare, paths, branches, operations)),
        turnbacks=tuple(sorted({*timetable.terminals, *reversals, *operations.turnbacks})),
    )


def _stretch(bare: Infrastructure, key: str, ends: Ends) -> list[int]:
    pieces = bare.pieces_between(*ends) if ends[0] != ends[1] else []
    if not pieces:
        between = " and ".join(map(bare.name, ends))
        raise InputError(
            f"operations.{key} has {between}, which no track joins. Give the two ends of a stretch."
        )
    return pieces


def _single_track_sections(bare: Infrastructure, operations: OperationsSettings) -> list[list[int]]:
    """The pieces between each two passing places. Every end of a listed stretch is one."""
    stretches_of = defaultdict(list)
    for number, ends in enumerate(operations.single_track):
        for piece in _stretch(bare, "single_track", ends):
            stretches_of[piece].append(number)
    sections = defaultdict(list)
    for piece, stretches in stretches_of.items():
        sections[tuple(stretches)].append(piece)
    return list(sections.values())


def _with_tracks(
    bare: Infrastructure, sections: list[list[int]], operations: OperationsSettings
) -> Infrastructure:
    pieces = list(bare.pieces)
    for number in (piece for section in sections for piece in section):
        pieces[number] = replace(pieces[number], tracks=1)
    for ends in operations.four_track:
        for number in _stretch(bare, "four_track", ends):
            if pieces[number].tracks == 1:
                between = " and ".join(map(bare.name, pieces[number].ends))
                raise InputError(
                    f"The track between {between} is in both operations.single_track and "
                    "operations.four_track. Shorten one of the stretches."
                )
            pieces[number] = replace(pieces[number], tracks=4)
    return replace(bare, pieces=tuple(pieces))


def _track_berths(
    bare: Infrastructure, paths: Paths, sections: list[list[int]]
) -> tuple[list[Berth], list[int]]:
    """The berths of the open track, and that of each line."""
    berths = []
    section_of = {}
    for pieces in sections:
        section_of |= dict.fromkeys(pieces, len(berths))
        stations = [end for piece in pieces for end in bare.pieces[piece].ends]
        passing_places = [bare.name(s) for s in stations if stations.count(s) == 1]
        name = f"the single track between {' and '.join(passing_places)}"
        berths.append(Berth(name, "single track", room=1, two_way=True))
    steps_on = groups_of(paths.line, paths.enter_s, paths.leave_s)
    line_berths = []
    for line in range(2 * len(bare.pieces)):
        if line // 2 in section_of:
            line_berths.append(section_of[line // 2])
            continue
        steps = steps_on.get(line, np.zeros(0, int))
        line_berths.append(len(berths))
        berths.append(_line_berth(bare, line, paths.enter_s[steps], paths.leave_s[steps]))
    return berths, line_berths


def _line_berth(bare: Infrastructure, line: int, enter_s: np.ndarray, leave_s: np.ndarray) -> Berth:
    """A line holds the trains that fit on it a headway apart."""
    piece = bare.pieces[line // 2]
    slowest_s = int((leave_s - enter_s).max(initial=piece.run_s))
    blocks = -(-slowest_s // max(bare.headway_s, _SHORTEST_BLOCK_S))
    at_once = present_on_arrival(enter_s, np.maximum(leave_s, enter_s + 1)).max(initial=1)
    # Trains that enter in the same second, and leave at different times, are side by side.
    side_by_side = (np.diff(enter_s) == 0) & (np.diff(leave_s) > 0)
    overtaken = bool((np.diff(leave_s) < 0).any() or side_by_side.any())
    origin, destination = map(bare.name, bare.ends_of(line))
    return Berth(
        name=f"the track from {origin} to {destination}",
        kind="line",
        room=max(blocks * int(bare.abreast[line]), int(at_once)),
        in_order=piece.tracks == 2 and not overtaken,
    )


def _branches(routes: Routes) -> Iterator[Ends]:
    """Pairs of a station's neighbours on one side of it: both lead on to the same third one."""
    beyond = defaultdict(set)
    for before, after in routes:
        beyond[before].add(after)
        beyond[after].add(before)
    for one, other in permutations(sorted(beyond), 2):
        if (beyond[one] & beyond[other]) - {one, other}:
            yield one, other


def _crossings(
    bare: Infrastructure,
    paths: Paths,
    branches: dict[str, list[Ends]],
    operations: OperationsSettings,
) -> Iterator[Crossing]:
    """A train for one branch crosses a train from the other, unless published trains show not.

    Which of a junction's two such pairs really crosses depends on the side on which trains run.
    The timetable does not say, so both count until two published trains pass too close for it.
    """
    for station, pairs in branches.items():
        stated = operations.junctions.get(station)
        for towards, coming_from in pairs if stated != "flyover" else ():
            crossing = Crossing(bare.lines[station, towards], bare.lines[coming_from, station])
            leaving_s = paths.enter_s[paths.line == crossing.leaving]
            arriving_s = np.sort(paths.leave_s[paths.line == crossing.arriving])
            first_near = np.searchsorted(arriving_s, leaving_s - bare.headway_s, "right")
            first_beyond = np.searchsorted(arriving_s, leaving_s + bare.headway_s, "left")
            if stated == "flat" or not (first_near < first_beyond).any():
                yield crossing
