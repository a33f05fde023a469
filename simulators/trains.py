"""The simulator: days of one plan, each from its scenario to the record of what happened."""

from collections import Counter
from copy import copy, deepcopy
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..pipeline.model.plan import Plan
from ..pipeline.model.scenario import Reference, Scenario
from ..pipeline.model.segments import counterparts
from ..pipeline.study import Study
from ..pipeline.study.least_times import as_published, least_times
from ..pipeline.study.track import paths_of
from .compiling import table
from .day import Day
from .dispatcher import Dispatcher
from .incidents import Exposure
from .ledger import Ledger
from .line.fast import END_OF_TIME_S, FastDay
from .line.reference import run_reference
from .line.running import DayOnLine, LegLuck
from .line.steps import LineTables, line_tables
from .log import Cause, blank_moments, event_table
from .passengers import Crowd, Travel
from .recorded import as_recorded
from .roster import Roster
from .stabling import Stabling
from .terminals import Terminals

if TYPE_CHECKING:
    import pyarrow as pa


class Service:
    """What all the plans of one timetable share: its passengers, least times and incidents."""

    def __init__(self, study: Study, published: Study) -> None:
        self.pairs = counterparts(published.timetable, study.timetable)
        self.least = least_times(published, study, self.pairs)
        self.travel = Travel(study, self.pairs)
        self.exposure = Exposure(study, self.pairs)


@lru_cache(maxsize=2)
def _published_service(study: Study) -> Service:
    """A search judges many plans of the same timetable."""
    return Service(study, study)


