"""The one check of track: whether trains can all run at their times.

- Trains enter a line, leave it, and cross at a flat junction, at least a headway apart.
- A train overtakes another only on a line that has room for it.
- No line, section of single track or group of platforms holds more trains than it has room for.

Published trains that break one of these may go on doing so, by no more than they do today.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..clock import short_time
from .layout import Crossing, Infrastructure
from .paths import UNPUBLISHED, Paths, groups_of, occupations, present_on_arrival

ConflictKind = Literal["headway", "junction", "overtaking", "single track", "platforms", "line"]


@dataclass(frozen=True)
class Conflict:
    """Trains that are in each other's way."""

    kind: ConflictKind
    trains: tuple[int, ...]  # as numbered in the paths; the last is the one that is held up
    time_s: int
    text: str


def conflicts(infrastructure: Infrastructure, paths: Paths) -> list[Conflict]:
    """In order of time. Trains that conflict in several places are named at the first."""
    found = [
        *_overfilled(infrastructure, paths),
        *_too_close(infrastructure, paths),
        *_overtaking(infrastructure, paths),
    ]
    first: dict[frozenset[str], Conflict] = {}
    for conflict in sorted(found, key=lambda conflict: conflict.time_s):
        first.setdefault(frozenset(paths.names[train] for train in conflict.trains), conflict)
    return list(first.values())


def needed_gap_s(headway_s: int, one_s: np.ndarray, other_s: np.ndarray) -> np.ndarray:
    """The headway, or the gap between two moments' published times if that is less."""
    both_published = (one_s != UNPUBLISHED) & (other_s != UNPUBLISHED)
    return np.where(both_published, np.minimum(np.abs(one_s - other_s), headway_s), headway_s)


def line_ends(paths: Paths) -> np.ndarray:
    """[moment]: where it happens. Line n is entered at end 2n, and left at end 2n + 1."""
    return np.column_stack([2 * paths.line, 2 * paths.line + 1]).ravel()


def crossing_moments(paths: Paths, crossing: Crossing) -> np.ndarray:
    """The moments at which trains pass over a crossing, in order."""
    leaving = 2 * np.flatnonzero(paths.line == crossing.leaving)
    arriving = 2 * np.flatnonzero(paths.line == crossing.arriving) + 1
    moments = np.concatenate([leaving, arriving])
    return moments[np.argsort(paths.times_s[moments], kind="stable")]


def _close_pairs(
    paths: Paths, moments: np.ndarray, places: np.ndarray, headway_s: int
) -> Iterator[tuple[int, int, int, int]]:
    """`moments` are in order of place and time. Yields two, their distance, and their least gap."""
    times_s = paths.times_s[moments]
    published_s = paths.published_s[moments]
    for distance in range(1, len(moments)):
        gaps_s = times_s[distance:] - times_s[:-distance]
        near = (places[distance:] == places[:-distance]) & (gaps_s < headway_s)
        if not near.any():
            return
        needed_s = needed_gap_s(headway_s, published_s[distance:], published_s[:-distance])
        for index in np.flatnonzero(near & (gaps_s < needed_s)).tolist():
            yield int(moments[index]), int(moments[index + distance]), distance, needed_s[index]


def _too_close(infrastructure: Infrastructure, paths: Paths) -> Iterator[Conflict]:
    headway_s = infrastructure.headway_s

    def conflict(kind: ConflictKind, ahead: int, behind: int, needed_s: int) -> Conflict:
        trains = (int(paths.train[ahead // 2]), int(paths.train[behind // 2]))
        time_s = int(paths.times_s[behind])
        station = infrastructure.ends_of(int(paths.line[behind // 2]))[behind % 2]
        moves = "reaches" if behind % 2 else "leaves"
        relation = "behind" if kind == "headway" else "after its way is crossed by"
        text = (
            f"{paths.names[trains[1]]} {moves} {infrastructure.name(station)} at "
            f"{short_time(time_s)}, {time_s - paths.times_s[ahead]} s {relation} "
            f"{paths.names[trains[0]]}, and needs {needed_s} s"
        )
        return Conflict(kind, trains, time_s, text)

    ends = line_ends(paths)
    in_order = np.lexsort([paths.times_s, ends])
    for ahead, behind, distance, needed_s in _close_pairs(
        paths, in_order, ends[in_order], headway_s
    ):
        if distance >= infrastructure.abreast[paths.line[behind // 2]]:
            yield conflict("headway", ahead, behind, needed_s)
    for crossing in infrastructure.crossings:
        moments = crossing_moments(paths, crossing)
        for ahead, behind, _, needed_s in _close_pairs(paths, moments, 0 * moments, headway_s):
            if ahead % 2 != behind % 2 and paths.train[ahead // 2] != paths.train[behind // 2]:
                yield conflict("junction", ahead, behind, needed_s)


def _overtaking(infrastructure: Infrastructure, paths: Paths) -> Iterator[Conflict]:
    steps = np.lexsort([paths.leave_s, paths.enter_s, paths.line])
    passes = (np.diff(paths.line[steps]) == 0) & (np.diff(paths.leave_s[steps]) < 0)
    for ahead, behind in zip(steps[:-1][passes], steps[1:][passes], strict=True):
        berth = infrastructure.berths[infrastructure.line_berths[paths.line[behind]]]
        if berth.in_order:
            trains = (int(paths.train[ahead]), int(paths.train[behind]))
            time_s = int(paths.enter_s[behind])
            text = (
                f"{paths.names[trains[1]]} overtakes {paths.names[trains[0]]} on {berth.name} "
                f"after {short_time(time_s)}"
            )
            yield Conflict("overtaking", trains, time_s, text)


def _overfilled(infrastructure: Infrastructure, paths: Paths) -> Iterator[Conflict]:
    stays = occupations(infrastructure, paths)
    from_s, until_s = stays.spans_s(paths.times_s)
    was_from_s, was_until_s = stays.spans_s(paths.published_s)
    for number, members in groups_of(stays.berth, from_s, until_s).items():
        berth = infrastructure.berths[number]
        too_many = present_on_arrival(from_s[members], until_s[members]) > berth.room
        for place in np.flatnonzero(too_many).tolist():
            time_s = int(from_s[members[place]])
            earlier = members[: place + 1]
            there = earlier[until_s[earlier] > time_s]
            together_s = until_s[there].min() - time_s
            was_together_s = was_until_s[there].min() - was_from_s[there].max()
            if UNPUBLISHED not in was_from_s[there] and together_s <= was_together_s:
                continue
            trains = tuple(paths.train[stays.starts[there] // 2].tolist())
            names = [paths.names[train] for train in trains]
            who = f"{', '.join(names[:-1])} and {names[-1]}"
            if berth.kind == "single track":
                text = f"{who} meet on {berth.name} at {short_time(time_s)}"
            else:
                text = (
                    f"{who} need {berth.name} at {short_time(time_s)}, with room for {berth.room}"
                )
            yield Conflict(berth.kind, trains, time_s, text)
