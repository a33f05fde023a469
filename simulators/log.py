"""What happened when, and why: the record of a day, and the table that users get from it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..pipeline.infrastructure.layout import Infrastructure
from ..pipeline.infrastructure.paths import Paths
from ..pipeline.model.segments import NO_LEG

if TYPE_CHECKING:
    import pyarrow as pa

NOBODY = -1


class Cause(IntEnum):
    """What a train can lose time to."""

    INCIDENT = 0  # of its own, or noise
    BLOCKAGE = 1
    TRAIN_AHEAD = 2
    LATE_UNIT = 3
    CROWD = 4
    FAILURE = 5


class Moments(NamedTuple):
    """Arrays by moment of the paths: each train's entry to each piece, and its exit from it."""

    time_s: np.ndarray  # as timetabled, until it happens
    lost_s: np.ndarray  # [moment, cause], since the train's moment before
    held_by: np.ndarray  # the train that it last waited for, or `NOBODY`


def blank_moments(paths: Paths) -> Moments:
    count = 2 * len(paths)
    lost_s = np.zeros((count, len(Cause)), np.int32)
    return Moments(paths.times_s.copy(), lost_s, np.full(count, NOBODY, np.int32))


class Decision(NamedTuple):
    """Something that was done about a train before it set out."""

    time_s: int
    train: int
    action: str  # "cancel", "swap units", "call reserve" or "run short"
    cause: Cause
    held_by: int


def event_table(
    infrastructure: Infrastructure,
    paths: Paths,
    trip_ids: Sequence[str],
    moments: Moments,
    decisions: Sequence[Decision],
) -> "pa.Table":
    """A row for each event, in order of time. docs/simulator.md describes the columns."""
    import pyarrow as pa

    names = [*trip_ids, *paths.names[len(trip_ids) :]]
    cancelled = [each.train for each in decisions if each.action == "cancel"]
    first_moments = 2 * np.flatnonzero(paths.is_first)

    def row(event: str, moment: int, time_s: int, cause: Cause | None, held_by: int) -> dict:
        step = moment // 2
        return {
            "time_s": time_s,
            "train": names[paths.train[step]],
            "empty": bool(paths.leg[step] == NO_LEG),
            "event": event,
            "station": infrastructure.ends_of(int(paths.line[step]))[moment % 2],
            "planned_s": int(paths.times_s[moment]),
            "lost_s": int(moments.lost_s[moment].sum()) if event in _MOVES else 0,
            "cause": None if cause is None else cause.name.lower().replace("_", " "),
            "held_by": None if held_by == NOBODY else names[held_by],
        }

    rows = [
        row(each.action, int(first_moments[each.train]), each.time_s, each.cause, each.held_by)
        for each in decisions
    ]
    ran = np.repeat(~np.isin(paths.train, cancelled), 2)
    stops = np.column_stack([paths.start_share == 0, paths.end_share == 1]).ravel()
    for moment in np.flatnonzero(ran).tolist():
        lost_s = moments.lost_s[moment]
        event = _MOVES[moment % 2 + 2 * (not stops[moment])]
        cause = Cause(lost_s.argmax()) if lost_s.any() else None
        time_s = int(moments.time_s[moment])
        rows.append(row(event, moment, time_s, cause, int(moments.held_by[moment])))
    rows.sort(key=lambda each: each["time_s"])
    kinds = {
        "time_s": pa.int64(),
        "planned_s": pa.int64(),
        "lost_s": pa.int64(),
        "empty": pa.bool_(),
    }
    return pa.Table.from_pylist(rows, pa.schema((n, kinds.get(n, pa.string())) for n in rows[0]))


# Where a train does not stop, it still reaches the station, and may have to wait there.
_MOVES = ("depart", "arrive", "pass on", "reach")
