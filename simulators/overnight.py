"""What it costs to begin tomorrow with the units where the day has left them."""

from collections import Counter
from typing import NamedTuple

from ..pipeline.clock import DAY_S
from ..pipeline.model.plan import Plan
from ..pipeline.study import Study
from ..pipeline.study.costs import empty_run_cost

Stock = Counter[tuple[str, str]]  # units, by station and type


class NightCosts(NamedTuple):
    empty_runs: float
    cancellations: float  # of tomorrow's first trips, for units that cannot be fetched


class Overnight:
    """Units in the wrong place are fetched, shortest runs first, where the rules allow a run."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self._study = study
        self._planned = Counter((duty.end_station, duty.unit_type) for duty in plan.duties)
        self._wanted: Stock = Counter()
        self._standing_by: Stock = Counter()  # those of the wanted that tomorrow can do without
        whole, day = plan.part_of or (plan, 0)
        if whole.cyclic or day + 1 < whole.timetable.days:
            self._wanted += self._planned
            idle = (duty for duty in plan.duties if duty.stands_by)
            self._standing_by.update((duty.end_station, duty.unit_type) for duty in idle)
        else:
            for station, depot in study.settings.depots.items():
                for unit_type, (least, _) in depot.night_stock.items():
                    self._wanted[station, unit_type] = min(least, self._planned[station, unit_type])
        legs = plan.timetable.legs
        # The night lasts from the last arrival to the first departure.
        self._starts_s = int(legs.arrival_s.max())
        self._ends_s = max(int(legs.departure_s.min()) + DAY_S, self._starts_s)

    def costs(self, units_at_end: Stock) -> NightCosts:
        """For a day that ends with these units at each station."""
        surplus = units_at_end - self._wanted
        lacking = self._wanted - units_at_end
        runs = []
        for origin, unit_type in surplus:
            for destination in (station for station, name in lacking if name == unit_type):
                cost = self._run_cost(origin, destination, unit_type)
                if cost is not None:
                    runs.append((cost, origin, destination, unit_type))
        fetching = 0.0
        for cost, origin, destination, unit_type in sorted(runs):
            units = min(surplus[origin, unit_type], lacking[destination, unit_type])
            surplus[origin, unit_type] -= units
            lacking[destination, unit_type] -= units
            fetching += units * cost
        missed = (lacking - self._standing_by).total()
        return NightCosts(fetching, missed * self._study.settings.costs.cancelled_trip)

    def _run_cost(self, origin: str, destination: str, unit_type: str) -> float | None:
        """That of fetching one unit; None if no run is allowed at any time of the night."""
        study = self._study
        way = study.track.way(origin, destination)
        if way is None or not study.settings.operations.empty_runs:
            return None
        train = (unit_type,)
        bans = study.rules.bans_on(way, train)
        ban_ends_s = (end_s + day_s for b in bans for _, end_s in b.during for day_s in (0, DAY_S))
        starts_s = [self._starts_s, *(s for s in ban_ends_s if self._starts_s < s < self._ends_s)]
        if all(study.rules.is_banned(way, train, s, s + way.run_s) for s in starts_s):
            return None
        return empty_run_cost(study, train, way.km, 0, destination)
