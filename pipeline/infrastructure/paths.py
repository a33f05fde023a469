"""Trains laid on the track: when each enters and leaves every piece, and what it occupies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.segments import NO_LEG, same_legs
from ..model.timetable import Timetable
from .layout import NO_BERTH, Infrastructure, Itinerary

UNPUBLISHED = -(2**40)  # in place of a time


class EmptyRun(NamedTuple):
    """An empty train runs at an even pace, and stops nowhere."""

    name: str
    stations: tuple[str, ...]  # of its way
    start_s: int
    end_s: int


@dataclass(frozen=True, eq=False)
class Paths:
    """A *step* is one train on one piece. Arrays are by step, train after train.

    The trains are the timetable's trips in its order, and then the empty runs. Each step has two
    *moments*: 2 * step when the train enters the piece, and 2 * step + 1 when it leaves it.
    """

    names: tuple[str, ...]  # by train, as in "trip 101"
    train: np.ndarray
    leg: np.ndarray  # of the timetable; `NO_LEG` on an empty run
    line: np.ndarray
    start_share: np.ndarray  # of the time from the train's last stop to its next
    end_share: np.ndarray
    enter_s: np.ndarray
    leave_s: np.ndarray
    published_enter_s: np.ndarray  # or `UNPUBLISHED`
    published_leave_s: np.ndarray
    platform: np.ndarray  # the berth at the end of the piece
    start_platform: np.ndarray  # the one that a train needs to set out, on its first step
    turn_s: np.ndarray  # for which it keeps its last platform, on its last step

    def __len__(self) -> int:
        return len(self.train)

    @cached_property
    def is_first(self) -> np.ndarray:
        return np.diff(self.train, prepend=-1) != 0

    @cached_property
    def is_last(self) -> np.ndarray:
        return np.diff(self.train, append=-1) != 0

    @cached_property
    def times_s(self) -> np.ndarray:
        """[moment]"""
        return np.column_stack([self.enter_s, self.leave_s]).ravel()

    @cached_property
    def published_s(self) -> np.ndarray:
        """[moment]"""
        return np.column_stack([self.published_enter_s, self.published_leave_s]).ravel()

    def between_stops(
        self, departure_s: np.ndarray, arrival_s: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """When each piece is entered and left, given each step's times at the stops around it."""
        run_s = arrival_s - departure_s
        enter_s = departure_s + np.rint(self.start_share * run_s).astype(np.int64)
        leave_s = departure_s + np.rint(self.end_share * run_s).astype(np.int64)
        return enter_s, leave_s

    def around_the_clock(self, period_s: int) -> "Paths":
        """With a copy, one period later, of each train that could meet the period's last ones.

        A copy keeps its name, and its number is higher by the number of trains.
        """
        reach_s = int((self.leave_s + self.turn_s).max(initial=0)) - period_s
        starts_s = self.enter_s[self.is_first]
        copied = np.flatnonzero(starts_s[self.train] <= reach_s + 3600)
        if not len(copied):
            return self
        arrays = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "names"}
        copies = {name: values[copied] for name, values in arrays.items()}
        copies["train"] += len(self.names)
        for name in ("enter_s", "leave_s", "published_enter_s", "published_leave_s"):
            copies[name][copies[name] != UNPUBLISHED] += period_s
        joined = {name: np.concatenate([arrays[name], copies[name]]) for name in arrays}
        return Paths(self.names * 2, **joined)


