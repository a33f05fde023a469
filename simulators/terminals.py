"""The two ends of each train's run: it is sent off or cancelled, and it hands over its units."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..pipeline.model.fleet import Composition
from ..pipeline.study import Study
from .dispatcher import Dispatcher
from .incidents import Disruptions
from .log import NOBODY, Cause, Decision, Moments
from .passengers import Crowd

# What `review` returns in place of a time at which to look again.
LEAVES = -1
CANCELLED = -2
WHEN_CALLED = -3


class Terminals:
    """A *movement* is a train in order of departure, as the dispatcher numbers them."""

    def __init__(
        self,
        study: Study,
        trains: Sequence[int],
        first_moments: Sequence[int],
        compositions: Sequence[Composition],
        disruptions: Disruptions,
        crowd: Crowd,
        moments: Moments,
        dispatcher: Dispatcher | None,
    ) -> None:
        """With no dispatcher, every trip has units of its own."""
        self.trains = trains  # by movement: its number in the paths, which for a trip is its index
        self.compositions = list(compositions)  # by trip, as it runs; empty if it is cancelled
        self.waited_for_units_s = np.zeros(len(compositions))  # by trip
        self.decisions: list[Decision] = []
        self.dispatcher = dispatcher
        self._study = study
        self._first_moments = first_moments  # by train
        self._due_s: list[int] = moments.time_s[first_moments].tolist()
        self._disruptions = disruptions
        self._crowd = crowd
        self._moments = moments
        self._portions = _portions(study)
        self._over: set[int] = set()  # the trains that have arrived or are cancelled
        self._waiting: set[int] = set()  # the movements that are due, and have not left
        self._runs_on_as: dict[int, list[int]] = defaultdict(list)  # by trip: waiting movements
        self._calls: list[int] = []

    def start_s(self, movement: int) -> int:
        """When a movement is first looked at: when it is due, or after a delay to its start."""
        train = self.trains[movement]
        if train in self._disruptions.cancelled:
            return self._due_s[train]
        return self._due_s[train] + self._disruptions.late_starts_s.get(train, 0)

    def review(self, movement: int, now: int) -> int:
        """Send a train off if it can go. Returns `LEAVES`, `CANCELLED`, or when to look again."""
        train = self.trains[movement]
        self._waiting.add(movement)
        # A through train waits, however long, for the trips that it is formed from.
        for portion in self._portions.get(train, ()):
            if portion not in self._over:
                self._runs_on_as[portion].append(movement)
                return WHEN_CALLED
        if train in self._disruptions.cancelled:
            if self.dispatcher:
                self.dispatcher.ledger.cancel(movement, now)
            return self._cancel(movement, now, Cause.INCIDENT)
        if self.dispatcher:
            again_s = self.dispatcher.review(movement, now)
            if again_s > now:
                return again_s
            if movement in self.dispatcher.ledger.cancelled:
                return self._cancel(movement, now, Cause.LATE_UNIT)
        return self._send_off(movement, now)

    def arrive(self, movement: int, now: int) -> None:
        """A train has reached the end of its run."""
        train = self.trains[movement]
        self._is_over(train)
        if self.dispatcher:
            failure = self._disruptions.failures.get(train)
            booked = self.dispatcher.ledger.arrive(movement, now, failure)
            self._calls += (each for each in booked if each in self._waiting)

    def take_calls(self) -> list[int]:
        """The waiting movements that are to be looked at again now."""
        calls = self._calls
        self._calls = []
        return calls

    def _is_over(self, train: int) -> None:
        self._over.add(train)
        self._calls += self._runs_on_as.pop(train, ())

    def _send_off(self, movement: int, now: int) -> int:
        train = self.trains[movement]
        start_s = self.start_s(movement)
        self._waiting.remove(movement)
        moment = self._first_moments[train]
        if now > self._due_s[train]:
            self._moments.lost_s[moment, Cause.INCIDENT] += start_s - self._due_s[train]
            self._moments.lost_s[moment, Cause.LATE_UNIT] += now - start_s
        if now > start_s:
            self._moments.held_by[moment] = self._awaited(movement)
        for action in self.dispatcher.ledger.changes_to(movement) if self.dispatcher else ():
            self._note(movement, now, action, Cause.LATE_UNIT)
        if train < len(self.compositions):
            self.waited_for_units_s[train] = now - start_s
            self._form_trip(movement, now)
        return LEAVES

    def _form_trip(self, movement: int, now: int) -> None:
        trip = self.trains[movement]
        units = self.dispatcher.ledger.composition(movement) if self.dispatcher else None
        if units and len(units) < len(self.compositions[trip]):
            self.compositions[trip] = units
            self._crowd.shorten(trip, self._study.fleet.capacity(units))
        if trip in self._portions:
            self._crowd.set_down(trip, now, cancelled=False)

    def _cancel(self, movement: int, now: int, cause: Cause) -> int:
        train = self.trains[movement]
        self._waiting.remove(movement)
        self._is_over(train)
        self._note(movement, now, "cancel", cause)
        if train < len(self.compositions):
            self.compositions[train] = ()
            self._crowd.cancel(train)
        if train in self._portions:
            self._crowd.set_down(train, now, cancelled=True)
        return CANCELLED

    def _note(self, movement: int, now: int, action: str, cause: Cause) -> None:
        held_by = self._awaited(movement) if cause == Cause.LATE_UNIT else NOBODY
        self.decisions.append(Decision(now, self.trains[movement], action, cause, held_by))

    def _awaited(self, movement: int) -> int:
        """The train that was to bring the last of a movement's units."""
        if self.dispatcher:
            bringing = self.dispatcher.ledger.last_to_bring(movement)
            return NOBODY if bringing is None else self.trains[bringing]
        return self._portions.get(self.trains[movement], [NOBODY])[-1]


def _portions(study: Study) -> Mapping[int, list[int]]:
    """By trip: those whose train runs on as it."""
    index = study.timetable.trip_index
    before = study.timetable.through.before
    return {index[trip]: [index[first.id] for first in firsts] for trip, firsts in before.items()}