class Simulator:
    """Runs days of a plan. Without one, every trip has its own train with room for everyone."""

    def __init__(self, study: Study, plan: Plan | None = None) -> None:
        self.study = study.with_timetable(plan.timetable) if plan else study
        if self.study.published:
            self.service = Service(self.study, as_published(study))
        else:
            self.service = _published_service(study)
        trips = self.study.timetable.trips
        fleet = study.fleet
        self.roster = Roster(self.study, plan) if plan else None
        self.stabling = Stabling(self.study, plan) if plan else None
        self.compositions = [plan.compositions[t.id] if plan else fleet.largest for t in trips]
        capacities = {train: fleet.capacity(train) for train in set(self.compositions)}
        self.capacities = np.array([capacities[train] for train in self.compositions])
        self._empty_runs = self.roster.empty_runs if self.roster else []
        self.paths = paths_of(self.study, self.study.timetable, self._empty_runs)
        self.tables = self._tables(self.study)

    def with_places(self, study: Study) -> "Simulator":
        """For a study that differs only in `[incidents]`."""
        changed = copy(self)
        changed.tables = self._tables(study)
        return changed

    def run(self, scenario: Scenario) -> Day:
        """Simulate one day."""
        return self.start(scenario).finish()

    def start(self, scenario: Scenario) -> "DayInProgress":
        """A day that has yet to run."""
        return DayInProgress(self, scenario)

    def run_in_simpy(self, scenario: Scenario) -> Day:
        """The same day as `run` gives, from the plain SimPy model. It is far slower."""
        conditions, terminals, crowd = self._morning(scenario)
        run_reference(self.tables, conditions, terminals)
        return self._evening(conditions, terminals, crowd)

    def reference(self, scenario: Scenario) -> Reference:
        """The loads and delays of one day, as a scenario stores them."""
        day = self.run(scenario)
        return Reference(day.loads, day.arrival_s - self.study.timetable.legs.arrival_s)

    def events(self, day: Day) -> "pa.Table":
        """The log of a day that this simulator has run."""
        trip_ids = [trip.id for trip in self.study.timetable.trips]
        infrastructure = self.study.infrastructure
        return event_table(infrastructure, self.paths, trip_ids, day.moments, day.decisions)

    def _tables(self, study: Study) -> LineTables:
        timings = as_recorded(study, self.service.least, self.service.pairs)
        ways = (study.track.way(run.origin, run.destination) for run in self._empty_runs)
        least_s = [way.run_s for way in ways if way]
        return line_tables(study.infrastructure, self.paths, timings, least_s)

    def _morning(self, scenario: Scenario) -> tuple[DayOnLine, Terminals, Crowd]:
        """A day before its first train."""
        study = self.study
        disruptions = self.service.exposure.disruptions(scenario)
        crowd = Crowd(self.service.travel, scenario, self.capacities, unlimited=not self.roster)
        luck = table(
            LegLuck,
            len(study.timetable.legs),
            allowance_s=self.service.least.allowance_s,
            dwell_noise_s=disruptions.dwell_noise_s,
            held_s=disruptions.held_s,
            failed_s=disruptions.failed_s,
            slowed_s=disruptions.slowed_s,
        )
        blocked = np.array(disruptions.blocked, np.int64).reshape(-1, 3)
        moments = blank_moments(self.paths)
        dispatcher = None
        trains = range(len(self.compositions))
        if self.roster and self.stabling:
            ledger = Ledger(study, self.roster, disruptions.at_depots)
            dispatcher = Dispatcher(study, ledger, self.stabling)
            trains = self.roster.trains
        first_moments = (2 * self.tables.first_step).tolist()
        terminals = Terminals(
            study, trains, first_moments, self.compositions, disruptions, crowd, moments, dispatcher
        )
        return DayOnLine(luck, blocked, crowd.state, moments), terminals, crowd

    def _evening(self, conditions: DayOnLine, terminals: Terminals, crowd: Crowd) -> Day:
        """The record of a day that is over."""
        moments = conditions.moments
        steps = self.tables.steps
        tally = crowd.state.tally
        ledger = terminals.dispatcher.ledger if terminals.dispatcher else None
        # The trips' steps come before those of the empty runs.
        in_service = 2 * int(np.flatnonzero(steps["to_stop"])[-1] + 1)
        return Day(
            departure_s=moments.time_s[::2][steps["from_stop"]],
            arrival_s=moments.time_s[1::2][steps["to_stop"]],
            loads=crowd.state.loads,
            finished=tally["finished"],
            left_behind=tally["left_behind"],
            passengers=crowd.passengers,
            gave_up=crowd.gave_up(),
            waited_s=float(tally["waited_s"].sum()),
            passenger_delay_s=tally["delay_s"],
            compositions=terminals.compositions,
            places=crowd.state.capacities,
            waited_for_units_s=terminals.waited_for_units_s,
            waited_for_trains_s=float(moments.lost_s[:in_service, Cause.TRAIN_AHEAD].sum()),
            moments=moments,
            decisions=terminals.decisions,
            empty_runs=ledger.empty_runs() if ledger else [],
            actions=ledger.actions if ledger else Counter(),
            units_at_end=ledger.units_at_end() if ledger else Counter(),
            departures=ledger.departures if ledger else [],
            shunted_at=ledger.shunted_at if ledger else [],
        )


class DayInProgress:
    """A day that can be stopped at any time, saved, and resumed."""

    def __init__(self, simulator: Simulator, scenario: Scenario) -> None:
        self._simulator = simulator
        self._conditions, self._terminals, self._crowd = simulator._morning(scenario)
        self._trains = FastDay(simulator.tables, self._conditions, self._terminals)

    def run_until(self, time_s: int) -> None:
        """Do all that happens up to this second, and in it."""
        self._trains.run_until(time_s)

    def saved(self) -> "DayInProgress":
        """A copy of the day as it stands. Each of the two goes on by itself."""
        simulator = self._simulator
        travel = simulator.service.travel
        unchanging = [simulator, *vars(simulator).values(), travel, *vars(travel).values()]
        unchanging += simulator.roster.stays if simulator.roster else ()
        return deepcopy(self, {id(each): each for each in unchanging})

    def finish(self) -> Day:
        """Run the rest of the day."""
        self._trains.run_until(END_OF_TIME_S)
        return self._simulator._evening(self._conditions, self._terminals, self._crowd)
