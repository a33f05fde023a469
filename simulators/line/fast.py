"""The day of `reference`, event for event, in compiled code. All its state is in arrays.

Where the reference has a process that waits, a train here has a phase and a place in a queue.
Nothing is worked out ahead of the clock.
"""

from enum import IntEnum
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np
from numba import typeof

from ...pipeline.infrastructure.layout import NO_BERTH
from ...pipeline.infrastructure.paths import UNPUBLISHED
from ..boarding import alight, exchange
from ..compiling import Rows, compiled, inlined, table
from ..log import NOBODY, Cause
from ..terminals import CANCELLED, LEAVES, WHEN_CALLED, Terminals
from . import agenda
from .locking import NO_TANGLE, Position, all_can_clear, is_ahead
from .running import DayOnLine, departure_after_boarding, end_of_run
from .steps import NO_END, LineTables

END_OF_TIME_S = 2**32
_NO_SIGNAL = -1
_NOT_HELD = -1


class _Phase(IntEnum):
    """What a train does on its next turn."""

    START = 0
    BOARD = 1
    ENTER = 2
    LEAVE = 3
    FINISH = 4


class _TrainRow(NamedTuple):
    step: int
    phase: int
    claim: int
    berth: int
    since_s: int  # when it took that berth
    earliest_s: int  # the end of its least dwell
    held_since_s: int
    cause: int  # of that wait, or `_NOT_HELD`
    held_by: int
    next_waiting: int  # for the same signal


class _PassingRow(NamedTuple):
    train: int
    time_s: int
    published_s: int


class _Traffic(NamedTuple):
    """Where the trains of one day are."""

    trains: Rows
    places: np.ndarray  # the trains in each berth, from its `first_place` on; the leader first
    counts: np.ndarray  # [berth]
    # [signal]: a train that waits for it. Each berth signals when a train leaves it. The last
    # signal is for a train that leaves any berth of a tangle.
    first_waiting: np.ndarray
    passings: Rows  # [end of a line, the last train or the one before]
    turns: np.ndarray  # see `agenda`
    tangled: np.ndarray  # the berths that are in tangles
    positions: Rows  # room for `all_can_clear` to work in
    no_counts: np.ndarray  # likewise


class FastDay:
    """Runs the trains in compiled code, and returns to Python for the dispatcher."""

    def __init__(self, tables: LineTables, conditions: DayOnLine, terminals: Terminals) -> None:
        trains = len(terminals.trains)
        berths = len(tables.berths)
        self._tables = tables
        self._conditions = conditions
        self._terminals = terminals
        self._traffic = _Traffic(
            trains=table(
                _TrainRow, trains, step=tables.first_step, claim=-1, berth=NO_BERTH, cause=_NOT_HELD
            ),
            places=np.zeros(tables.berths["room"].sum(), np.int64),
            counts=np.zeros(berths, np.int64),
            first_waiting=np.full(berths + 1, NOBODY),
            passings=table(_PassingRow, 2 * len(tables.crossed), train=NOBODY).reshape(-1, 2),
            turns=agenda.empty(trains),
            tangled=np.flatnonzero(tables.berths["tangle"] != NO_TANGLE),
            positions=table(Position, trains),
            no_counts=np.zeros(berths, np.int64),
        )
        self._movements = np.argsort(terminals.trains).tolist()  # by train
        # When the dispatcher next looks at each movement. The heap keeps outdated times too.
        self._review_s = [terminals.start_s(movement) for movement in range(trains)]
        self._ranks = tables.steps["enter_rank"][tables.first_step[terminals.trains]].tolist()
        self._reviews = list(zip(self._review_s, self._ranks, range(trains), strict=True))
        heapify(self._reviews)

    def run_until(self, end_s: int) -> None:
        """Do all that happens up to this second, and in it."""
        state = (self._tables, self._conditions, self._traffic)
        # The compiled function itself: choosing it anew for each call would cost more than it does.
        signature = tuple(map(typeof, (*state, 0, 0, 0, 0)))
        advance = _advance.compile(signature)  # pyright: ignore[reportFunctionMemberAccess]
        reviews = self._reviews
        starting = NOBODY
        now = 0
        while True:
            has_review = reviews and reviews[0][0] <= end_s
            until_s, rank, _ = reviews[0] if has_review else (end_s + 1, 0, NOBODY)
            arrived, now = advance(*state, starting, now, until_s, rank)
            starting = NOBODY
            if arrived != NOBODY:
                self._terminals.arrive(self._movements[arrived], now)
            elif has_review:
                now, _, movement = heappop(reviews)
                starting = self._review(movement, now)
            else:
                break
            for called in self._terminals.take_calls():
                self._look_again(called, now)
        is_locked = end_s == END_OF_TIME_S and (self._traffic.first_waiting != NOBODY).any()
        assert not is_locked, "`locking` lets no train lock"

    def _review(self, movement: int, now: int) -> int:
        """Returns the train if it sets out, and otherwise `NOBODY`."""
        if self._review_s[movement] != now:
            return NOBODY
        again_s = self._terminals.review(movement, now)
        self._review_s[movement] = WHEN_CALLED
        if again_s not in (LEAVES, CANCELLED, WHEN_CALLED):
            self._look_again(movement, again_s)
        return self._terminals.trains[movement] if again_s == LEAVES else NOBODY

    def _look_again(self, movement: int, time_s: int) -> None:
        self._review_s[movement] = time_s
        heappush(self._reviews, (time_s, self._ranks[movement], movement))