def lay_paths(
    infrastructure: Infrastructure,
    timetable: Timetable,
    published: Timetable | None,
    turn_s: Callable[[str], int],
    empty_runs: Sequence[EmptyRun] = (),
) -> Paths:
    """A trip that `published` has, with the same stops, carries its published times too."""
    legs = timetable.legs
    itineraries = [infrastructure.itinerary(trip.stations) for trip in timetable.trips]
    itineraries += [infrastructure.itinerary(run.stations, stops=False) for run in empty_runs]
    train = np.repeat(np.arange(len(itineraries)), [len(each.line) for each in itineraries])
    # Here an empty run counts as one more leg.
    first_legs = np.concatenate([legs.first[:-1], len(legs) + np.arange(len(empty_runs))])
    leg = first_legs[train] + _joined(itineraries, "leg")
    blank = np.zeros(len(train), np.int64)
    paths = Paths(
        names=(*(f"trip {trip.id}" for trip in timetable.trips), *(run.name for run in empty_runs)),
        train=train,
        leg=np.where(leg < len(legs), leg, NO_LEG),
        line=_joined(itineraries, "line"),
        start_share=_joined(itineraries, "start_share"),
        end_share=_joined(itineraries, "end_share"),
        enter_s=blank,
        leave_s=blank,
        published_enter_s=blank,
        published_leave_s=blank,
        platform=_joined(itineraries, "platform"),
        start_platform=blank,
        turn_s=blank,
    )
    departure_s = np.array([*legs.departure_s.tolist(), *(run.start_s for run in empty_runs)])
    arrival_s = np.array([*legs.arrival_s.tolist(), *(run.end_s for run in empty_runs)])
    enter_s, leave_s = paths.between_stops(departure_s[leg], arrival_s[leg])
    was_s = np.full((2, len(departure_s)), UNPUBLISHED)
    if published:
        was = same_legs(published, timetable)
        kept = np.flatnonzero(was != NO_LEG)
        was_s[0, kept] = published.legs.departure_s[was[kept]]
        was_s[1, kept] = published.legs.arrival_s[was[kept]]
    published_enter_s, published_leave_s = paths.between_stops(was_s[0, leg], was_s[1, leg])
    start_platforms = np.array([each.start_platform for each in itineraries])
    turns_s = [turn_s(trip.destination) for trip in timetable.trips]
    turns_s += [turn_s(run.stations[-1]) for run in empty_runs]
    # A through train keeps its platform from the one trip to the next.
    through = timetable.through
    for trip_id in through.after:
        turns_s[timetable.trip_index[trip_id]] = through.stop_s(timetable.trip(trip_id), "uncouple")
    start_platforms[[timetable.trip_index[trip_id] for trip_id in through.before]] = NO_BERTH
    return replace(
        paths,
        enter_s=enter_s,
        leave_s=leave_s,
        published_enter_s=published_enter_s,
        published_leave_s=published_leave_s,
        start_platform=np.where(paths.is_first, start_platforms[train], NO_BERTH),
        turn_s=np.where(paths.is_last, np.array(turns_s)[train], 0),
    )


def _joined(itineraries: Sequence[Itinerary], column: str) -> np.ndarray:
    return np.concatenate([getattr(itinerary, column) for itinerary in itineraries])


@dataclass(frozen=True, eq=False)
class Occupations:
    """Each stay of a train in a berth. It starts at one moment and ends `after_s` past another."""

    berth: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    after_s: np.ndarray

    def spans_s(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From when and until when, by these times of the moments. The shortest lasts a second."""
        from_s = times_s[self.starts]
        return from_s, np.maximum(times_s[self.ends] + self.after_s, from_s + 1)


def occupations(infrastructure: Infrastructure, paths: Paths) -> Occupations:
    """All stays in lines, sections of single track and platforms."""
    steps = np.arange(len(paths))
    track = np.array(infrastructure.line_berths)[paths.line]
    halts = (paths.platform == track) & ~paths.is_last  # within a section of single track
    enters = ~np.roll(halts, 1)
    calls = (paths.platform != NO_BERTH) & ~halts
    setting_out = paths.start_platform != NO_BERTH
    # Two trains cannot change places at a platform in the same second.
    two_way = np.array(
        [berth.kind == "platforms" and berth.two_way for berth in infrastructure.berths]
    )
    stays_until = np.where(paths.is_last, 2 * steps + 1, 2 * steps + 2)
    lingers_s = np.where(paths.is_last, paths.turn_s, two_way[paths.platform])
    on_track_s = np.zeros(enters.sum(), np.int64)
    setting_out_s = np.zeros(setting_out.sum(), np.int64)
    return Occupations(
        berth=np.concatenate(
            [track[enters], paths.platform[calls], paths.start_platform[setting_out]]
        ),
        starts=np.concatenate([2 * steps[enters], 2 * steps[calls] + 1, 2 * steps[setting_out]]),
        ends=np.concatenate([2 * steps[~halts] + 1, stays_until[calls], 2 * steps[setting_out]]),
        after_s=np.concatenate([on_track_s, lingers_s[calls], setting_out_s]),
    )


def groups_of(labels: np.ndarray, *then_by: np.ndarray) -> dict[int, np.ndarray]:
    """For each label, the indices that have it, in order of the further keys."""
    order = np.lexsort([*reversed(then_by), labels])
    found, firsts = np.unique(labels[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, firsts[1:]), strict=False))


def present_on_arrival(from_s: np.ndarray, until_s: np.ndarray) -> np.ndarray:
    """For stays in order of their start: how many are there once each has come."""
    gone = np.searchsorted(np.sort(until_s), from_s, "right")
    return np.arange(1, len(from_s) + 1) - gone
