"""What running time is worth in energy, for planners that share it out."""

import numpy as np

from ..clock import HOUR_S
from ..model.plan import Plan
from ..study import Study
from .balance import AnyTrains, PowerGrid
from .sections import event_times


class RunEnergy:
    """The kWh that each leg takes from the supply, at any running time, without auxiliaries.

    Regenerated energy counts at the share of it that is reused at `times_s`.
    """

    def __init__(self, grid: PowerGrid, trains: AnyTrains, times_s: np.ndarray) -> None:
        self._grid = grid
        self._trains = trains
        balance = grid.balance(times_s, trains)
        self._reused_share = balance.reused_kwh.sum() / max(balance.regenerated_kwh.sum(), 1e-9)

    def kwh(self, run_s: np.ndarray) -> np.ndarray:
        """[leg]"""
        phases = self._grid.phases(self._trains, run_s)
        return (phases.up_kj + phases.holding_kj - self._reused_share * phases.down_kj) / HOUR_S


def kwh_per_second(study: Study, plan: Plan) -> np.ndarray:
    """[leg of the plan's timetable]: what one more second of running time saves."""
    grid = PowerGrid(study.with_timetable(plan.timetable))
    energy = RunEnergy(grid, grid.planned_trains(plan), event_times(plan.timetable))
    run_s = plan.timetable.legs.arrival_s - plan.timetable.legs.departure_s
    return energy.kwh(run_s) - energy.kwh(run_s + 1)
