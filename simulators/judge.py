"""What a simulated day cost, and how it went for passengers."""

import numpy as np

from ..pipeline.model.fleet import COMFORTABLE, Composition
from ..pipeline.model.plan import Plan
from ..pipeline.model.scenario import Scenario
from ..pipeline.results.measures import COST_TERMS, Verdict
from ..pipeline.study import Study
from ..pipeline.study.costs import crowding_by_leg, empty_run_cost, leg_weights, operating_costs
from .day import Day
from .overnight import Overnight
from .power import EnergyMeter, Metered
from .trains import Simulator


class Judge:
    """Runs days of one plan, and measures them. Without `energy`, those figures are left out."""

    def __init__(self, study: Study, plan: Plan, energy: bool = True) -> None:
        self.simulator = Simulator(study, plan)
        self._study = self.simulator.study
        assert self.simulator.roster
        self._roster = self.simulator.roster
        self._planned = operating_costs(self._study, plan)
        self._overnight = Overnight(self._study, plan)
        self._meter = EnergyMeter(self._study, plan) if energy else None
        self._weights = leg_weights(self._study)
        self._cost_per_km = {name: unit.cost_per_km for name, unit in study.fleet.types.items()}

    def judge(self, scenario: Scenario) -> Verdict:
        """Simulate a day, and measure it."""
        return self.measure(self.simulator.run(scenario))

    def measure(self, day: Day) -> Verdict:
        """The figures of a day that has been simulated."""
        study = self._study
        legs = self._study.timetable.legs
        cancelled = day.cancelled
        places = day.places[legs.trip].transpose(1, 2, 0)
        delay_s = day.arrival_s - legs.arrival_s
        starts = legs.first[:-1]
        final_delay_s = delay_s[legs.ends_trip]
        by_trip = {
            "crowding_cost": np.add.reduceat(
                crowding_by_leg(study, day.loads, places) * self._weights, starts
            ),
            "left_behind": np.add.reduceat(day.left_behind, starts),
            "delay_s": final_delay_s,
            "turn_delay_s": day.waited_for_units_s,
            "cancelled": cancelled,
        }
        crowded = np.maximum(day.loads - places[COMFORTABLE], 0).sum(axis=0)
        carried = float(day.finished.sum())
        planned = self.simulator.compositions
        figures = {
            "passengers": day.passengers,
            "carried": carried,
            "gave_up": day.gave_up,
            "left_behind": day.left_behind.sum(),
            "crowded_passenger_min": crowded @ (day.arrival_s - day.departure_s) / 60,
            "waiting_min": day.waited_s / 60 / max(carried, 1),
            "passenger_delay_min": day.passenger_delay_s.sum() / 60,
            "highest_load": day.loads.sum(axis=0).max(),
            "punctuality": np.mean(
                ~cancelled & (final_delay_s <= study.settings.evaluation.on_time_s)
            ),
            "knock_on_min": (day.waited_for_units_s.sum() + day.waited_for_trains_s) / 60,
            "cancellations": cancelled.sum(),
            "short_trips": sum(
                0 < len(a) < len(b) for a, b in zip(day.compositions, planned, strict=True)
            ),
            "swaps": day.actions["swaps"],
            "reserves_called": day.actions["reserves"],
            "visits_at_risk": self._roster.visits_at_risk(day.departures),
        }
        costs = self._costs(day, figures, by_trip["crowding_cost"].sum())
        figures |= {f"cost_{term}": costs[term] for term in COST_TERMS} | {
            "cost": sum(costs.values())
        }
        energy = self._meter.measure(day) if self._meter else Metered({}, np.zeros(0), {})
        return Verdict(
            {name: float(value) for name, value in (figures | energy.figures).items()},
            by_trip,
            energy.overlap_by_section_s,
            energy.network,
        )

    def _costs(self, day: Day, figures: dict[str, float], crowding: float) -> dict[str, float]:
        prices = self._study.settings.costs
        trips = self._study.timetable.trips
        runs = [
            (self._roster.movements[number].activity, train) for number, train in day.empty_runs
        ]
        empty_runs = sum(
            self._empty_run(r.origin, r.destination, train, r.start_s) for r, train in runs
        )
        per_km = self._cost_per_km
        night = self._overnight.costs(day.units_at_end)
        legs = self._study.timetable.legs
        late_min = np.maximum(day.arrival_s - legs.arrival_s, 0)[legs.ends_trip].sum() / 60
        return self._planned | {
            "service": sum(
                t.km * per_km[u]
                for t, train in zip(trips, day.compositions, strict=True)
                for u in train
            ),
            "empty_runs": empty_runs + night.empty_runs,
            "composition_changes": self._planned["composition_changes"]
            + sum(self._study.rules.price("composition_change", at) for at in day.shunted_at),
            "crowding": crowding,
            "left_behind": prices.denied_passenger * figures["left_behind"],
            "lost_passengers": prices.lost_passenger * day.gave_up,
            "delay": prices.delay_passenger_minute * figures["passenger_delay_min"]
            + prices.delay_train_minute * late_min,
            "waiting": prices.waiting_passenger_minute * day.waited_s / 60,
            "cancellations": prices.cancelled_trip * figures["cancellations"] + night.cancellations,
        }

    def _empty_run(self, origin: str, destination: str, train: Composition, start_s: int) -> float:
        way = self._study.track.way(origin, destination)
        return empty_run_cost(self._study, train, way.km, start_s, destination) if way else 0.0
