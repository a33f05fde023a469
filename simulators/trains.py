"""The SimPy model: each train is a process that holds segments under a minimum headway."""

from collections import Counter
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from ..pipeline.errors import RailhedgeError
from ..pipeline.model.fleet import CRUSH
from ..pipeline.model.plan import Plan
from ..pipeline.model.scenario import Reference, Scenario
from ..pipeline.model.study import Study
from . import boarding
from .day import Day
from .dispatcher import Dispatcher
from .incidents import Places
from .passengers import Crowd, Travel
from .roster import Roster

Process = Generator[simpy.Event, Any, None]
# Each process runs this much later in the second than the one before, which settles all ties.
_TICK_S = 2.0**-20


class Simulator:
    """Runs days of a plan. Without one, every trip has its own train with room for everyone."""

    def __init__(self, study: Study, plan: Plan | None = None) -> None:
        self.study = study = study.with_timetable(plan.timetable) if plan else study
        trips, legs, rules = study.timetable.trips, study.timetable.legs, study.settings.simulation
        self.roster = Roster(study, plan) if plan else None
        self.compositions = [
            plan.compositions[t.id] if plan else study.fleet.largest for t in trips
        ]
        places = {train: study.fleet.places(train) for train in set(self.compositions)}
        held = np.array([places[train] for train in self.compositions])
        self.places = np.concatenate([held, held[:, [CRUSH]] + (0 if plan else np.inf)], axis=1)
        self.travel = Travel(study) if study.demand else None
        self.incident_places = Places(study)
        self.mean_dwell_s = self.travel.mean_dwell_s(held) if self.travel else np.zeros(len(legs))
        least_dwell_s = np.minimum(legs.dwell_s, np.maximum(self.mean_dwell_s, rules.min_dwell_s))
        slack_s = rules.run_slack * (legs.arrival_s - legs.departure_s)
        columns = legs.departure_s, legs.arrival_s, least_dwell_s, slack_s, legs.segment
        self.schedule: list[list[int]] = np.column_stack(columns).astype(np.int64).tolist()

    def run(self, scenario: Scenario) -> Day:
        return _Run(self, scenario).day()

    def reference(self, scenario: Scenario) -> Reference:
        day = self.run(scenario)
        return Reference(day.loads, day.arrival_s - self.study.timetable.legs.arrival_s)


