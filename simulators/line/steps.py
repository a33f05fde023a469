"""A plan's trains as tables: what each does on each piece, and the berths that it needs."""

from typing import NamedTuple

import numpy as np

from ...pipeline.infrastructure.layout import NO_BERTH, Infrastructure
from ...pipeline.infrastructure.paths import Paths
from ...pipeline.model.segments import NO_LEG
from ..compiling import Rows, table
from ..recorded import Timings
from .locking import BerthRow, Claim, fewest_to_lock, tangles_of

NO_END = -1


class PathStep(NamedTuple):
    """One train on one piece of track."""

    leg: int  # of the timetable; `NO_LEG` on an empty run
    line: int
    is_last: bool
    from_stop: bool  # whether passengers board before it
    to_stop: bool  # whether they alight after it
    enter_s: int  # when nothing holds the train
    leave_s: int
    least_dwell_s: int  # before it
    least_run_s: int
    usual_run_s: int
    extra_run_s: int
    may_be_early: bool
    turn_s: int  # for which the train keeps its platform after its last step
    published_enter_s: int
    published_leave_s: int
    # Of trains that can move in the same second, the one that was due first goes first.
    enter_rank: int
    leave_rank: int
    track_claim: int  # on a train's first step, the claim before this is its starting platform
    platform_claim: int


class LineTables(NamedTuple):
    """What is the same on every day."""

    steps: Rows  # of `PathStep`, train after train
    first_step: np.ndarray  # [train]
    claims: Rows  # of `Claim`
    berths: Rows  # of `BerthRow`
    abreast: np.ndarray  # [line]
    crossed: np.ndarray  # [end of a line, n]: the ends whose trains cross its own, then `NO_END`
    headway_s: int
    fewest_to_lock: int  # trains


def line_tables(
    infrastructure: Infrastructure, paths: Paths, timings: Timings, empty_runs_s: list[int]
) -> LineTables:
    """`empty_runs_s` are the least times of the empty runs, in the order of the paths."""
    claims, track_claim, platform_claim = _claims(infrastructure, paths)
    steps = _steps(paths, timings, empty_runs_s)
    steps["track_claim"] = track_claim
    steps["platform_claim"] = platform_claim
    room = np.array([berth.room for berth in infrastructure.berths])
    berths = table(
        BerthRow,
        len(room),
        room=room,
        in_order=[berth.in_order for berth in infrastructure.berths],
        tangle=tangles_of(claims["berth"], len(room)),
        first_place=np.cumsum(room) - room,
    )
    return LineTables(
        steps=steps,
        first_step=np.flatnonzero(paths.is_first),
        claims=claims,
        berths=berths,
        abreast=infrastructure.abreast,
        crossed=_crossed(infrastructure),
        headway_s=infrastructure.headway_s,
        fewest_to_lock=fewest_to_lock(claims["berth"], berths),
    )


def _steps(paths: Paths, timings: Timings, empty_runs_s: list[int]) -> np.ndarray:
    in_service = paths.leg != NO_LEG
    from_stop = in_service & (paths.start_share == 0)
    to_stop = in_service & (paths.end_share == 1)
    enter_s, leave_s = paths.between_stops(
        timings.leaves_s[paths.leg], timings.arrives_s[paths.leg]
    )
    enter_s = np.where(in_service, enter_s, paths.enter_s)
    leave_s = np.where(in_service, leave_s, paths.leave_s)
    trips = len(paths.names) - len(empty_runs_s)
    of_empty_run_s = np.array([0] * trips + empty_runs_s)[paths.train]
    whole_run_s = np.where(in_service, timings.least_run_s[paths.leg], of_empty_run_s)
    share = paths.end_share - paths.start_share
    # A second less on a part of a run, so that rounding its passing times never makes it late.
    least_run_s = np.where(share == 1, whole_run_s, np.ceil(share * whole_run_s - 1).clip(0))
    usual_run_s = np.ceil(share * timings.usual_run_s[paths.leg])
    # An empty run goes first, for a trip of the same second may need its units.
    ranks = np.argsort(np.lexsort([np.repeat(in_service, 2), paths.times_s]))
    return table(
        PathStep,
        len(paths),
        leg=paths.leg,
        line=paths.line,
        is_last=paths.is_last,
        from_stop=from_stop,
        to_stop=to_stop,
        enter_s=enter_s,
        leave_s=leave_s,
        least_dwell_s=np.where(from_stop, timings.least_dwell_s[paths.leg], 0),
        least_run_s=least_run_s,
        usual_run_s=np.where(in_service, usual_run_s, leave_s - enter_s),
        extra_run_s=np.where(to_stop, timings.extra_run_s[paths.leg], 0),
        may_be_early=to_stop & timings.may_be_early[paths.leg],
        turn_s=paths.turn_s,
        published_enter_s=paths.published_enter_s,
        published_leave_s=paths.published_leave_s,
        enter_rank=ranks[::2],
        leave_rank=ranks[1::2],
    )


def _claims(
    infrastructure: Infrastructure, paths: Paths
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each train's berths in turn, and for each step the claims of its track and its platform.

    A train's last claim is for no berth: it leaves the track.
    """
    track = np.array(infrastructure.line_berths)[paths.line]
    halts = (paths.platform == track) & ~paths.is_last  # within a section of single track
    berths = np.column_stack([paths.start_platform, track, paths.platform, 0 * track + NO_BERTH])
    due_s = np.column_stack(
        [paths.enter_s, paths.enter_s, paths.leave_s, paths.leave_s + paths.turn_s]
    )
    is_new = np.column_stack([paths.is_first, ~np.roll(halts, 1), ~halts, paths.is_last])
    numbers = np.cumsum(is_new).reshape(is_new.shape) - 1
    claims = table(Claim, int(is_new.sum()), berth=berths[is_new], due_s=due_s[is_new])
    return claims, numbers[:, 1], numbers[:, 2]


def _crossed(infrastructure: Infrastructure) -> np.ndarray:
    by_end: list[list[int]] = [[] for _ in range(4 * len(infrastructure.pieces))]
    for crossing in infrastructure.crossings:
        by_end[2 * crossing.leaving].append(2 * crossing.arriving + 1)
        by_end[2 * crossing.arriving + 1].append(2 * crossing.leaving)
    crossed = np.full((len(by_end), max(map(len, by_end))), NO_END)
    for end, others in enumerate(by_end):
        crossed[end, : len(others)] = others
    return crossed
