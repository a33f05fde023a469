"""From a plan and the `[sync]` table to the shift of every arrival and departure."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....pipeline.energy.balance import Balance, PowerGrid
from ....pipeline.energy.driven import DrivenTrains
from ....pipeline.energy.network.supply import DcNetwork
from ....pipeline.energy.overlap import Pairs, close_pairs
from ....pipeline.energy.sections import event_times
from ....pipeline.model.plan import Plan
from ....pipeline.planning.deadline import Deadline
from ....pipeline.study import Study
from ..settings import SyncSettings
from .annealing import Goal, anneal, penalised
from .energy_goal import Days, EnergyGoal, FixedRamps
from .limits import Limits, limits_are_exact, movable_trips, retiming_limits
from .overlap_goal import OverlapGoal

MIP_TIME_LIMIT_S = 60
# The default effort, in legs times sweeps, and the range of sweeps that it is held to.
_EFFORT = 2_000_000
_FEWEST_SWEEPS = 30
_MOST_SWEEPS = 1500
# The robust search is short and cool, so that it keeps what the one on paper found.
_SWEEPS_ON_PAPER_PER_ROBUST = 12
_ROBUST_HEAT = 0.15
# Beyond so many movable events, the linear programme takes longer than the search.
_MOST_EVENTS_ALIGNED = 5000

Advance = Callable[[float], None]


class Railway:
    """A plan on its electrical sections, with the mean day's passengers and no delays."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study = study.with_timetable(plan.timetable)
        self.plan = plan
        self._published = study
        self.rules = study.settings.given(SyncSettings) or SyncSettings(max_shift_s=0)
        if study.traction and self.rules.goal == "energy" and not self.rules.objective:
            self.rules = self.rules.model_copy(update={"objective": "robust"})
        self.grid = PowerGrid(self.study)
        self.times_s = event_times(plan.timetable)
        self.unshifted = np.zeros_like(self.times_s)
        self.trains = self.grid.planned_trains(plan)

    @cached_property
    def limits(self) -> Limits:
        return retiming_limits(self._published, self.plan, self.rules)

    def pairs(self, shifts: np.ndarray) -> Pairs:
        return close_pairs(self.grid.supply, self.times_s + shifts)

    def weighted_overlap_s(self, shifts: np.ndarray) -> float:
        pairs = self.pairs(shifts)
        return float(self.grid.supply.weights(pairs.braking, pairs.leaving) @ pairs.overlap_s())

    def balance(self, shifts: np.ndarray) -> Balance:
        return self.grid.balance(self.times_s + shifts, self.trains)

    def figures(self, shifts: np.ndarray) -> dict[str, float]:
        """The whole railway's energy, by the DC network where there is one."""
        if not (self.study.has_network and isinstance(self.trains, DrivenTrains)):
            return self.balance(shifts).figures()
        network = DcNetwork(self.study)
        day = network.run(self.trains.loads(self.times_s + shifts))
        network.require_carried(day)
        return day.figures()

    def curves(self, shifts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each section's kW: [(before, after), (drawn, regenerated, reused), second]."""
        both = self.times_s, self.times_s + shifts
        seconds = int(np.max(both)) + 1
        before, after = (self.grid.curves(times_s, self.trains) for times_s in both)
        for (section, old_kw), (_, new_kw) in zip(before, after, strict=True):
            power_kw = np.zeros((2, 3, seconds))
            efficiency = self.grid.supply.efficiency[section]
            power_kw[0, :2, : old_kw.shape[1]] = old_kw
            power_kw[1, :2, : new_kw.shape[1]] = new_kw
            power_kw[:, 2] = np.minimum(power_kw[:, 0], efficiency * power_kw[:, 1])
            yield section, power_kw

    def overlap_goal(self) -> OverlapGoal:
        return OverlapGoal(self.grid.supply, self.times_s, self.limits)

    def energy_goal(self, days: Days | None = None, ramps: FixedRamps | None = None) -> EnergyGoal:
        days = days or Days.on_paper(len(self.times_s))
        return EnergyGoal(self.grid, self.times_s, self.trains, self.limits, days, ramps)


@dataclass(frozen=True, eq=False)
class Retiming:
    """The objective is of the whole timetable, with the penalty on change.

    It is weighted seconds of overlap, of which more is better, or kWh supplied, of which less is.
    """

    shifts: np.ndarray
    objective: float
    bound: float | None = None


def synchronise(
    railway: Railway, deadline: Deadline, advance: Advance = lambda share: None
) -> Retiming:
    """The best shifts on paper."""
    rules = railway.rules
    shifts = railway.unshifted
    if rules.goal == "overlap":
        return _for_overlap(railway, deadline, advance)
    goal = railway.energy_goal()
    if not len(movable_trips(railway.limits)):
        return Retiming(shifts, -goal.value(shifts), -goal.value(shifts))
    shifts = search(railway, goal, deadline, advance)
    return Retiming(shifts, -penalised(goal, shifts, rules.change_penalty))


def for_delays(
    railway: Railway,
    shifts: np.ndarray,
    days: Days,
    deadline: Deadline,
    advance: Advance = lambda share: None,
    ramps: FixedRamps | None = None,
) -> Retiming:
    """Adapt good shifts to the delays that they met on the training days."""
    goal = railway.energy_goal(days, ramps)
    goal.heat = goal.heat[0] * _ROBUST_HEAT, goal.heat[1] * _ROBUST_HEAT
    sweeps = max(_sweeps(railway) // _SWEEPS_ON_PAPER_PER_ROBUST, 1)
    shifts = search(railway, goal, deadline, advance, shifts, sweeps)
    return Retiming(shifts, -penalised(goal, shifts, railway.rules.change_penalty))


def search(
    railway: Railway,
    goal: Goal,
    deadline: Deadline,
    advance: Advance = lambda share: None,
    start: np.ndarray | None = None,
    sweeps: int | None = None,
) -> np.ndarray:
    return anneal(
        railway.limits,
        goal,
        railway.unshifted if start is None else start,
        sweeps=sweeps or _sweeps(railway),
        change_penalty=railway.rules.change_penalty,
        seed=railway.study.settings.scenarios.seed,
        deadline=deadline,
        advance=advance,
    )


def _sweeps(railway: Railway) -> int:
    legs = np.diff(railway.limits.first)[movable_trips(railway.limits)].sum() // 2
    return railway.rules.sweeps or int(np.clip(_EFFORT // legs, _FEWEST_SWEEPS, _MOST_SWEEPS))


def _for_overlap(railway: Railway, deadline: Deadline, advance: Advance) -> Retiming:
    rules = railway.rules
    solver = railway.study.settings.solver
    goal = railway.overlap_goal()
    shifts = railway.unshifted
    bound = None
    if not len(goal.pairs):
        bound = 0.0
    elif rules.method != "mip":
        searching = deadline.share(0.5 if rules.method == "polish" else 1)
        shifts = _searched_overlap(railway, goal, searching, advance)
    if len(goal.pairs) and rules.method != "search":
        from .formulation import solve_overlap

        deadline = deadline if solver.time_limit_s else Deadline(MIP_TIME_LIMIT_S)
        solved = solve_overlap(railway.limits, goal, shifts, rules.change_penalty, solver, deadline)
        shifts = max(shifts, solved.shifts, key=lambda x: penalised(goal, x, rules.change_penalty))
        if limits_are_exact(railway.study, railway.plan, rules.max_shift_s):
            bound = solved.bound
    reached = penalised(goal, shifts, rules.change_penalty)
    unchangeable = railway.weighted_overlap_s(shifts) - goal.value(shifts)
    return Retiming(
        shifts,
        unchangeable + reached,
        None if bound is None else unchangeable + max(bound, reached),
    )


def _searched_overlap(
    railway: Railway, goal: OverlapGoal, deadline: Deadline, advance: Advance
) -> np.ndarray:
    limits = railway.limits
    penalty = railway.rules.change_penalty
    if (limits.earliest < limits.latest).sum() > _MOST_EVENTS_ALIGNED:
        return search(railway, goal, deadline, advance)
    from .formulation import aligned

    shifts = search(railway, goal, deadline.share(0.85), advance)
    if deadline.passed:
        return shifts
    both = shifts, aligned(limits, goal, shifts, penalty, deadline)
    return max(both, key=lambda each: penalised(goal, each, penalty))
