"""What holds only so many trains: segments, platforms and stretches of single track."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...pipeline.errors import InputError
from ...pipeline.model.passings import Passings, Segment
from ...pipeline.model.timetable import Legs
from ...pipeline.study import Study
from .segments import legs_by_segment

UNLIMITED = -1
_SHORTEST_BLOCK_S = 30


class LineLayout:
    """Berths are numbered: first the segments, then single track, then groups of platforms."""

    def __init__(self, study: Study) -> None:
        self._study, legs = study, study.timetable.legs
        self.room: list[int] = []  # [berth], in trains
        self.names: list[str] = []
        # [leg]: the platforms at which it ends, and those that it needs to start a trip
        self.platform, self.start_platform = np.full((2, len(legs)), UNLIMITED)
        self._add_segments()
        self.first_stretch = len(self.room)
        self.single = self._add_single_track()  # [segment, stretch]
        self._add_platforms()

    def contested(self) -> tuple[np.ndarray, np.ndarray]:
        """[leg]: whether only the clock can tell which train is first to start it, and to end it.

        Elsewhere trains follow one another in a single file.
        """
        legs = self._study.timetable.legs
        merges = np.zeros(len(self.room), bool)
        calls = self.platform != UNLIMITED
        feeders = np.unique(np.column_stack([self.platform, legs.segment])[calls], axis=0)
        merges |= np.bincount(feeders[:, 0], minlength=len(merges)) > 1
        merges[self.start_platform[self.start_platform != UNLIMITED]] = True
        overtaking = np.array(
            [(np.diff(legs.arrival_s[own]) < 0).any() for own in legs_by_segment(legs)]
        )
        ends = calls & (merges[self.platform] | overtaking[legs.segment])
        before = np.roll(self.platform, 1)
        joins = legs.starts_trip | (np.array(self.room)[before] > 1) | merges[before]
        starts = np.isin(legs.segment, legs.segment[joins]) | self.single[legs.segment].any(axis=1)
        return starts, ends

    def _add_segments(self) -> None:
        """A segment holds the trains that fit on it a headway apart."""
        timetable = self._study.timetable
        legs, names = timetable.legs, [station.name for station in timetable.stations.values()]
        block_s = max(self._study.settings.operations.headway_s, _SHORTEST_BLOCK_S)
        for own in legs_by_segment(legs):
            leaves_s, arrives_s = legs.departure_s[own], legs.arrival_s[own]
            blocks = int(np.ceil((arrives_s - leaves_s).max() / block_s))
            self.room.append(min(max(blocks, _most_at_once(leaves_s, arrives_s)), len(own)))
            ends = names[legs.origin[own[0]]], names[legs.destination[own[0]]]
            self.names.append(f"the track from {ends[0]} to {ends[1]}")

    def _add_single_track(self) -> np.ndarray:
        study, stretches = self._study, self._study.settings.operations.single_track
        legs, ids = study.timetable.legs, list(study.timetable.stations)
        firsts = [own[0] for own in legs_by_segment(legs)]
        segments = [(ids[legs.origin[leg]], ids[legs.destination[leg]]) for leg in firsts]
        single = np.zeros((len(segments), len(stretches)), bool)
        for number, ends in enumerate(stretches):
            between = " and ".join(map(study.timetable.name, ends))
            if ends[0] == ends[1] or not study.track.along_line(*ends):
                raise InputError(
                    f"{study.provenance.path}: "
                    f"operations.single_track has {between}, which no track joins. "
                    "Give the two places at which trains can pass."
                )
            used = legs_between(study, *ends)
            single[:, number] = [segment in used for segment in segments]
            self.room.append(1)
            self.names.append(f"the single track between {between}")
        return single

    def _add_platforms(self) -> None:
        """Trains that go the same way share platforms, and other ways have their own if they can.

        A train then waits only for trains ahead of it, so two directions cannot lock each other.
        """
        study, legs = self._study, self._study.timetable.legs
        old = (study.published or study.timetable).legs
        old_side, new_side = _sides(old, legs, len(study.timetable.stations))
        sides: dict[int, list[np.ndarray]] = defaultdict(list)
        needs: dict[int, list[int]] = defaultdict(list)
        for side in np.unique(new_side[~legs.ends_trip]):
            own, was = np.flatnonzero(new_side == side), np.flatnonzero(old_side == side)
            station = int(legs.destination[own[0]])
            sides[station].append(own)
            needs[station].append(_need(old, was) if len(was) else _need(legs, own))
        for number, station in enumerate(study.timetable.stations.values()):
            given, need = study.settings.operations.platforms.get(station.id), needs[number]
            ending = np.flatnonzero(legs.ends_trip & (legs.destination == number))
            starting = np.flatnonzero(legs.starts_trip & (legs.origin == number))
            if given and (len(ending) or len(starting) or given < sum(need)):
                self.start_platform[starting] = len(self.room)
                self._add_group(np.concatenate([ending, *sides[number]]), given, station.name)
                continue
            # Platforms beyond the need go to each way in turn, the busiest first.
            spare = max((given or station.platforms or 0) - sum(need), 0)
            by_use = sorted(zip(sides[number], need, strict=True), key=lambda way: -len(way[0]))
            for rank, (own, room) in enumerate(by_use):
                self._add_group(own, room + len(range(rank, spare, len(need))), station.name)

    def _add_group(self, arriving: np.ndarray, room: int, station: str) -> None:
        self.platform[arriving] = len(self.room)
        self.room.append(room)
        self.names.append(f"a platform at {station}")


def legs_between(study: Study, one: str, other: str) -> set[Segment]:
    """The runs, either way, that use a piece of a stretch, whatever stops they skip."""
    way, passings = study.track.along_line(one, other), Passings(study.timetable)

    def pieces(leg: Segment) -> set[frozenset[str]]:
        both_ways = (*passings.pieces(leg), *passings.pieces((leg[1], leg[0])))
        return {frozenset(piece) for piece, _, _ in both_ways}

    stretch = set().union(*map(pieces, pairwise(way.stations if way else ())))
    legs = {leg for trip in study.timetable.trips for leg in pairwise(trip.stations)}
    return {leg for leg in legs if pieces(leg) & stretch}


def _sides(old: Legs, new: Legs, stations: int) -> list[np.ndarray]:
    """[leg] of each timetable: the way that it goes through its last station; -1 at a trip's end.

    Calls go the same way if they come from, or go on to, the same station.
    """
    ways = []
    for legs in (old, new):
        here = legs.destination * stations
        ways.append(
            np.column_stack(
                [2 * (here + legs.origin), 2 * (here + np.roll(legs.destination, -1)) + 1]
            )
        )
    through = ~np.concatenate([old.ends_trip, new.ends_trip])
    side = np.full(len(through), -1)
    if through.any():
        nodes, links = np.unique(np.concatenate(ways)[through], return_inverse=True)
        links = links.reshape(-1, 2)
        graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(nodes),) * 2)
        side[through] = connected_components(graph, directed=False)[1][links[:, 0]]
    return np.split(side, [len(old)])


def _need(legs: Legs, arriving: np.ndarray) -> int:
    return _most_at_once(legs.arrival_s[arriving], legs.departure_s[arriving + 1])


def _most_at_once(starts_s: np.ndarray, ends_s: np.ndarray) -> int:
    """Even a stay of no length needs room for a second."""
    ends_s = np.sort(np.maximum(ends_s, starts_s + 1))
    gone = np.searchsorted(ends_s, np.sort(starts_s), "right")
    return int((np.arange(1, len(starts_s) + 1) - gone).max())