@inlined
def _moment(train: Rows) -> int:
    return 2 * train.step + (train.phase >= _Phase.LEAVE)


@inlined
def _take_turn_at(tables: LineTables, traffic: _Traffic, number: int, time_s: int) -> None:
    train = traffic.trains[number]
    step = tables.steps[train.step]
    rank = step.leave_rank if train.phase >= _Phase.LEAVE else step.enter_rank
    agenda.add(traffic.turns, time_s, rank, number)


@inlined
def _give(tables: LineTables, traffic: _Traffic, signal: int, now: int) -> None:
    number = traffic.first_waiting[signal]
    traffic.first_waiting[signal] = NOBODY
    while number != NOBODY:
        _take_turn_at(tables, traffic, number, now)
        number = traffic.trains[number].next_waiting


@inlined
def _take(tables: LineTables, traffic: _Traffic, number: int, claim: int, now: int) -> None:
    """Give up the present berth for the next."""
    train = traffic.trains[number]
    places = traffic.places
    if claim == train.claim:
        return
    if train.berth != NO_BERTH:
        first = tables.berths[train.berth].first_place
        traffic.counts[train.berth] -= 1
        behind = False
        for place in range(first, first + traffic.counts[train.berth]):
            behind |= places[place] == number
            places[place] = places[place + behind]
        _give(tables, traffic, train.berth, now)
        if tables.berths[train.berth].tangle != NO_TANGLE:
            _give(tables, traffic, len(tables.berths), now)
    train.claim = claim
    train.since_s = now
    train.berth = tables.claims[claim].berth
    if train.berth != NO_BERTH:
        first = tables.berths[train.berth].first_place
        place = first + traffic.counts[train.berth]
        traffic.counts[train.berth] += 1
        while place > first:
            other = traffic.trains[places[place - 1]]
            if other.since_s < now or is_ahead(tables.claims, other.claim, now, claim, now):
                break
            places[place] = places[place - 1]
            place -= 1
        places[place] = number


@inlined
def _clear_s(headway_s: int, before: Rows, published_s: int) -> int:
    if published_s != UNPUBLISHED and before.published_s != UNPUBLISHED:
        return before.time_s + min(headway_s, abs(published_s - before.published_s))
    return before.time_s + headway_s


