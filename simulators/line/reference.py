"""The day as SimPy processes and resources. This is the model; `fast` only runs it quicker.

Each train is a process. Each line, section of single track and group of platforms is a resource.
A train keeps one until it has the next, so queues back up along the railway.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import simpy
from simpy.events import EventPriority

from ...pipeline.infrastructure.layout import NO_BERTH
from ...pipeline.infrastructure.paths import UNPUBLISHED
from .. import boarding
from ..compiling import table
from ..log import NOBODY, Cause
from ..terminals import CANCELLED, LEAVES, WHEN_CALLED, Terminals
from .locking import NO_TANGLE, Position, all_can_clear, is_ahead
from .running import DayOnLine, departure_after_boarding, end_of_run
from .steps import NO_END, LineTables, PathStep

Process = Generator[simpy.Event, object, None]


class _Turn(simpy.Event):
    """A time. Within its second, turns come in order of rank, after SimPy's own events."""

    def __init__(self, env: simpy.Environment, time_s: int, rank: int) -> None:
        super().__init__(env)
        self._ok = True
        self._value = None
        env.schedule(self, EventPriority(2 + rank), time_s - env.now)


class _Signal:
    """An event that happens again and again."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.next = env.event()

    def give(self) -> None:
        self.next.succeed()
        self.next = self._env.event()


class _Berth(simpy.Resource):
    """A line, a section of single track, or a group of platforms."""

    def __init__(self, env: simpy.Environment, room: int, in_order: bool, tangle: int) -> None:
        super().__init__(env, capacity=room)
        self.in_order = in_order
        self.in_tangle = tangle != NO_TANGLE
        self.trains: list[_Train] = []  # the one that leads comes first
        self.vacated = _Signal(env)


class _Passing(NamedTuple):
    """A train at one end of a line."""

    train: int
    time_s: int
    published_s: int


@dataclass(frozen=True)
class _Obstacle:
    """Why a train cannot move. It looks again at a time, or on a signal."""

    until: int | _Signal
    cause: Cause = Cause.TRAIN_AHEAD
    train: int = NOBODY


class _Railway:
    """What all the trains of a day share."""

    def __init__(self, tables: LineTables, conditions: DayOnLine, terminals: Terminals) -> None:
        self.env = simpy.Environment()
        self.tables = tables
        self.conditions = conditions
        self.terminals = terminals
        self.steps = [PathStep(*row) for row in tables.steps.tolist()]
        self.berths = [_Berth(self.env, *row[:3]) for row in tables.berths.tolist()]
        self.passings: list[list[_Passing]] = [[] for _ in tables.crossed]  # by end of a line
        self.tangle_eased = _Signal(self.env)
        self.calls = [_Signal(self.env) for _ in terminals.trains]  # by movement

    def berth_of(self, claim: int) -> _Berth | None:
        number = self.tables.claims["berth"][claim]
        return None if number == NO_BERTH else self.berths[number]

    def pass_on_calls(self) -> None:
        """Have the dispatcher look again at trains whose units have just come, or never will."""
        for movement in self.terminals.take_calls():
            self.calls[movement].give()

    def blockage(self, line: int) -> _Obstacle | None:
        """No train enters a piece of track while it is closed."""
        for piece, start_s, end_s in self.conditions.blocked.tolist():
            if piece == line // 2 and start_s <= self.env.now < end_s:
                return _Obstacle(end_s, Cause.BLOCKAGE)
        return None

    def headway(self, train: int, end: int, published_s: int) -> _Obstacle | None:
        """A train keeps a headway from the one before it, and from any that crossed its way."""
        abreast = self.tables.abreast[end // 2]
        before = self.passings[end][-abreast:][:1] if len(self.passings[end]) >= abreast else []
        for crossed in self.tables.crossed[end].tolist():
            if crossed != NO_END:
                before += [last for last in self.passings[crossed][-1:] if last.train != train]
        obstacle = None
        clear_s = self.env.now
        for other in before:
            gap_s = self.tables.headway_s
            if UNPUBLISHED not in (published_s, other.published_s):
                gap_s = min(gap_s, abs(published_s - other.published_s))
            if other.time_s + gap_s > clear_s:
                clear_s = other.time_s + gap_s
                obstacle = _Obstacle(clear_s, train=other.train)
        return obstacle

    def would_lock(self, mover: "_Train", claim: int) -> bool:
        """Whether, with one train moved on to a berth, some train could never get out."""
        others = (t for b in self.berths if b.in_tangle for t in b.trains if t is not mover)
        positions = [(t.claim, t.since_s) for t in others] + [(claim, self.env.now)]
        if len(positions) < self.tables.fewest_to_lock:
            return False
        trains = table(Position, len(positions))
        trains[:] = positions
        counts = np.zeros(len(self.berths), np.int64)
        return not all_can_clear(self.tables.claims, self.tables.berths, trains, counts)


class _Train:
    """A trip or an empty run."""

    def __init__(self, railway: _Railway, movement: int) -> None:
        self.railway = railway
        self.env = railway.env
        self.movement = movement
        self.number = railway.terminals.trains[movement]
        self.claim = -1
        self.berth: _Berth | None = None
        self.since_s = 0  # when it took that berth
        self._request = None

    @property
    def now(self) -> int:
        return int(self.env.now)

    def run(self) -> Process:
        """The train's whole day."""
        railway = self.railway
        leaves = yield from self._await_units()
        if not leaves:
            return
        number = int(railway.tables.first_step[self.number])
        step = railway.steps[number]
        earliest_s = self.now  # the end of its least dwell
        yield _Turn(self.env, self.now, step.enter_rank)
        yield from self._wait(2 * number, lambda: self._obstacle(step.track_claim - 1))
        self._take(step.track_claim - 1)
        while True:
            yield _Turn(self.env, max(self.now, earliest_s, step.enter_s), step.enter_rank)
            if step.from_stop:
                yield from self._board(number, earliest_s)
            yield from self._run_over(number)
            if step.is_last:
                break
            number += 1
            step = railway.steps[number]
            earliest_s = self.now + step.least_dwell_s
        railway.terminals.arrive(self.movement, self.now)
        railway.pass_on_calls()
        yield _Turn(self.env, self.now + step.turn_s, step.leave_rank)
        self._take(step.platform_claim + 1)

    def _await_units(self) -> Generator[simpy.Event, object, bool]:
        """Until the dispatcher sends the train off, or cancels it. Returns whether it leaves."""
        railway = self.railway
        rank = railway.steps[railway.tables.first_step[self.number]].enter_rank
        yield _Turn(self.env, railway.terminals.start_s(self.movement), rank)
        while True:
            again_s = railway.terminals.review(self.movement, self.now)
            railway.pass_on_calls()
            if again_s in (LEAVES, CANCELLED):
                return again_s == LEAVES
            called = railway.calls[self.movement].next
            yield called if again_s == WHEN_CALLED else called | _Turn(self.env, again_s, rank)
            yield _Turn(self.env, self.now, rank)

    def _board(self, number: int, earliest_s: int) -> Process:
        """The doors stay open until the line is clear. Those who have come by then get on."""
        conditions = self.railway.conditions
        step = self.railway.steps[number]
        yield from self._wait(2 * number, lambda: self._entry_obstacle(step))
        needed_s = boarding.exchange(conditions.crowd, step.leg, float(self.now))
        lost_s = conditions.moments.lost_s[2 * number]
        departure_s = departure_after_boarding(
            conditions.legs[step.leg], lost_s, earliest_s, needed_s, self.now
        )
        yield _Turn(self.env, departure_s, step.enter_rank)

    def _run_over(self, number: int) -> Process:
        """Enter a piece of track, run to its end, and take a platform there."""
        conditions = self.railway.conditions
        step = self.railway.steps[number]
        yield from self._wait(2 * number, lambda: self._entry_obstacle(step))
        self._take(step.track_claim)
        self._pass(2 * number, 2 * step.line, step.published_enter_s)
        slowed_s = int(conditions.legs[step.leg]["slowed_s"]) if step.to_stop else 0
        lost_s = conditions.moments.lost_s[2 * number + 1]
        at_end_s = end_of_run(self.railway.tables.steps[number], slowed_s, lost_s, self.now)
        yield _Turn(self.env, at_end_s, step.leave_rank)
        yield from self._wait(2 * number + 1, lambda: self._exit_obstacle(step))
        self._take(step.platform_claim)
        self._pass(2 * number + 1, 2 * step.line + 1, step.published_leave_s)
        if step.to_stop:
            boarding.alight(conditions.crowd, step.leg, float(self.now))

    def _wait(self, moment: int, find_obstacle: Callable[[], _Obstacle | None]) -> Process:
        """Until nothing is in the way. The log gets the time that each obstacle cost."""
        moments = self.railway.conditions.moments
        step = self.railway.steps[moment // 2]
        rank = step.leave_rank if moment % 2 else step.enter_rank
        while obstacle := find_obstacle():
            since_s = self.now
            if isinstance(obstacle.until, _Signal):
                yield obstacle.until.next
                yield _Turn(self.env, self.now, rank)
            else:
                yield _Turn(self.env, obstacle.until, rank)
            moments.lost_s[moment, obstacle.cause] += self.now - since_s
            if self.now > since_s and obstacle.train != NOBODY:
                moments.held_by[moment] = obstacle.train

    def _entry_obstacle(self, step: PathStep) -> _Obstacle | None:
        blockage = self.railway.blockage(step.line)
        return blockage or self._obstacle(step.track_claim, 2 * step.line, step.published_enter_s)

    def _exit_obstacle(self, step: PathStep) -> _Obstacle | None:
        return self._obstacle(step.platform_claim, 2 * step.line + 1, step.published_leave_s)

    def _obstacle(self, claim: int, end: int = NO_END, published_s: int = 0) -> _Obstacle | None:
        """What keeps the train from passing the end of a line, and taking its next berth."""
        railway = self.railway
        moves = claim != self.claim  # within a section of single track, it keeps its berth
        berth = railway.berth_of(claim) if moves else None
        if moves and self.berth and self.berth.in_order and self.berth.trains[0] is not self:
            return _Obstacle(self.berth.vacated, train=self.berth.trains[0].number)
        if berth and berth.count == berth.capacity:
            return _Obstacle(berth.vacated, train=berth.trains[0].number)
        too_close = railway.headway(self.number, end, published_s) if end != NO_END else None
        if too_close:
            return too_close
        if berth and berth.in_tangle and railway.would_lock(self, claim):
            return _Obstacle(railway.tangle_eased)
        return None

    def _take(self, claim: int) -> None:
        """Give up the present berth for the next."""
        if claim == self.claim:
            return
        if self.berth and self._request:
            self.berth.release(self._request)
            self.berth.trains.remove(self)
            self.berth.vacated.give()
            if self.berth.in_tangle:
                self.railway.tangle_eased.give()
        self.claim = claim
        self.since_s = self.now
        self.berth = self.railway.berth_of(claim)
        if self.berth:
            self._request = self.berth.request()
            claims = self.railway.tables.claims
            trains = self.berth.trains
            ahead = sum(is_ahead(claims, t.claim, t.since_s, claim, self.now) for t in trains)
            trains.insert(ahead, self)

    def _pass(self, moment: int, end: int, published_s: int) -> None:
        self.railway.conditions.moments.time_s[moment] = self.now
        self.railway.passings[end].append(_Passing(self.number, self.now, published_s))


def run_reference(tables: LineTables, conditions: DayOnLine, terminals: Terminals) -> None:
    """Run every train to the end of the day. The results are in the last two arguments."""
    railway = _Railway(tables, conditions, terminals)
    trains = [_Train(railway, movement) for movement in range(len(terminals.trains))]
    processes = [railway.env.process(train.run()) for train in trains]
    railway.env.run()
    assert not any(process.is_alive for process in processes), "`locking` lets no train lock"
