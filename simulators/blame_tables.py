"""`blame` for people: by kind, place, hour and turn, and as marks on a train graph."""

from collections.abc import Sequence

import numpy as np

from ..pipeline.clock import HOUR_S, short_time
from ..pipeline.infrastructure.paths import Paths
from ..pipeline.results.causes import CauseRow, DelayCauses, PassingRow, SpreadMark
from ..pipeline.study import Study
from .blame import COST, DIRECT, KNOCK_ON, Blame, FirstCause

_RANKED = 10
_CAUSES_MARKED = 15
_PASSINGS_MARKED = 200
_LEAST_MARKED_MIN = 1


def delay_causes(
    study: Study, paths: Paths, first: np.ndarray, passed_on: np.ndarray
) -> DelayCauses:
    """`first` and `passed_on` are those of `Blame`, as means over the days."""
    stations = [study.infrastructure.name(each) for each in _stations(study, paths)]
    hours = [f"{hour:02d}:00" for hour in (paths.times_s // HOUR_S).tolist()]
    by_moment = first.sum(axis=1)
    turns = {}
    for train, moment in enumerate((2 * np.flatnonzero(paths.is_first)).tolist()):
        due = short_time(paths.times_s[moment])
        turns[moment] = f"{stations[moment]} at {due}, for {paths.names[train]}"
    return DelayCauses(
        kind=_worst_first(_cause_rows(list(map(_in_words, FirstCause)), first.sum(axis=0))),
        place=_worst_first(_cause_rows(stations, by_moment)),
        hour=_cause_rows(hours, by_moment),
        passed_on_at=_ranked(stations, passed_on[:, 0]),
        turn=_ranked(list(turns.values()), passed_on[list(turns), 1]),
    )


def spread_marks(study: Study, paths: Paths, times_s: np.ndarray, found: Blame) -> list[SpreadMark]:
    """One day's largest first causes, and where delay passed from train to train."""
    stations = _stations(study, paths)

    def mark(moment: int, text: str, minutes: float, source: int | None = None) -> SpreadMark:
        train = int(paths.train[moment // 2])
        other = None if source is None else (stations[source], int(times_s[source]))
        text = f"{paths.names[train]}: {text}, {minutes:,.0f} minutes of lateness in all"
        return SpreadMark(train, stations[moment], int(times_s[moment]), text, minutes, other)

    minutes = found.first[:, :, DIRECT] + found.first[:, :, KNOCK_ON]
    marks = [
        mark(moment, _in_words(FirstCause(minutes[moment].argmax())).lower(), minutes[moment].sum())
        for moment in _largest(minutes.sum(axis=1), _CAUSES_MARKED)
    ]
    passed_min = found.passed_on[:, :, 0].sum(axis=1)
    for moment in _largest(passed_min, _PASSINGS_MARKED):
        source = found.passed_by[moment]
        text = f"waits for {paths.names[paths.train[source // 2]]}"
        marks.append(mark(moment, text, passed_min[moment], source))
    return marks


def _largest(minutes: np.ndarray, most: int) -> list[int]:
    ranked = np.argsort(-minutes, kind="stable")[:most]
    return ranked[minutes[ranked] >= _LEAST_MARKED_MIN].tolist()


def _stations(study: Study, paths: Paths) -> list[str]:
    """By moment."""
    return [end for line in paths.line.tolist() for end in study.infrastructure.ends_of(line)]


def _in_words(cause: FirstCause) -> str:
    return cause.name.replace("_", " ").capitalize()


def _totals(labels: Sequence[str], amounts: np.ndarray) -> dict[str, list[float]]:
    """By label in its alphabetical order, for those with any amount."""
    found, label_of = np.unique(labels, return_inverse=True)
    totals = np.zeros((len(found), amounts.shape[1]))
    np.add.at(totals, label_of, amounts)
    return {str(label): row.tolist() for label, row in zip(found, totals, strict=True) if row.any()}


def _cause_rows(labels: Sequence[str], amounts: np.ndarray) -> list[CauseRow]:
    return [
        CauseRow(label=label, direct_min=row[DIRECT], knock_on_min=row[KNOCK_ON], cost=row[COST])
        for label, row in _totals(labels, amounts).items()
    ]


def _worst_first(rows: list[CauseRow]) -> list[CauseRow]:
    return sorted(rows, key=lambda row: -row["direct_min"] - row["knock_on_min"])


def _ranked(labels: Sequence[str], amounts: np.ndarray) -> list[PassingRow]:
    totals = sorted(_totals(labels, amounts).items(), key=lambda item: -item[1][0])
    return [
        PassingRow(label=label, passed_on_min=minutes, cost=cost)
        for label, (minutes, cost) in totals[:_RANKED]
    ]
