"""Stations, pieces of track, platforms and junctions. It holds no train's times.

A *piece* joins two neighbouring stations. A *line* is a piece in one direction: line 2n runs over
piece n from its first end to its second, and line 2n + 1 runs back. A *berth* is anything that
holds only so many trains. A train is in one berth at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

Ends = tuple[str, str]
NO_BERTH = -1  # where any number of trains may be


@dataclass(frozen=True)
class Piece:
    """The track between two neighbouring stations."""

    ends: Ends
    run_s: int  # of the quickest train that stops at both ends
    tracks: Literal[1, 2, 4] = 2
    is_link: bool = False  # whether only the table of empty runs knows of it


@dataclass(frozen=True)
class Berth:
    """A line, a section of single track, or the platforms that some trains share at a station."""

    name: str  # as in "the single track between Ash and Birch"
    kind: Literal["line", "single track", "platforms"]
    room: int  # in trains
    in_order: bool = False  # whether trains leave in the order in which they came
    two_way: bool = False  # whether trains that meet head-on both use it


@dataclass(frozen=True)
class Platforms:
    """Which berth a train takes at one station."""

    # By the neighbour that a train comes from, and by the one that it goes on to.
    coming_from: Mapping[str, int] = field(default_factory=dict)
    going_to: Mapping[str, int] = field(default_factory=dict)
    shared: int = NO_BERTH  # where all trains share them, those that start or end there too

    def on_the_way(self, before: str, after: str) -> int:
        """The berth of a train that calls or passes between two neighbours."""
        return self.coming_from.get(before, self.going_to.get(after, self.shared))

    @property
    def berths(self) -> set[int]:
        return {*self.coming_from.values(), *self.going_to.values(), self.shared} - {NO_BERTH}


class Crossing(NamedTuple):
    """At a flat junction, a train that leaves by one line crosses one that arrives by another."""

    leaving: int
    arriving: int


@dataclass(frozen=True, eq=False)
class Itinerary:
    """A train's way over the track, with an entry in each array for each piece on it."""

    line: np.ndarray
    leg: np.ndarray  # which of its runs from stop to stop, from 0
    start_share: np.ndarray  # of that run's time, when it enters the piece
    end_share: np.ndarray
    platform: np.ndarray  # the berth that it takes at the end of the piece
    start_platform: int


@dataclass(frozen=True, eq=False)
class Infrastructure:
    """One study's railway. `study.infrastructure` is the one to use."""

    names: Mapping[str, str]  # of the stations, by id
    pieces: tuple[Piece, ...]
    skipped: Mapping[Ends, tuple[str, ...]]  # the stations that trains pass between two stops
    headway_s: int
    berths: tuple[Berth, ...] = ()
    line_berths: tuple[int, ...] = ()  # by line
    platforms: Mapping[str, Platforms] = field(default_factory=dict)  # by station
    junctions: tuple[str, ...] = ()  # the stations at which lines part
    crossings: tuple[Crossing, ...] = ()
    turnbacks: tuple[str, ...] = ()

    @cached_property
    def lines(self) -> dict[Ends, int]:
        """By the stations that each runs from and to."""
        lines = {}
        for number, piece in enumerate(self.pieces):
            lines[piece.ends[1], piece.ends[0]] = 2 * number + 1
            lines[piece.ends] = 2 * number
        return lines

    def ends_of(self, line: int) -> Ends:
        """The stations that a line runs from and to."""
        one, other = self.pieces[line // 2].ends
        return (other, one) if line % 2 else (one, other)

    def name(self, station: str) -> str:
        return self.names.get(station, station)

    @cached_property
    def abreast(self) -> np.ndarray:
        """[line]: how many trains may enter it, or leave it, within one headway."""
        return np.repeat([2 if piece.tracks == 4 else 1 for piece in self.pieces], 2)

    def stations_on(self, origin: str, destination: str) -> tuple[str, ...] | None:
        """From one station to another, with all that are passed. None if no track joins them."""
        if (origin, destination) in self.skipped:
            return (origin, *self.skipped[origin, destination], destination)
        if (origin, destination) in self.lines:
            return (origin, destination)
        return self._quickest(origin, destination)

    def pieces_between(self, one: str, other: str) -> list[int]:
        """The pieces of the stretch between two stations; none if no track joins them."""
        return [self.lines[ends] // 2 for ends in pairwise(self.stations_on(one, other) or ())]

    def itinerary(self, stations: tuple[str, ...], stops: bool = True) -> Itinerary:
        """The way of a train over these stations. Without `stops` it runs through them all."""
        if (stations, stops) not in self._itineraries:
            self._itineraries[stations, stops] = self._lay(stations, stops)
        return self._itineraries[stations, stops]

    @cached_property
    def _itineraries(self) -> dict[tuple[tuple[str, ...], bool], Itinerary]:
        return {}

    def _lay(self, stations: tuple[str, ...], stops: bool) -> Itinerary:
        """Between two stops, each piece gets the share of the time that a stopping train needs."""
        runs = []
        for origin, destination in pairwise(stations):
            passed = self.stations_on(origin, destination)
            assert passed, "the verifier refuses a trip that has no track"
            runs.append([self.lines[ends] for ends in pairwise(passed)])
        lines = [line for run in runs for line in run]
        if not stops:
            runs = [lines]
        start_shares = []
        end_shares = []
        for run in runs:
            elapsed_s = np.cumsum([0, *(self.pieces[line // 2].run_s for line in run)])
            start_shares.append(elapsed_s[:-1] / elapsed_s[-1])
            end_shares.append(elapsed_s[1:] / elapsed_s[-1])
        return Itinerary(
            line=np.array(lines),
            leg=np.repeat(np.arange(len(runs)), [len(run) for run in runs]),
            start_share=np.concatenate(start_shares),
            end_share=np.concatenate(end_shares),
            platform=np.array([*self._platforms_on(lines), self._at(stations[-1]).shared]),
            start_platform=self._at(stations[0]).shared,
        )

    def _platforms_on(self, lines: Sequence[int]) -> list[int]:
        berths = []
        for arriving, leaving in pairwise(lines):
            before, station = self.ends_of(arriving)
            if self.line_berths and self.line_berths[arriving] == self.line_berths[leaving]:
                berths.append(self.line_berths[arriving])  # a halt on single track
            else:
                berths.append(self._at(station).on_the_way(before, self.ends_of(leaving)[1]))
        return berths

    def _at(self, station: str) -> Platforms:
        return self.platforms.get(station) or Platforms()

    def _quickest(self, origin: str, destination: str) -> tuple[str, ...] | None:
        on_line = [piece for piece in self.pieces if not piece.is_link]
        stations = sorted({end for piece in on_line for end in piece.ends})
        if origin == destination or origin not in stations or destination not in stations:
            return None
        ends = np.searchsorted(stations, [piece.ends for piece in on_line]).astype(np.int32)
        seconds = [piece.run_s for piece in on_line]
        graph = csr_array((seconds, tuple(ends.T)), shape=(len(stations),) * 2)
        _, onward = dijkstra(
            graph, directed=False, indices=stations.index(destination), return_predecessors=True
        )
        passed = [stations.index(origin)]
        while onward[passed[-1]] >= 0:
            passed.append(onward[passed[-1]])
        return tuple(stations[number] for number in passed) if passed[1:] else None
