"""The goal of least energy from the substations, on one day or on average over several.

Each day has a grid of net power, drawn less offered, by section and second. Substations supply its
positive part. An event moves a ramp on it: a triangle with the phase's length and energy. What
trains draw between their ramps stays where the day had it; how much they draw is counted in full.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit, uint64

from ....pipeline.clock import HOUR_S
from ....pipeline.energy.balance import AnyTrains, PowerGrid
from ....pipeline.energy.sections import ARRIVALS, DEPARTURES, by_event
from ....pipeline.errors import InputError
from .limits import Limits
from .one_trip import Board, retime_trip
from .run_costs import run_changes_s

_LARGEST_GRID_BYTES = 4 * 2**30
# With many days, each is read at every few seconds of a ramp, and the next day at other seconds.
_LONGEST_STRIDE_S = 5


@dataclass(frozen=True, eq=False)
class Days:
    delays_s: np.ndarray  # [day, event]
    running: np.ndarray  # [day, event]: False for a cancelled trip
    weights: np.ndarray  # [day], adding up to 1

    @classmethod
    def on_paper(cls, events: int) -> "Days":
        return cls(np.zeros((1, events), np.int32), np.ones((1, events), bool), np.ones(1))


class FixedRamps(NamedTuple):
    """Ramps that only move with their events. `run_cost` prices all that a running time changes."""

    run_s: np.ndarray  # [leg]: the running time whose ramps are drawn
    run_cost: np.ndarray  # [leg, as `run_changes_s`]


class _Ramps(NamedTuple):
    net_kw: np.ndarray  # [day, cell]; a section's seconds follow those of the one before
    cells: np.ndarray  # [day, event]: the second of the unshifted event; -1 if off the grid
    weights: np.ndarray  # [day]: kWh of the goal for each kJ
    seconds: np.ndarray  # [event, change in running time less the least allowed]
    slope_kw: np.ndarray  # as `seconds`: growth each second, away from the standstill
    auxiliary_kwh: np.ndarray  # [trip]: for each second that it takes longer


class EnergyGoal:
    """Its value is in kWh: less the energy supplied, as the full traction model gives it."""

    def __init__(
        self,
        grid: PowerGrid,
        times_s: np.ndarray,
        trains: AnyTrains,
        limits: Limits,
        days: Days,
        fixed: FixedRamps | None = None,
    ) -> None:
        self._grid = grid
        self._times_s = times_s
        self._trains = trains
        self._limits = limits
        self._days = days
        self._run_s = times_s[ARRIVALS] - times_s[DEPARTURES]
        changes_s = run_changes_s(limits)
        if fixed:
            self._run_s = fixed.run_s
            self._tabulate_runs([fixed.run_s] * len(changes_s))
            self._run_cost = fixed.run_cost
        else:
            self._tabulate_runs([self._run_s + change_s for change_s in changes_s])
        offered_kwh = (self._slope_kw * self._seconds**2 / 2 / HOUR_S)[ARRIVALS, 0]
        typical_kwh = max(float(np.median(offered_kwh)), 1e-3)
        self.heat = 0.06 * typical_kwh, 0.006 * typical_kwh

    def value(self, shifts: np.ndarray) -> float:
        supplied_kwh = 0.0
        days = self._days
        for delays_s, running, weight in zip(
            days.delays_s, days.running, days.weights, strict=True
        ):
            times_s = self._times_s + shifts + delays_s
            trains = self._trains.only(running[DEPARTURES])
            supplied_kwh += weight * self._grid.balance(times_s, trains).supplied_kwh.sum()
        return -float(supplied_kwh)

    def start(self, shifts: np.ndarray) -> None:
        limits = self._limits
        days = self._days
        supply = self._grid.supply
        trip_moves = np.add.reduceat(limits.latest - limits.earliest, limits.first[:-1]) > 0
        moving_s = (self._times_s + days.delays_s)[:, trip_moves[supply.trip]]
        # Room for any ramp that can meet a moving one, at any shift of either.
        margin_s = int(self._seconds.max() + 2 * (limits.latest.max() - limits.earliest.min()) + 64)
        begin_s = moving_s.min() - 3 * margin_s
        span_s = np.ptp(moving_s) + 6 * margin_s
        shape = len(days.weights), len(supply.efficiency) * int(span_s)
        if 4 * shape[0] * shape[1] > _LARGEST_GRID_BYTES:
            raise InputError(
                f"The search would need {4 * shape[0] * shape[1] / 2**30:.0f} GB. Lower "
                "sync.training_days, or choose a sync.window or fewer days or routes."
            )
        second = self._times_s + days.delays_s - begin_s
        on_grid = days.running & (second >= margin_s) & (second < span_s - margin_s)
        self._ramps = _Ramps(
            np.empty(shape, np.float32),
            np.where(on_grid, supply.section * span_s + second, -1).astype(np.int32),
            (days.weights / HOUR_S).astype(np.float32),
            self._seconds,
            self._slope_kw,
            self._trains.auxiliary_kw[limits.first[:-1] // 2] / HOUR_S,
        )
        for day, net_kw in enumerate(self._ramps.net_kw):
            net_kw[:] = self._between_ramps(second[day] + shifts, days.running[day], int(span_s))
        _paint(self._ramps, limits.least_step, shifts, 0, len(shifts), 1.0)

    def sweep(self, board: Board, trips: np.ndarray, heat: float, dice: np.ndarray) -> int:
        return _sweep(self._limits, board, self._run_cost, self._ramps, trips, heat, dice)

    def _tabulate_runs(self, runs_s: list[np.ndarray]) -> None:
        """For each allowed running time: the ramps, and the kWh that the leg takes."""
        supply = self._grid.supply
        seconds = []
        slopes_kw = []
        costs_kwh = []
        for run_s in runs_s:
            phases = self._grid.phases(self._trains, run_s)
            arriving_kj = phases.down_kj * supply.efficiency[supply.section[ARRIVALS]]
            seconds.append(np.maximum(by_event(phases.accelerating_s, phases.braking_s).round(), 1))
            slopes_kw.append(2 * by_event(phases.up_kj, arriving_kj) / seconds[-1] ** 2)
            costs_kwh.append((phases.up_kj + phases.holding_kj) / HOUR_S)
        self._seconds = np.column_stack(seconds).astype(np.int32)
        self._slope_kw = np.column_stack(slopes_kw).astype(np.float32)
        self._run_cost = (np.column_stack(costs_kwh) - costs_kwh[0][:, None]).astype(np.float32)

    def _between_ramps(self, second: np.ndarray, running: np.ndarray, span_s: int) -> np.ndarray:
        """[cell]: auxiliaries, and the energy of holding speed, spread evenly from stop to stop."""
        trains = self._trains
        supply = self._grid.supply
        holding_kj = self._grid.phases(trains, self._run_s).holding_kj
        leaves = second[DEPARTURES]
        arrives = second[ARRIVALS]
        goes_on = np.diff(supply.trip[DEPARTURES], append=-1) == 0
        until = np.where(goes_on, np.roll(leaves, -1), arrives)
        middle = (leaves + arrives) // 2
        level_kw = trains.auxiliary_kw + holding_kj / np.maximum(until - leaves, 1)
        level_kw = np.repeat(level_kw, 2) * running
        rises, falls = (
            np.bincount(
                supply.section * span_s + np.clip(edge, 0, span_s - 1),
                level_kw,
                len(supply.efficiency) * span_s,
            )
            for edge in (by_event(leaves, middle), by_event(middle, until))
        )
        return np.cumsum(rises - falls)


@njit(cache=True, fastmath=True)
def _paint(
    ramps: _Ramps, least_step: np.ndarray, shifts: np.ndarray, start: int, end: int, sign: float
) -> None:
    """Add the ramps of some events to each day's grid, or with `sign` -1 take them off."""
    net_kw = ramps.net_kw
    cells = ramps.cells
    for event in range(start, end):
        arrival = event | 1
        change = shifts[arrival] - shifts[arrival - 1] - least_step[arrival]
        seconds = ramps.seconds[event, change]
        slope = np.float32(sign * ramps.slope_kw[event, change])
        # Braking falls towards its event from below zero, so both ramps are one straight line.
        begin = -seconds if event == arrival else 0
        level = slope * np.float32(begin + 0.5)
        for day in range(len(net_kw)):
            if cells[day, event] >= 0:
                at = uint64(cells[day, event] + shifts[event] + begin)
                for second in range(uint64(seconds)):
                    net_kw[day, at + second] += level + slope * np.float32(second)


