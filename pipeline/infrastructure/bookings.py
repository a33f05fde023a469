"""The check of track as free times, for planners that add a train."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .layout import Infrastructure
from .paths import Paths, occupations

Span = tuple[int, int]  # from a time, up to but not including another


class _Spans:
    """Spans in order of their start."""

    def __init__(self) -> None:
        self._spans: list[Span] = []
        self._longest_s = 0

    def add(self, span: Span) -> None:
        insort(self._spans, span)
        self._longest_s = max(self._longest_s, span[1] - span[0])

    def remove(self, span: Span) -> None:
        self._spans.remove(span)

    def near(self, from_s: int, until_s: int) -> list[Span]:
        """At least those that touch the time between two times."""
        first = bisect_left(self._spans, (from_s - self._longest_s,))
        return self._spans[first : bisect_left(self._spans, (until_s + 1,))]


class Bookings:
    """The track that some trains take up. With `period_s`, they run in every period."""

    def __init__(self, infrastructure: Infrastructure, period_s: int | None = None) -> None:
        self._infrastructure = infrastructure
        self._offsets_s = (-period_s, 0, period_s) if period_s else (0,)
        self._on_line: dict[int, _Spans] = defaultdict(_Spans)
        self._in_berth: dict[int, _Spans] = defaultdict(_Spans)
        # By line: those on which a train's arrival, or its departure, crosses a train on this one.
        self._crossed_on_entry: dict[int, list[int]] = defaultdict(list)
        self._crossed_on_exit: dict[int, list[int]] = defaultdict(list)
        for crossing in infrastructure.crossings:
            self._crossed_on_entry[crossing.leaving].append(crossing.arriving)
            self._crossed_on_exit[crossing.arriving].append(crossing.leaving)

    def book(self, paths: Paths) -> None:
        """Take up the track for these trains, whether it is free or not."""
        for spans, span in self._entries(paths):
            spans.add(span)

    def release(self, paths: Paths) -> None:
        """Give back the track of trains that were booked."""
        for spans, span in self._entries(paths):
            spans.remove(span)

    def free_shifts(self, path: Paths, least_s: int, most_s: int) -> list[Span]:
        """The shifts, from `least_s` to `most_s`, at which one more train has no conflict."""
        barred = [*self._on_lines(path, least_s, most_s), *self._in_berths(path, least_s, most_s)]
        free = []
        from_s = least_s
        for start_s, end_s in sorted(barred):
            if from_s < start_s < end_s:
                free.append((from_s, start_s))
            if start_s < end_s:
                from_s = max(from_s, end_s)
        free.append((from_s, most_s + 1))
        return [(start_s, min(end_s, most_s + 1)) for start_s, end_s in free if start_s <= most_s]

    def _entries(self, paths: Paths) -> Iterator[tuple[_Spans, Span]]:
        for offset_s in self._offsets_s:
            for line, enter_s, leave_s in _steps(paths):
                yield self._on_line[line], (enter_s + offset_s, leave_s + offset_s)
            for berth, from_s, until_s in self._stays(paths):
                yield self._in_berth[berth], (from_s + offset_s, until_s + offset_s)

    def _stays(self, paths: Paths) -> list[list[int]]:
        stays = occupations(self._infrastructure, paths)
        return np.column_stack([stays.berth, *stays.spans_s(paths.times_s)]).tolist()

    def _on_lines(self, path: Paths, least_s: int, most_s: int) -> Iterator[Span]:
        """Shifts at which the train is within a headway of another, or one of them overtakes."""
        infrastructure = self._infrastructure
        headway_s = infrastructure.headway_s
        for line, enter_s, leave_s in _steps(path):
            window = (enter_s + least_s - headway_s, leave_s + most_s + headway_s)
            others = self._on_line[line].near(*window)
            abreast = int(infrastructure.abreast[line])
            yield from _near([other[0] - enter_s for other in others], headway_s, abreast)
            yield from _near(sorted(other[1] - leave_s for other in others), headway_s, abreast)
            if infrastructure.berths[infrastructure.line_berths[line]].in_order:
                for other_enter_s, other_leave_s in others:
                    level_s = sorted((other_enter_s - enter_s, other_leave_s - leave_s))
                    yield level_s[0] + 1, level_s[1]
            for crossed in self._crossed_on_entry[line]:
                others = self._on_line[crossed].near(*window)
                yield from _near([other[1] - enter_s for other in others], headway_s, 1)
            for crossed in self._crossed_on_exit[line]:
                others = self._on_line[crossed].near(*window)
                yield from _near([other[0] - leave_s for other in others], headway_s, 1)

    def _in_berths(self, path: Paths, least_s: int, most_s: int) -> Iterator[Span]:
        """Shifts at which the train needs a berth that is full."""
        for berth, from_s, until_s in self._stays(path):
            others = self._in_berth[berth].near(from_s + least_s, until_s + most_s)
            room = self._infrastructure.berths[berth].room
            goings_s = sorted(other[1] for other in others)
            # From when the (n + room)th comes until the nth goes, there is no room.
            for (full_s, _), free_s in zip(others[room - 1 :], goings_s, strict=False):
                if full_s < free_s:
                    yield full_s - until_s + 1, free_s - from_s


def _steps(paths: Paths) -> list[list[int]]:
    return np.column_stack([paths.line, paths.enter_s, paths.leave_s]).tolist()


def _near(times_s: list[int], headway_s: int, abreast: int) -> Iterator[Span]:
    """The times at which one more train would make too many within a headway."""
    for first_s, last_s in zip(times_s, times_s[abreast - 1 :], strict=False):
        if last_s - first_s < headway_s:
            yield last_s - headway_s + 1, first_s + headway_s
