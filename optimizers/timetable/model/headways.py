"""Sets of services of which at most one may run, because they would meet on the track."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ....pipeline.clock import DAY_S
from ....pipeline.model.passings import Passings
from .candidates import Candidates


class Headways:
    """Trains enter and leave each piece of track a headway apart, and in the same order.

    Where one of today's trains overtakes another there is room to pass, and the order is free.
    Two of today's trips at today's times never conflict: they may use tracks that a feed omits.
    """

    def __init__(self, candidates: Candidates) -> None:
        study = candidates.study
        legs = candidates.legs
        self._headway_s = study.settings.operations.headway_s
        self._today = candidates.today
        self._count = len(candidates.trips)
        passings = Passings(study.timetable)
        names = list(study.timetable.stations)
        on_piece = defaultdict(list)
        order = np.argsort(legs.segment, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(legs.segment[order])) + 1):
            left_s = legs.departure_s[own]
            run_s = legs.arrival_s[own] - legs.departure_s[own]
            ends = names[legs.origin[own[0]]], names[legs.destination[own[0]]]
            for piece, *shares in passings.pieces(ends):
                times = [left_s + np.round(share * run_s).astype(int) for share in shares]
                on_piece[piece].append(np.array([legs.trip[own], *times]))
        self._pieces = [np.hstack(parts) for parts in on_piece.values()]
        self._in_order = [_in_order(each[:, each[0] < self._today]) for each in self._pieces]
        if study.settings.operations.cyclic:
            self._pieces = [_with_next_day(passes) for passes in self._pieces]

    def conflicts(self, services: np.ndarray) -> list[tuple[int, ...]]:
        """Among these candidates, by number."""
        offered = np.zeros(self._count, bool)
        offered[services] = True
        found: set[tuple[int, ...]] = set()
        for passes, in_order in zip(self._pieces, self._in_order, strict=True):
            service, enter_s, leave_s = passes[:, offered[passes[0]]]
            if self._headway_s:
                found.update(self._too_close(service, enter_s), self._too_close(service, leave_s))
            if in_order:
                found.update(self._overtaking(service, enter_s, leave_s))
        return _maximal({part for group in found for part in self._without_exempt(group)})

    def _too_close(self, service: np.ndarray, times_s: np.ndarray) -> Iterator[tuple[int, ...]]:
        order = np.argsort(times_s, kind="stable")
        ends = np.searchsorted(times_s[order], times_s[order] + self._headway_s)
        widest = (np.diff(ends, prepend=0) > 0) & (ends > np.arange(len(ends)) + 1)
        in_order = service[order].tolist()
        for start, end in zip(np.flatnonzero(widest).tolist(), ends[widest].tolist(), strict=True):
            yield tuple(sorted(set(in_order[start:end])))

    def _overtaking(
        self, service: np.ndarray, enter_s: np.ndarray, leave_s: np.ndarray
    ) -> Iterator[tuple[int, ...]]:
        """Pairs that change order though they are a headway apart at both ends."""
        run_s = leave_s - enter_s
        apart_s = max(self._headway_s, 1)
        for slow in np.flatnonzero(run_s >= run_s.min(initial=DAY_S) + 2 * apart_s).tolist():
            passing = (enter_s >= enter_s[slow] + apart_s) & (leave_s <= leave_s[slow] - apart_s)
            for fast in service[passing].tolist():
                yield tuple(sorted({fast, int(service[slow])}))

    def _without_exempt(self, group: tuple[int, ...]) -> list[tuple[int, ...]]:
        if len(group) < 2:
            return []
        if group[1] >= self._today:
            return [group]
        new = tuple(service for service in group if service >= self._today)
        return [(old, *new) for old in group[: len(group) - len(new)]] if new else []


def _in_order(passes: np.ndarray) -> bool:
    return bool((np.diff(passes[2, np.lexsort((passes[2], passes[1]))]) >= 0).all())


def _with_next_day(passes: np.ndarray) -> np.ndarray:
    """The day's last trains share the track with the next day's first."""
    tomorrow = passes + np.array([[0], [DAY_S], [DAY_S]])
    return np.hstack([passes, tomorrow[:, tomorrow[1] < passes[2].max() + DAY_S // 24]])


def _maximal(groups: set[tuple[int, ...]]) -> list[tuple[int, ...]]:
    holding: dict[int, list[frozenset[int]]] = defaultdict(list)
    kept = []
    for group in sorted(groups, key=lambda group: (-len(group), group)):
        members = frozenset(group)
        if not any(members <= other for other in holding[group[0]]):
            kept.append(group)
            for service in group:
                holding[service].append(members)
    return kept