@njit(cache=True, fastmath=True)
def _reuse(
    ramps: _Ramps, event: int, change: int, reach: int, room_kw: np.ndarray, kwh: np.ndarray
) -> None:
    """[column]: the energy that an event's ramp would take from, or give to, other trains."""
    net_kw = ramps.net_kw
    width = uint64(len(kwh))
    days = len(ramps.weights)
    seconds = ramps.seconds[event, change]
    slope = ramps.slope_kw[event, change]
    begin, side = (-seconds, np.float32(1)) if event % 2 else (0, np.float32(-1))
    stride = min(days // 4 + 1, _LONGEST_STRIDE_S)
    for column in range(width):
        kwh[column] = 0
    for day in range(days):
        if ramps.cells[day, event] < 0:
            continue
        at = uint64(ramps.cells[day, event] - reach + begin)
        weight = ramps.weights[day]
        weight *= np.float32(stride)
        for cell in range(width + uint64(32 * (seconds // 32 + 1))):
            room_kw[cell] = max(side * net_kw[day, at + cell], np.float32(0))
        for second in range(day % stride, seconds, stride):
            power_kw = slope * np.float32(abs(begin + second + 0.5))
            for column in range(width):
                kwh[column] += weight * min(power_kw, room_kw[uint64(second) + column])


@njit(cache=True, fastmath=True)
def _sweep(
    limits: Limits,
    board: Board,
    run_cost: np.ndarray,
    ramps: _Ramps,
    trips: np.ndarray,
    heat: float,
    dice: np.ndarray,
) -> int:
    gain = board.gain
    tilt = board.tilt
    reach = board.reach
    width = len(board.penalty)
    moved = 0
    room_kw = np.empty(width + ramps.seconds.max() + 32, np.float32)
    for turn, trip in enumerate(trips):
        start = int(limits.first[trip])
        end = int(limits.first[trip + 1])
        _paint(ramps, limits.least_step, board.shifts, start, end, -1.0)
        for event in range(start, end):
            row = event - start
            arrival = event | 1
            least = limits.least_step[arrival]
            most = limits.most_step[arrival]
            _reuse(ramps, event, 0, reach, room_kw, gain[row])
            if most == least:
                tilt[row] = 0
                continue
            # Between the fastest and the slowest run, reuse is taken to change evenly.
            _reuse(ramps, event, most - least, reach, room_kw, tilt[row])
            range_s = np.float32(most - least)
            for column in range(width):
                tilt[row, column] = (tilt[row, column] - gain[row, column]) / range_s
                gain[row, column] -= np.float32(least) * tilt[row, column]
        for column in range(width):
            gain[0, column] += ramps.auxiliary_kwh[trip] * column
            gain[end - start - 1, column] -= ramps.auxiliary_kwh[trip] * column
        moved += retime_trip(limits, board, run_cost, trip, heat, dice[turn])
        _paint(ramps, limits.least_step, board.shifts, start, end, 1.0)
    return moved
