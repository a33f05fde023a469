"""Evenly spaced departures. The model sees no difference between the minutes of an interval."""

from collections.abc import Sequence

import numpy as np

from ....pipeline.clock import HOUR_S
from ..model.problem import TimetableProblem

_PRICE = 0.02  # of a minute squared
_SWEEPS = 4
_SEGMENT_APART_S = 1 << 20


def unevenness(problem: TimetableProblem, services: np.ndarray) -> np.ndarray:
    """[candidate]: a small price on leaving away from the best minute for any of these services.

    For a trip of today's that must run, the best minute is today's.
    """
    candidates = problem.candidates
    choices = [problem.alike[s] for s in services.tolist()]
    times_s = candidates.departure_s
    prices = np.full(len(candidates.trips), np.inf)
    for best, alike in zip(
        _even_services(problem, services, choices).tolist(), choices, strict=True
    ):
        trip = candidates.trips[best]
        best_s = times_s[best]
        if trip.id in candidates.required:
            best_s = problem.study.timetable.trip(trip.id).departure_s
        prices[alike] = np.minimum(prices[alike], _PRICE * ((times_s[alike] - best_s) / 60) ** 2)
    return np.where(np.isfinite(prices), prices, 0)


def _even_services(
    problem: TimetableProblem, services: np.ndarray, choices: Sequence[np.ndarray]
) -> np.ndarray:
    """One of its `choices` for each service, for the least sum of load x squared gap.

    A train that splits a gap into a and b lowers that sum by 2ab. Units and headways are ignored.
    """
    study = problem.study
    legs = problem.candidates.legs
    load = 1 + np.bincount(study.timetable.legs.segment, study.ridership.loads.sum(axis=0))
    # One sorted line holds the departures of all segments.
    position = legs.segment * _SEGMENT_APART_S + legs.departure_s
    chosen = services.copy()
    line = np.concatenate(
        [[-HOUR_S, position.max() + HOUR_S], *(position[legs.of(s)] for s in chosen)]
    )
    line.sort()
    for _ in range(_SWEEPS):
        before = chosen.copy()
        for index, alike in enumerate(choices):
            line = np.delete(line, np.searchsorted(line, position[legs.of(chosen[index])]))
            their_legs = legs.first[alike][:, None] + np.arange(
                len(position[legs.of(chosen[index])])
            )
            after = np.searchsorted(line, position[their_legs])
            gaps = np.minimum(
                [position[their_legs] - line[after - 1], line[after] - position[their_legs]], HOUR_S
            )
            chosen[index] = alike[
                (gaps.prod(axis=0) * load[legs.segment[their_legs]]).sum(axis=1).argmax()
            ]
            added = np.sort(position[legs.of(chosen[index])])
            line = np.insert(line, np.searchsorted(line, added), added)
        if (before == chosen).all():
            break
    return chosen
