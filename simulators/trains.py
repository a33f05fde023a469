"""The SimPy model: each train is a process that waits for its units, track and platforms."""

from collections import Counter
from collections.abc import Generator

import numpy as np
import simpy
from numba import typeof

from ..pipeline.clock import format_time
from ..pipeline.errors import RailhedgeError, some
from ..pipeline.model.fleet import CRUSH, Composition
from ..pipeline.model.plan import Plan
from ..pipeline.model.scenario import Reference, Scenario
from ..pipeline.study import Study
from . import boarding
from .day import Day
from .dispatcher import Dispatcher
from .line import running
from .line.railway import railway_of
from .passengers import Crowd
from .roster import Roster

Process = Generator[simpy.Event, object, None]
# Each process runs this much later in the second than the one before, which settles all ties.
_TICK_S = 2.0**-20


class Simulator:
    """Runs days of a plan. Without one, every trip has its own train with room for everyone."""

    def __init__(self, study: Study, plan: Plan | None = None) -> None:
        self.study = study.with_timetable(plan.timetable) if plan else study
        self.railway = railway_of(study, self.study)
        self.roster = Roster(self.study, plan) if plan else None
        trips, fleet = self.study.timetable.trips, study.fleet
        self.compositions = [plan.compositions[t.id] if plan else fleet.largest for t in trips]
        places = {train: fleet.capacity(train) for train in set(self.compositions)}
        held = np.array([places[train] for train in self.compositions])
        self.places = np.concatenate([held, held[:, [CRUSH]] + (0 if plan else np.inf)], axis=1)
        index, through = self.study.timetable.trip_index, self.study.timetable.through
        # By trip: those whose train runs on as it.
        self.formed_from = {
            index[trip]: [index[first.id] for first in firsts]
            for trip, firsts in through.before.items()
        }

    def run(self, scenario: Scenario) -> Day:
        """Simulate one day."""
        return _Run(self, scenario).day()

    def reference(self, scenario: Scenario) -> Reference:
        """The loads and delays of one day, as a scenario stores them."""
        day = self.run(scenario)
        return Reference(day.loads, day.arrival_s - self.study.timetable.legs.arrival_s)


