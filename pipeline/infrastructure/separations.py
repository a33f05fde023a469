"""The check of track as limits on differences of times, for planners that move trains.

Times that keep every separation leave the trains in their present order everywhere, and have no
conflict that the present times lack. The present times keep them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .conflicts import crossing_moments, line_ends
from .layout import Infrastructure
from .paths import Paths, groups_of, occupations


@dataclass(frozen=True, eq=False)
class Separations:
    """time[later] - time[earlier] >= least_s, where both are moments of the paths."""

    paths: Paths
    earlier: np.ndarray
    later: np.ndarray
    least_s: np.ndarray

    @property
    def spare_s(self) -> np.ndarray:
        """By how much each gap may shrink."""
        return self.paths.times_s[self.later] - self.paths.times_s[self.earlier] - self.least_s

    def between_trains(self, trains: int) -> dict[tuple[int, int], int]:
        """For trains that move as a whole: shift[ahead] - shift[behind] <= the value.

        `trains` is their number without the copies of `Paths.around_the_clock`.
        """
        ahead = (self.paths.train[self.earlier // 2] % trains).tolist()
        behind = (self.paths.train[self.later // 2] % trains).tolist()
        least: dict[tuple[int, int], int] = {}
        for one, other, spare_s in zip(ahead, behind, self.spare_s.tolist(), strict=True):
            if one != other:
                least[one, other] = min(spare_s, least.get((one, other), spare_s))
        return least


def separations(infrastructure: Infrastructure, paths: Paths) -> Separations:
    """Where two trains are closer than the rules ask, they may stay as close."""
    parts = [*_headways(infrastructure, paths), *_room(infrastructure, paths)]
    earlier, later, wanted_s = (np.concatenate(column) for column in zip(*parts, strict=True))
    gaps_s = paths.times_s[later] - paths.times_s[earlier]
    return Separations(paths, earlier, later, np.minimum(wanted_s, gaps_s))


_Limits = tuple[np.ndarray, np.ndarray, np.ndarray]  # earlier and later moments, and their gap


def _headways(infrastructure: Infrastructure, paths: Paths) -> Iterator[_Limits]:
    """Each train follows the one before it at each end of a line, and over each crossing."""
    headway_s = infrastructure.headway_s
    other_end_s = np.column_stack([paths.leave_s, paths.enter_s]).ravel()
    for end, moments in groups_of(line_ends(paths), paths.times_s, other_end_s).items():
        abreast = infrastructure.abreast[end // 2]
        if abreast > 1:
            yield _each_after(moments, 1, 0)
        yield _each_after(moments, abreast, headway_s)
    for crossing in infrastructure.crossings:
        moments = crossing_moments(paths, crossing)
        earlier, later, gaps_s = _each_after(moments, 1, headway_s)
        across = earlier % 2 != later % 2
        yield earlier[across], later[across], gaps_s[across]


def _each_after(moments: np.ndarray, distance: int, gap_s: int) -> _Limits:
    later = moments[distance:]
    return moments[: len(later)], later, np.full(len(later), gap_s)


def _room(infrastructure: Infrastructure, paths: Paths) -> Iterator[_Limits]:
    """With room for k trains, the (n + k)th to come waits until the nth to go has gone."""
    stays = occupations(infrastructure, paths)
    from_s, until_s = stays.spans_s(paths.times_s)
    for number, coming in groups_of(stays.berth, from_s, until_s).items():
        waiting = coming[infrastructure.berths[number].room :]
        going = coming[np.argsort(until_s[coming], kind="stable")][: len(waiting)]
        yield stays.ends[going], stays.starts[waiting], stays.after_s[going]
        # Even a train that does not stop needs the berth for a second.
        yield stays.starts[going], stays.starts[waiting], np.ones(len(waiting), np.int64)