@inlined
def _headway(
    tables: LineTables, traffic: _Traffic, number: int, end: int, published_s: int, now: int
) -> tuple[int, int]:
    """When a train may pass the end of a line, and the train that it waits for."""
    clear_s = now
    held_by = NOBODY
    before = traffic.passings[end, tables.abreast[end // 2] - 1]
    if before.train != NOBODY and _clear_s(tables.headway_s, before, published_s) > clear_s:
        clear_s = _clear_s(tables.headway_s, before, published_s)
        held_by = before.train
    for crossed in tables.crossed[end]:
        if crossed == NO_END:
            break
        before = traffic.passings[crossed, 0]
        is_other = before.train != NOBODY and before.train != number
        if is_other and _clear_s(tables.headway_s, before, published_s) > clear_s:
            clear_s = _clear_s(tables.headway_s, before, published_s)
            held_by = before.train
    return clear_s, held_by


@inlined
def _would_lock(tables: LineTables, traffic: _Traffic, mover: int, claim: int, now: int) -> bool:
    positions = traffic.positions
    positions[0].claim = claim
    positions[0].since_s = now
    count = 1
    for berth in traffic.tangled:
        first = tables.berths[berth].first_place
        for number in traffic.places[first : first + traffic.counts[berth]]:
            if number != mover:
                positions[count].claim = traffic.trains[number].claim
                positions[count].since_s = traffic.trains[number].since_s
                count += 1
    if count < tables.fewest_to_lock:
        return False
    return not all_can_clear(tables.claims, tables.berths, positions[:count], traffic.no_counts)


@inlined
def _obstacle(
    tables: LineTables,
    traffic: _Traffic,
    number: int,
    claim: int,
    end: int,
    published_s: int,
    now: int,
) -> tuple[int, int, int]:
    """A later time or a signal that the train has to wait for, and the train that holds it."""
    train = traffic.trains[number]
    moves = claim != train.claim
    berth = tables.claims[claim].berth if moves else NO_BERTH
    if moves and train.berth != NO_BERTH and tables.berths[train.berth].in_order:
        leader = traffic.places[tables.berths[train.berth].first_place]
        if leader != number:
            return now, int(train.berth), int(leader)
    if berth != NO_BERTH and traffic.counts[berth] == tables.berths[berth].room:
        return now, berth, int(traffic.places[tables.berths[berth].first_place])
    if end != NO_END:
        clear_s, held_by = _headway(tables, traffic, number, end, published_s, now)
        if clear_s > now:
            return clear_s, _NO_SIGNAL, held_by
    in_tangle = berth != NO_BERTH and tables.berths[berth].tangle != NO_TANGLE
    if in_tangle and _would_lock(tables, traffic, number, claim, now):
        return now, len(tables.berths), NOBODY
    return now, _NO_SIGNAL, NOBODY


@inlined
def _is_held(
    tables: LineTables, blocked: np.ndarray, traffic: _Traffic, number: int, now: int
) -> bool:
    """Whether something is in the way of a train's next move. If so, it waits for that."""
    train = traffic.trains[number]
    step = tables.steps[train.step]
    train.held_since_s = now
    claim = step.track_claim
    end = 2 * step.line
    published_s = step.published_enter_s
    if train.phase == _Phase.START:
        claim -= 1
        end = NO_END
    elif train.phase == _Phase.LEAVE:
        claim = step.platform_claim
        end += 1
        published_s = step.published_leave_s
    else:
        for closure in blocked:
            if closure[0] == step.line // 2 and closure[1] <= now < closure[2]:
                train.cause = Cause.BLOCKAGE.value
                train.held_by = NOBODY
                _take_turn_at(tables, traffic, number, closure[2])
                return True
    until_s, signal, train.held_by = _obstacle(
        tables, traffic, number, claim, end, published_s, now
    )
    if signal != _NO_SIGNAL:
        train.next_waiting = traffic.first_waiting[signal]
        traffic.first_waiting[signal] = number
    elif until_s > now:
        _take_turn_at(tables, traffic, number, until_s)
    else:
        return False
    train.cause = Cause.TRAIN_AHEAD.value
    return True


@inlined
def _pass(traffic: _Traffic, number: int, end: int, published_s: int, now: int) -> None:
    traffic.passings[end, 1] = traffic.passings[end, 0]
    last = traffic.passings[end, 0]
    last.train = number
    last.time_s = now
    last.published_s = published_s


@inlined
def _move(
    tables: LineTables, conditions: DayOnLine, traffic: _Traffic, number: int, now: int
) -> None:
    """Make a train's next move, which nothing is in the way of, and give it its next turn."""
    train = traffic.trains[number]
    step = tables.steps[train.step]
    moment = _moment(train)
    lost_s = conditions.moments.lost_s
    if train.phase == _Phase.BOARD:
        needed_s = exchange(conditions.crowd, step.leg, float(now))
        luck = conditions.legs[step.leg]
        next_s = departure_after_boarding(luck, lost_s[moment], train.earliest_s, needed_s, now)
        train.phase = _Phase.ENTER.value
    elif train.phase == _Phase.ENTER:
        _take(tables, traffic, number, step.track_claim, now)
        _pass(traffic, number, 2 * step.line, step.published_enter_s, now)
        conditions.moments.time_s[moment] = now
        slowed_s = conditions.legs[step.leg].slowed_s if step.to_stop else 0
        next_s = end_of_run(step, slowed_s, lost_s[moment + 1], now)
        train.phase = _Phase.LEAVE.value
    else:
        starts = train.phase == _Phase.START
        _take(tables, traffic, number, step.track_claim - 1 if starts else step.platform_claim, now)
        if not starts:
            _pass(traffic, number, 2 * step.line + 1, step.published_leave_s, now)
            conditions.moments.time_s[moment] = now
            if step.to_stop:
                alight(conditions.crowd, step.leg, float(now))
            if step.is_last:
                train.phase = _Phase.FINISH.value
                _take_turn_at(tables, traffic, number, now + step.turn_s)
                return
            train.step += 1
            step = tables.steps[train.step]
            train.earliest_s = now + step.least_dwell_s
        next_s = max(now, train.earliest_s, step.enter_s)
        train.phase = _Phase.BOARD.value if step.from_stop else _Phase.ENTER.value
    _take_turn_at(tables, traffic, number, next_s)


@compiled
def _advance(
    tables: LineTables,
    conditions: DayOnLine,
    traffic: _Traffic,
    starting: int,
    now: int,
    until_s: int,
    rank: int,
) -> tuple[int, int]:
    """Let a train start `now`, if one is given. Run up to a turn, or until a train ends its run.

    Returns that train or `NOBODY`, and the time.
    """
    moments = conditions.moments
    if starting != NOBODY:
        traffic.trains[starting].earliest_s = now
        _take_turn_at(tables, traffic, starting, now)
    while agenda.is_due(traffic.turns, until_s, rank):
        now, number = agenda.pop(traffic.turns)
        train = traffic.trains[number]
        if train.cause != _NOT_HELD:
            moments.lost_s[_moment(train), train.cause] += now - train.held_since_s
            if now > train.held_since_s and train.held_by != NOBODY:
                moments.held_by[_moment(train)] = train.held_by
            train.cause = _NOT_HELD
        if train.phase == _Phase.FINISH:
            _take(tables, traffic, number, train.claim + 1, now)
        elif not _is_held(tables, conditions.blocked, traffic, number, now):
            _move(tables, conditions, traffic, number, now)
            if train.phase == _Phase.FINISH:
                return number, now
    return NOBODY, now
