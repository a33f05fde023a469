"""The two searches for trains that coast: sharing out running time, and then synchronising."""

import numpy as np

from ....pipeline.energy.prices import RunEnergy
from ....pipeline.energy.sections import ARRIVALS, DEPARTURES
from ....pipeline.energy.traction_inputs import least_run_s
from ....pipeline.planning.deadline import Deadline
from .annealing import penalised
from .coasting import CoastingGoal
from .energy_goal import Days, FixedRamps
from .retiming import Advance, Railway, Retiming, for_delays, search
from .run_costs import LateRunning

_COASTING_SWEEPS = 12  # a trip may need several, to find its ends within the limit on trip time


def shared_out(railway: Railway, days: Days, deadline: Deadline) -> np.ndarray:
    """The shifts with least energy for driving. `days` has the delays of the unshifted plan."""
    run_s = _run_s(railway, railway.unshifted)
    costs_kwh = _late_running(railway, days).costs_kwh(railway.limits, run_s)
    goal = CoastingGoal(railway.limits, costs_kwh, railway.trains.auxiliary_kw)
    return search(railway, goal, deadline, sweeps=_COASTING_SWEEPS)


def then_synchronised(
    railway: Railway, shifts: np.ndarray, days: Days, deadline: Deadline, advance: Advance
) -> Retiming:
    """Go on from shared-out times, and give up coasting only where reuse gains more."""
    late = _late_running(railway, days)
    run_s = _run_s(railway, shifts)
    ramps = FixedRamps(late.usual_run_s(run_s), late.costs_kwh(railway.limits, run_s))
    if railway.rules.goal == "robust":
        return for_delays(railway, shifts, days, deadline, advance, ramps)
    goal = railway.energy_goal(days, ramps)
    shifts = search(railway, goal, deadline, advance, shifts)
    return Retiming(shifts, -penalised(goal, shifts, railway.rules.change_penalty))


def _late_running(railway: Railway, days: Days) -> LateRunning:
    energy = RunEnergy(railway.grid, railway.trains, railway.times_s)
    least_s = np.minimum(least_run_s(railway.study), _run_s(railway, railway.unshifted))
    return LateRunning(energy, railway.plan.timetable.legs, least_s, days.delays_s[:, DEPARTURES])


def _run_s(railway: Railway, shifts: np.ndarray) -> np.ndarray:
    times_s = railway.times_s + shifts
    return times_s[ARRIVALS] - times_s[DEPARTURES]
