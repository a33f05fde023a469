"""The check of track as rows: sets of candidates of which only so many may run.

Each of its rules lets a place hold so many trains at once. A berth holds a train while it is there,
and a line's end or a crossing holds it for a headway. So each place gives a row for each largest
set of candidates that it would hold together: a clique of an interval graph. Every row holds for
every timetable that the check accepts. What the rows miss is learnt from the check itself.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....pipeline.infrastructure.conflicts import crossing_moments, line_ends
from ....pipeline.infrastructure.layout import Infrastructure
from ....pipeline.infrastructure.paths import UNPUBLISHED, Paths, groups_of, occupations
from ....pipeline.model.timetable import Timetable
from ....pipeline.study.track import paths_of, track_conflicts
from .candidates import Candidates


class Exclusion(NamedTuple):
    """Candidates, by number and in order, and how many of them may run."""

    services: tuple[int, ...]
    most: int


class _Place(NamedTuple):
    """The candidates' stays at one place, in order of their start."""

    room: int
    service: np.ndarray
    from_s: np.ndarray
    until_s: np.ndarray
    # By candidate: the stay of its published trip, where that shares the place with another's.
    published_s: dict[int, tuple[int, int]]


class TrackRows:
    """The exclusions among a study's candidates."""

    def __init__(self, candidates: Candidates) -> None:
        study = candidates.study
        self._candidates = candidates
        self._count = len(candidates.trips)
        self._learnt: list[Exclusion] = []
        infrastructure = study.infrastructure
        paths = paths_of(study, candidates.timetable)
        if study.settings.operations.cyclic:
            paths = paths.around_the_clock(study.timetable.period_s)
        self._apart_s = max(infrastructure.headway_s, 1)
        self._places = [
            *self._headways(infrastructure, paths),
            *self._berths(infrastructure, paths),
        ]
        # For each line without room to overtake: [(candidate, enters, leaves), step]
        self._in_order = [
            np.array([paths.train[steps] % self._count, paths.enter_s[steps], paths.leave_s[steps]])
            for line, steps in groups_of(paths.line, paths.enter_s).items()
            if infrastructure.berths[infrastructure.line_berths[line]].in_order
        ]

    def among(self, services: np.ndarray) -> list[Exclusion]:
        """Those among these candidates."""
        offered = np.zeros(self._count, bool)
        offered[services] = True
        found = {each for each in self._learnt if offered[list(each.services)].all()}
        for place in self._places:
            for group in _together(place, offered):
                found.update(_exclusions(place, group))
        for steps in self._in_order:
            found.update(self._overtaking(*steps[:, offered[steps[0]]]))
        return _strongest(found)

    def accepts(self, timetable: Timetable) -> bool:
        """Whether the check of track accepts these candidates. If not, later rows rule them out."""
        candidates = self._candidates
        study = candidates.study
        conflicts = track_conflicts(study, timetable, cyclic=study.settings.operations.cyclic)
        for conflict in conflicts:
            trips = (timetable.trips[train % len(timetable.trips)] for train in conflict.trains)
            services = tuple(sorted(set(map(candidates.number, trips))))
            self._learnt.append(Exclusion(services, len(services) - 1))
        return not conflicts

    @property
    def lessons(self) -> int:
        """How many exclusions `accepts` has added."""
        return len(self._learnt)

    def _headways(self, infrastructure: Infrastructure, paths: Paths) -> Iterator[_Place]:
        headway_s = infrastructure.headway_s
        if not headway_s:
            return
        abreast = infrastructure.abreast
        places = [
            (int(abreast[end // 2]), moments)
            for end, moments in groups_of(line_ends(paths), paths.times_s).items()
        ]
        for crossing in infrastructure.crossings:
            if abreast[crossing.leaving] == abreast[crossing.arriving] == 1:
                places.append((1, crossing_moments(paths, crossing)))
        for room, moments in places:
            times_s = paths.times_s[moments]
            was_s = paths.published_s[moments]
            stays_s = np.array([times_s, times_s + headway_s, was_s, was_s + headway_s])
            yield self._place(room, paths.train[moments // 2], stays_s)

    def _berths(self, infrastructure: Infrastructure, paths: Paths) -> Iterator[_Place]:
        stays = occupations(infrastructure, paths)
        stays_s = np.array([*stays.spans_s(paths.times_s), *stays.spans_s(paths.published_s)])
        for number, members in groups_of(stays.berth, stays_s[0]).items():
            berth = infrastructure.berths[number]
            longest_s = (stays_s[1, members] - stays_s[0, members]).max()
            if berth.kind == "line" and longest_s <= berth.room * infrastructure.headway_s:
                continue  # trains that keep the headway cannot fill it
            trains = paths.train[stays.starts[members] // 2]
            yield self._place(berth.room, trains, stays_s[:, members])

    def _place(self, room: int, trains: np.ndarray, stays_s: np.ndarray) -> _Place:
        """`stays_s` has four rows: from and until, and the same as published."""
        service = (trains % self._count).astype(np.int32)
        from_s, until_s, was_from_s, was_until_s = stays_s
        today = service < self._candidates.today
        come = np.searchsorted(np.sort(from_s[today]), was_until_s)
        gone = np.searchsorted(np.sort(until_s[today]), was_from_s, "right")
        shares = np.flatnonzero((was_from_s != UNPUBLISHED) & (come - gone > 1))
        published_s = {int(service[i]): (int(was_from_s[i]), int(was_until_s[i])) for i in shares}
        return _Place(room, service, from_s.astype(np.int32), until_s.astype(np.int32), published_s)

    def _overtaking(
        self, service: np.ndarray, enter_s: np.ndarray, leave_s: np.ndarray
    ) -> Iterator[Exclusion]:
        """Pairs that change order though they are a headway apart at both ends."""
        if not len(service):
            return
        apart_s = self._apart_s
        run_s = leave_s - enter_s
        for slow in np.flatnonzero(run_s >= run_s.min() + 2 * apart_s).tolist():
            passing = (enter_s >= enter_s[slow] + apart_s) & (leave_s <= leave_s[slow] - apart_s)
            for fast in service[passing].tolist():
                yield Exclusion(tuple(sorted({fast, int(service[slow])})), 1)


# Stays at one place at one time: by candidate, from when and until when.
_Group = dict[int, tuple[int, int]]


def _together(place: _Place, offered: np.ndarray) -> Iterator[_Group]:
    """Each largest set of stays that overlap, where it is more than the place holds."""
    chosen = offered[place.service]
    from_s = place.from_s[chosen]
    until_s = place.until_s[chosen]
    # The set is largest after an arrival that is followed by a departure.
    gone = np.searchsorted(np.sort(until_s), from_s, "right")
    present = np.arange(1, len(from_s) + 1) - gone
    peaks = np.flatnonzero((np.diff(gone, append=len(gone) + 1) > 0) & (present > place.room))
    firsts = np.searchsorted(np.maximum.accumulate(until_s), from_s[peaks], "right")
    services = place.service[chosen].tolist()
    stays_s = list(zip(from_s.tolist(), until_s.tolist(), strict=True))
    for first, last in zip(firsts.tolist(), peaks.tolist(), strict=True):
        now_s = stays_s[last][0]
        yield {services[i]: stays_s[i] for i in range(first, last + 1) if stays_s[i][1] > now_s}


def _exclusions(place: _Place, group: _Group) -> Iterator[Exclusion]:
    """Published trips that are together today may stay so, for no longer than they are today."""
    tight = sorted(group.keys() & place.published_s.keys())
    if len(tight) < 2:
        yield Exclusion(tuple(sorted(group)), place.room)
        return
    others = group.keys() - set(tight)
    for service in tight:
        yield Exclusion(tuple(sorted({service, *others})), place.room)
    if place.room == 1:
        for one, other in combinations(tight, 2):
            today_s = _overlap_s(place.published_s[one], place.published_s[other])
            if _overlap_s(group[one], group[other]) > today_s:
                yield Exclusion((one, other), 1)


def _overlap_s(one: tuple[int, int], other: tuple[int, int]) -> int:
    return min(one[1], other[1]) - max(one[0], other[0])


def _strongest(exclusions: set[Exclusion]) -> list[Exclusion]:
    """Without those that bind nothing, or that another implies."""
    holding: dict[int, list[tuple[frozenset[int], int]]] = defaultdict(list)
    kept = []
    for exclusion in sorted(exclusions, key=lambda each: (-len(each.services), each)):
        services, most = exclusion
        members = frozenset(services)
        if len(members) <= most:
            continue
        if not any(limit <= most and members <= other for other, limit in holding[services[0]]):
            kept.append(exclusion)
            for service in services:
                holding[service].append((members, most))
    return kept
