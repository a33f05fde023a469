"""The fastest run over a course, and the run of least energy in any longer time."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..clock import HOUR_S
from . import motion
from .profile import Course
from .vehicle import Vehicle

# The prices on time that are searched, in kW for each tonne.
_LOWEST_PRICE = 1e-3
_HIGHEST_PRICE = 1e3
_HALVINGS = 14
# Runs that are kept for a whole timetable lie about this share of their time apart.
_KEPT_SPACING = 0.02
_LONGEST_KEPT = 2.0  # times the least time; slower ones are few and far apart
_KEPT_HALVINGS = 7


class CannotRunError(ValueError):
    """The train cannot make the run at all. `distance_m` says where it fails."""

    def __init__(self, problem: str, distance_m: float) -> None:
        super().__init__(problem)
        self.distance_m = distance_m


@dataclass(frozen=True, eq=False)
class DrivenRun:
    """One way to drive a course."""

    vehicle: Vehicle
    course: Course
    speed_ms: np.ndarray  # at each of the course's distances

    @cached_property
    def time_s(self) -> np.ndarray:
        """At each of the course's distances."""
        mean_ms = (self.speed_ms[:-1] + self.speed_ms[1:]) / 2
        return np.append(0, np.cumsum(np.diff(self.course.distance_m) / mean_ms))

    @property
    def run_s(self) -> float:
        """The running time."""
        return float(self.time_s[-1])

    @property
    def force_kn(self) -> np.ndarray:
        """[step]: at the wheels, and negative in braking."""
        return self._efforts[0]

    @property
    def energy_kj(self) -> np.ndarray:
        """[step]: taken from the line, and negative where it is regenerated."""
        return self._efforts[1]

    @property
    def net_kwh(self) -> float:
        """Traction less regeneration, without auxiliaries."""
        return float(self.energy_kj.sum()) / HOUR_S

    @cached_property
    def _efforts(self) -> np.ndarray:
        return motion.efforts(self.vehicle, self.course, self.speed_ms)


class Driver:
    """Drives one train over one course, which it enters and leaves at `ends_ms`."""

    def __init__(self, vehicle: Vehicle, course: Course, ends_ms: float = 0.0) -> None:
        self._vehicle = vehicle
        self._course = course
        self._bounds = motion.envelope(vehicle, course, float(ends_ms))
        self._require_possible(ends_ms)
        self.fastest = self._run(self._bounds.fastest_ms)
        self.slowest = self._run(self._bounds.slowest_ms)

    def least_energy(self, run_s: float) -> DrivenRun:
        """The best run in this time, found by halving the range of prices on time."""
        table = motion.transitions(self._vehicle, self._course, self._bounds)
        faster = self.fastest
        slower = self.slowest
        low = _LOWEST_PRICE
        high = _HIGHEST_PRICE
        for _ in range(_HALVINGS):
            price = (low * high) ** 0.5
            run = self._at_price(table, price)
            if run.run_s <= run_s:
                faster = run
                high = price
            else:
                slower = run
                low = price
        return self._mixed(faster, slower, run_s)

    def from_kept_runs(self, run_s: float) -> DrivenRun:
        """Nearly `least_energy`, and far quicker where many running times are asked for."""
        kept = self._kept_runs
        after = bisect_right(kept, run_s, 1, len(kept) - 1, key=lambda run: run.run_s)
        return self._mixed(kept[after - 1], kept[after], run_s)

    @cached_property
    def _kept_runs(self) -> list[DrivenRun]:
        """From the fastest to the slowest."""
        table = motion.transitions(self._vehicle, self._course, self._bounds)
        kept = [self.fastest, self.slowest]
        gaps = [(self.fastest, self.slowest, _HIGHEST_PRICE, _LOWEST_PRICE, 0)]
        while gaps:
            faster, slower, high, low, halvings = gaps.pop()
            is_close = slower.run_s < (1 + _KEPT_SPACING) * faster.run_s
            is_rare = faster.run_s > _LONGEST_KEPT * self.fastest.run_s and halvings > 3
            if is_close or is_rare or halvings == _KEPT_HALVINGS:
                continue
            price = (low * high) ** 0.5
            run = self._at_price(table, price)
            kept.append(run)
            gaps.append((faster, run, high, price, halvings + 1))
            gaps.append((run, slower, price, low, halvings + 1))
        return sorted(kept, key=lambda run: run.run_s)

    def _at_price(self, table: motion.Transitions, kw_per_t: float) -> DrivenRun:
        price_kw = kw_per_t * self._vehicle.mass_t
        speed_ms = motion.cheapest_run(self._vehicle, self._course, self._bounds, table, price_kw)
        return self._run(speed_ms)

    def _mixed(self, faster: DrivenRun, slower: DrivenRun, run_s: float) -> DrivenRun:
        if run_s <= faster.run_s:
            return faster
        if run_s >= slower.run_s:
            return slower
        speed_ms = motion.in_time(self._course, faster.speed_ms, slower.speed_ms, float(run_s))
        return self._run(speed_ms)

    def _run(self, speed_ms: np.ndarray) -> DrivenRun:
        return DrivenRun(self._vehicle, self._course, speed_ms)

    def _require_possible(self, ends_ms: float) -> None:
        speed_ms = self._bounds.fastest_ms
        course = self._course
        halts = np.flatnonzero(speed_ms[1:-1] == 0)
        if len(halts):
            step = halts[0] if course.rise[halts[0]] > 0 else halts[-1] + 1
            problem = "stalls on the climb" if course.rise[step] > 0 else "cannot be held downhill"
            raise CannotRunError(problem, float(course.distance_m[step]))
        if ends_ms > min(speed_ms[0], course.limit_ms[0], self._vehicle.max_speed_ms) + 1e-9:
            raise CannotRunError(f"cannot start at {ends_ms:g} m/s and keep the limits", 0.0)
        if ends_ms > speed_ms[-1] + 1e-9:
            raise CannotRunError(f"cannot end at {ends_ms:g} m/s", course.distance_m[-1])