class _Run:
    def __init__(self, simulator: Simulator, scenario: Scenario) -> None:
        self.simulator, self.study, self.env = simulator, simulator.study, simpy.Environment()
        railway, roster = simulator.railway, simulator.roster
        self.disruptions = railway.places.disruptions(scenario)
        self.places, self.compositions = simulator.places.copy(), list(simulator.compositions)
        self.crowd = Crowd(railway.travel, scenario, self.places)
        self.dispatcher = roster and Dispatcher(self.study, roster, self.disruptions.at_depots)
        self.traffic = self._traffic()
        self.state = railway.line, self.traffic, self.crowd.state
        self.first_leg: list[int] = self.study.timetable.legs.first.tolist()
        # The compiled function itself: choosing it anew for each call would cost more than it does.
        signature = tuple(map(typeof, (*self.state, 0, 0, 0.0)))
        self.advance = running.advance.compile(signature)  # pyright: ignore[reportFunctionMemberAccess]
        self.freed: dict[int, simpy.Event] = {}  # by berth, while a train waits for it
        self.waits_for: dict[int, tuple[int, int]] = {}  # by trip: a berth, and since when
        self.waited_for_units_s = np.zeros(len(self.compositions))
        self.empty_runs: list[tuple[int, Composition]] = []
        self.processes: dict[int | None, simpy.Process] = {}  # by trip

    def _traffic(self) -> running.Traffic:
        legs, railway, day = self.study.timetable.legs, self.simulator.railway, self.disruptions
        times = np.zeros((len(legs), running.LEG_COLUMNS), np.int64)
        times[:, running.HELD_S], times[:, running.SLOWED_S] = day.held_s, day.slowed_s
        times[:, running.DEPARTURE_S], times[:, running.ARRIVAL_S] = (
            legs.departure_s,
            legs.arrival_s,
        )
        trains = np.zeros((len(self.compositions), running.TRAIN_COLUMNS), np.int64)
        trains[:, running.LEG] = -1 - legs.first[:-1]
        berths = np.zeros((len(railway.layout.room), running.BERTH_COLUMNS), np.int64)
        berths[:, running.LAST_LEG] = -1
        return running.Traffic(
            legs=times,
            extra_dwell_s=day.dwell_noise_s - railway.timings.allowance_s,
            trains=trains,
            berths=berths,
            free_s=np.zeros(railway.line.first_slot[-1], np.int64),
            blocked=np.array(day.blocked, np.int64).reshape(-1, 3),
            freed=np.zeros(len(berths) + 1, np.int64),
        )

    def day(self) -> Day:
        roster, trips = self.simulator.roster, self.study.timetable.trips
        if roster:
            starts = [(m.activity.start_s, m.trip) for m in roster.movements]
        else:
            starts = [(trip.departure_s, index) for index, trip in enumerate(trips)]
        for number, (due_s, trip) in enumerate(starts):
            self.processes[trip] = self.env.process(self._movement(number, due_s, trip))
        self.env.run()
        if self.waits_for:
            raise self._deadlock()
        crowd, dispatcher, times = self.crowd, self.dispatcher, self.traffic.legs
        tally = crowd.state.tally
        return Day(
            departure_s=times[:, running.DEPARTURE_S].copy(),
            arrival_s=times[:, running.ARRIVAL_S].copy(),
            loads=crowd.state.loads,
            finished=tally[:, boarding.FINISHED],
            left_behind=tally[:, boarding.LEFT_BEHIND],
            passengers=crowd.passengers,
            gave_up=crowd.gave_up(),
            waited_s=float(tally[:, boarding.WAITED_S].sum()),
            compositions=self.compositions,
            places=self.places[:, :-1],
            waited_for_units_s=self.waited_for_units_s,
            waited_for_trains_s=float(self.traffic.trains[:, running.HELD_UP_S].sum()),
            empty_runs=self.empty_runs,
            actions=dispatcher.actions if dispatcher else Counter(),
            units_at_end=dispatcher.units_at_end() if dispatcher else Counter(),
            passenger_delay_s=tally[:, boarding.DELAY_S],
            departures=dispatcher.departures if dispatcher else [],
            shunted_at=dispatcher.shunted_at if dispatcher else [],
        )

    def _movement(self, number: int, due_s: int, trip: int | None) -> Process:
        """The process of a trip, or of an empty run."""
        env, dispatcher, day = self.env, self.dispatcher, self.disruptions
        cancelled = trip in day.cancelled
        start_s = now = (
            due_s if trip is None or cancelled else due_s + day.late_starts_s.get(trip, 0)
        )
        yield env.timeout(start_s + number * _TICK_S)
        if trip is not None and trip in self.simulator.formed_from:
            now = yield from self._await_portions(trip, now, number * _TICK_S)
        if dispatcher and cancelled:
            dispatcher.cancel(number, now)
        elif dispatcher:
            while (next_s := dispatcher.review(number, now)) > now:
                yield env.timeout(next_s - now)
                now = next_s
            cancelled = number in dispatcher.cancelled
        if trip is None:
            if not cancelled:
                self._run_empty(number, now)
            return
        if cancelled:
            self.compositions[trip] = ()
            self.crowd.cancel(range(self.first_leg[trip], self.first_leg[trip + 1]))
            if trip in self.simulator.formed_from:
                self.crowd.set_down(self.first_leg[trip], now, cancelled=True)
            return
        self.waited_for_units_s[trip] = now - start_s
        if dispatcher and len(train := dispatcher.composition(number)) < len(
            self.compositions[trip]
        ):
            self.compositions[trip] = train
            self.places[trip] = self.study.fleet.capacity(train)[[*range(CRUSH + 1), CRUSH]]
        if trip in self.simulator.formed_from:
            self.crowd.set_down(self.first_leg[trip], now, cancelled=False)
        yield from self._run_legs(trip, now, number * _TICK_S)
        if dispatcher:
            arrival_s = int(self.traffic.legs[self.first_leg[trip + 1] - 1, running.ARRIVAL_S])
            dispatcher.arrive(number, arrival_s, day.failures.get(trip))

    def _await_portions(
        self, trip: int, now: int, tick_s: float
    ) -> Generator[simpy.Event, object, int]:
        """A through train waits, however long, for the trips that it is formed from."""
        for first in self.simulator.formed_from[trip]:
            yield self.processes[first]
            if self.compositions[first]:
                now = max(
                    now, int(self.traffic.legs[self.first_leg[first + 1] - 1, running.ARRIVAL_S])
                )
        now = max(now, int(self.env.now))
        yield self.env.timeout(max(now + tick_s - self.env.now, 0))
        return now

    def _run_empty(self, number: int, now: int) -> None:
        assert self.dispatcher and self.simulator.roster
        run = self.simulator.roster.movements[number].activity
        self.dispatcher.arrive(number, now + run.end_s - run.start_s)
        self.empty_runs.append((number, self.dispatcher.composition(number)))

    def _run_legs(self, trip: int, now: int, tick_s: float) -> Process:
        """Run a trip, and wait wherever `advance` says."""
        env, advance, (line, traffic, crowd) = self.env, self.advance, self.state
        while True:
            wake_s, berth, freed = advance(line, traffic, crowd, trip, now, tick_s)
            if freed:
                for each in traffic.freed[1 : freed + 1].tolist():
                    self.freed.pop(each).succeed()
            if wake_s == running.FINISHED:
                return
            if berth == running.NO_BERTH:
                yield env.timeout(wake_s + tick_s - env.now)
                now = wake_s
                continue
            event = self.freed.setdefault(berth, env.event())
            self.waits_for[trip] = berth, now
            yield (
                event
                if wake_s == running.UNKNOWN
                else event | env.timeout(wake_s + tick_s - env.now)
            )
            del self.waits_for[trip]
            now = int(env.now)

    def _deadlock(self) -> RailhedgeError:
        trips, names = self.study.timetable.trips, self.simulator.railway.layout.names
        waiting = sorted(self.waits_for.items(), key=lambda item: item[1][1])
        waits = (f"{trips[trip].id} for {names[berth]}" for trip, (berth, _) in waiting)
        return RailhedgeError(
            f"Trains are deadlocked from {format_time(waiting[0][1][1])} on a simulated day. "
            f"These wait: {some(waits, 6)}. Give such a station a platform for each direction in "
            "operations.platforms, or make it part of a stretch in operations.single_track."
        )