class _Run:
    def __init__(self, simulator: Simulator, scenario: Scenario) -> None:
        self.simulator, self.study, self.env = simulator, simulator.study, simpy.Environment()
        legs, roster, travel = self.study.timetable.legs, simulator.roster, simulator.travel
        self.disruptions = simulator.incident_places.disruptions(scenario)
        self.places, self.compositions = simulator.places.copy(), list(simulator.compositions)
        self.crowd = Crowd(travel, scenario, self.places) if travel else None
        self.dispatcher = roster and Dispatcher(self.study, roster, self.disruptions.at_depots)
        # Adding a half makes `int` round.
        self.extra_dwell_s = (
            self.disruptions.dwell_noise_s - simulator.mean_dwell_s + 0.5
        ).tolist()
        self.departure_s: list[int] = legs.departure_s.tolist()
        self.arrival_s: list[int] = legs.arrival_s.tolist()
        self.last_on_segment = [-1] * (int(legs.segment.max()) + 1)
        self.waited_for_units_s = np.zeros(len(self.compositions))
        self.waited_for_trains_s = 0
        self.empty_runs = []

    def day(self) -> Day:
        roster, legs = self.simulator.roster, self.study.timetable.legs
        if roster:
            starts = [(m.activity.start_s, m.trip) for m in roster.movements]
        else:
            starts = [
                (trip.departure_s, index) for index, trip in enumerate(self.study.timetable.trips)
            ]
        processes = [self.env.process(self._movement(n, *start)) for n, start in enumerate(starts)]
        self.env.run()
        if stuck := sum(process.is_alive for process in processes):
            raise RailhedgeError(f"The simulation stalled with {stuck} trains under way.")
        crowd, dispatcher = self.crowd, self.dispatcher
        tally = crowd.tally if crowd else np.zeros((len(legs), 6))
        return Day(
            departure_s=np.array(self.departure_s),
            arrival_s=np.array(self.arrival_s),
            loads=crowd.loads if crowd else np.zeros((len(self.study.fleet.classes), len(legs))),
            finished=tally[:, boarding.FINISHED],
            left_behind=tally[:, boarding.LEFT_BEHIND],
            passengers=crowd.passengers if crowd else 0,
            gave_up=crowd.gave_up() if crowd else 0,
            waited_s=float(tally[:, boarding.WAITED_S].sum()),
            compositions=self.compositions,
            places=self.places[:, :-1],
            waited_for_units_s=self.waited_for_units_s,
            waited_for_trains_s=self.waited_for_trains_s,
            empty_runs=self.empty_runs,
            actions=dispatcher.actions if dispatcher else Counter(),
            units_at_end=dispatcher.units_at_end() if dispatcher else Counter(),
        )

    def _movement(self, number: int, due_s: int, trip: int | None) -> Process:
        env, dispatcher, now = self.env, self.dispatcher, due_s
        yield env.timeout(due_s + number * _TICK_S)
        while dispatcher and (next_s := dispatcher.review(number, now)) > now:
            yield env.timeout(next_s - now)
            now = next_s
        cancelled = dispatcher is not None and number in dispatcher.cancelled
        if trip is None:
            if not cancelled:
                self._run_empty(number, now)
            return
        own = range(*self.study.timetable.legs.first[trip : trip + 2].tolist())
        if cancelled:
            self.compositions[trip] = ()
            if self.crowd:
                self.crowd.cancel(own)
            return
        self.waited_for_units_s[trip] = now - due_s
        if dispatcher and len(train := dispatcher.composition(number)) < len(
            self.compositions[trip]
        ):
            self.compositions[trip] = train
            self.places[trip] = self.study.fleet.places(train)[[*range(CRUSH + 1), CRUSH]]
        yield from self._run_legs(own, now, number * _TICK_S)
        if dispatcher:
            dispatcher.arrive(number, self.arrival_s[own[-1]], self.disruptions.failures.get(trip))

    def _run_empty(self, number: int, now: int) -> None:
        assert self.dispatcher and self.simulator.roster
        run = self.simulator.roster.movements[number].activity
        self.dispatcher.arrive(number, now + run.end_s - run.start_s)
        self.empty_runs.append((number, self.dispatcher.composition(number)))

    def _run_legs(self, own: range, now: int, tick_s: float) -> Process:
        """One event for each call: a leg's arrival is known once it has left.

        This loop is most of a day's time, so it avoids look-ups and calls.
        """
        timeout, schedule, last_on_segment = (
            self.env.timeout,
            self.simulator.schedule,
            self.last_on_segment,
        )
        departures, arrivals, extra_dwell_s = self.departure_s, self.arrival_s, self.extra_dwell_s
        held_s, slowed_s, blocked = (
            self.disruptions.held_s,
            self.disruptions.slowed_s,
            self.disruptions.blocked,
        )
        headway_s, crowd, travel = (
            self.study.settings.operations.headway_s,
            self.crowd,
            self.simulator.travel,
        )
        exchange, exchanging = (crowd.exchange, crowd.exchanging) if crowd else (None, ())
        arrival_s = now
        for leg in own:
            due_s, due_in_s, least_dwell_s, slack_s, segment = schedule[leg]
            free_s = earliest_s if (earliest_s := arrival_s + least_dwell_s) > due_s else due_s
            while True:
                if free_s > now:
                    yield timeout(free_s - now)
                    now = free_s
                ahead = last_on_segment[segment]
                if ahead >= 0 and departures[ahead] + headway_s > now:
                    # Trains that the timetable puts closer than the headway may run so.
                    free_s = departures[ahead] + min(headway_s, abs(due_s - schedule[ahead][0]))
                    if free_s > now:
                        self.waited_for_trains_s += free_s - now
                if segment in blocked:
                    free_s = max(
                        [free_s, *(end for start, end in blocked[segment] if start <= now)]
                    )
                if free_s <= now:
                    break
            dwell_s = exchange(leg, now + tick_s, *exchanging) if exchange else 0
            ready_s = earliest_s + int(dwell_s + extra_dwell_s[leg])
            departure_s = (ready_s if ready_s > now else now) + held_s[leg]
            late_s = departure_s - due_s - slack_s
            arrival_s = due_in_s + (late_s if late_s > 0 else 0) + slowed_s[leg]
            if ahead >= 0 and arrivals[ahead] + headway_s > arrival_s:
                gap_s = due_in_s - schedule[ahead][1]
                timetabled_to_overtake = gap_s < 0 <= due_s - schedule[ahead][0]
                behind_s = arrivals[ahead] + min(headway_s, abs(gap_s)) - arrival_s
                if behind_s > 0 and not timetabled_to_overtake:
                    arrival_s += behind_s
                    self.waited_for_trains_s += behind_s
            departures[leg], arrivals[leg], last_on_segment[segment] = departure_s, arrival_s, leg
            if crowd and travel and travel.connects[leg]:
                boarding.alight(leg, arrival_s + tick_s, *crowd.alighting)
