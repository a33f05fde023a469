"""The equation of motion, and a dynamic programme over position and speed.

A run is its speed at the end of each step of a `Course`. Within a step it accelerates evenly.
With a price on time, the run of least energy uses only the five regimes below.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from .profile import Course
from .vehicle import Vehicle

_GRAVITY_MS2 = 9.81
_CRAWL_MS = 0.2  # the lowest speed between two stops
_SPEEDS = 96  # at each position, from the slowest run's to the fastest run's
_REGIMES = 5
_HOLD, _COAST, _FULL_POWER, _ELECTRIC_BRAKE, _FULL_BRAKE = range(_REGIMES)

_compiled = njit(cache=True, error_model="numpy")
# These make no arrays, and can do without the cost of counting references.
_inlined = njit(error_model="numpy", fastmath=True, _nrt=False, forceinline=True)  # pyright: ignore[reportCallIssue]


class Envelope(NamedTuple):
    """Every possible run lies between these two."""

    slowest_ms: np.ndarray
    fastest_ms: np.ndarray


class Transitions(NamedTuple):
    """Arrays are [step, speed, regime]."""

    reaches: np.ndarray  # the next speed, as a fractional index
    energy_kj: np.ndarray
    time_s: np.ndarray


@_inlined
def _on_curve(vehicle: Vehicle, curve_kn: np.ndarray, speed_ms: float) -> float:
    place = min(speed_ms / vehicle.speeds_ms[1], len(curve_kn) - 1.001)
    below = int(place)
    return curve_kn[below] + (place - below) * (curve_kn[below + 1] - curve_kn[below])


@_inlined
def _opposing_kn(vehicle: Vehicle, rise: float, speed_ms: float) -> float:
    a, b, c = vehicle.resistance_kn
    return a + (b + c * speed_ms) * speed_ms + vehicle.mass_t * _GRAVITY_MS2 * rise


@_inlined
def _acceleration(vehicle: Vehicle, regime: int, rise: float, speed_ms: float) -> float:
    """Where the train has too little force to hold its speed, it uses all that it has."""
    opposing_kn = _opposing_kn(vehicle, rise, speed_ms)
    tractive_kn = _on_curve(vehicle, vehicle.tractive_kn, speed_ms)
    electric_kn = _on_curve(vehicle, vehicle.electric_brake_kn, speed_ms)
    all_brakes_kn = electric_kn + vehicle.friction_brake_kn
    if regime == _HOLD:
        force_kn = min(max(opposing_kn, -all_brakes_kn), tractive_kn)
    elif regime == _COAST:
        force_kn = 0.0
    elif regime == _FULL_POWER:
        force_kn = tractive_kn
    elif regime == _ELECTRIC_BRAKE:
        force_kn = -electric_kn
    else:
        force_kn = -all_brakes_kn
    unlimited = (force_kn - opposing_kn) / (vehicle.mass_t + vehicle.rotating_t)
    return min(max(unlimited, -vehicle.max_deceleration_ms2), vehicle.max_acceleration_ms2)


@_inlined
def _speed_after(
    vehicle: Vehicle, regime: int, rise: float, speed_ms: float, length_m: float
) -> float:
    """By the midpoint rule on v². A negative length gives the speed before."""
    at_start = _acceleration(vehicle, regime, rise, speed_ms)
    halfway_ms = np.sqrt(max(speed_ms**2 + at_start * length_m, 0.0))
    halfway = _acceleration(vehicle, regime, rise, halfway_ms)
    return np.sqrt(max(speed_ms**2 + 2 * halfway * length_m, 0.0))


@_inlined
def _effort(
    vehicle: Vehicle, rise: float, length_m: float, from_ms: float, to_ms: float
) -> tuple[float, float]:
    """The force at the wheels, and the energy from the line. The electric brake works first."""
    halfway_ms = np.sqrt((from_ms**2 + to_ms**2) / 2)
    acceleration = (to_ms**2 - from_ms**2) / (2 * length_m)
    inertia_t = vehicle.mass_t + vehicle.rotating_t
    force_kn = inertia_t * acceleration + _opposing_kn(vehicle, rise, halfway_ms)
    if force_kn > 0:
        return force_kn, force_kn * length_m / vehicle.traction_efficiency
    electric_kn = min(-force_kn, _on_curve(vehicle, vehicle.electric_brake_kn, halfway_ms))
    return force_kn, -electric_kn * length_m * vehicle.regeneration_efficiency


@_compiled
def efforts(vehicle: Vehicle, course: Course, speed_ms: np.ndarray) -> np.ndarray:
    """[(kN at the wheels, kJ from the line), step] of a run."""
    found = np.empty((2, len(course.rise)))
    for step, rise in enumerate(course.rise):
        length_m = course.distance_m[step + 1] - course.distance_m[step]
        force_kn, energy_kj = _effort(vehicle, rise, length_m, speed_ms[step], speed_ms[step + 1])
        found[0, step] = force_kn
        found[1, step] = energy_kj
    return found


@_compiled
def envelope(vehicle: Vehicle, course: Course, ends_ms: float) -> Envelope:
    """Full power forwards and full braking backwards give the fastest run; the reverse the slowest.

    The fastest run has a speed of 0 between its ends where the train stalls, or cannot be held.
    """
    steps = len(course.rise)
    fastest = np.empty(steps + 1)
    slowest = np.empty(steps + 1)
    fastest[0] = slowest[0] = ends_ms
    for step in range(steps):
        length_m = course.distance_m[step + 1] - course.distance_m[step]
        rise = course.rise[step]
        limit_ms = min(course.limit_ms[step], course.limit_ms[min(step + 1, steps - 1)])
        powered_ms = _speed_after(vehicle, _FULL_POWER, rise, fastest[step], length_m)
        braked_ms = _speed_after(vehicle, _FULL_BRAKE, rise, slowest[step], length_m)
        fastest[step + 1] = min(powered_ms, limit_ms, vehicle.max_speed_ms)
        slowest[step + 1] = max(braked_ms, _CRAWL_MS)
    fastest[steps] = min(fastest[steps], ends_ms)
    slowest[steps] = fastest[steps]
    for step in range(steps - 1, -1, -1):
        length_m = course.distance_m[step + 1] - course.distance_m[step]
        rise = course.rise[step]
        braked_ms = _speed_after(vehicle, _FULL_BRAKE, rise, fastest[step + 1], -length_m)
        powered_ms = _speed_after(vehicle, _FULL_POWER, rise, slowest[step + 1], -length_m)
        fastest[step] = min(fastest[step], braked_ms)
        slowest[step] = min(max(slowest[step], powered_ms), fastest[step])
    return Envelope(slowest, fastest)


@_inlined
def _move(
    vehicle: Vehicle, course: Course, bounds: Envelope, step: int, regime: int, speed_ms: float
) -> tuple[float, float, float, float]:
    """One step within the envelope: the next speed, its index, the energy and the time."""
    length_m = course.distance_m[step + 1] - course.distance_m[step]
    low_ms = bounds.slowest_ms[step + 1]
    high_ms = bounds.fastest_ms[step + 1]
    next_ms = _speed_after(vehicle, regime, course.rise[step], speed_ms, length_m)
    next_ms = min(max(next_ms, low_ms), high_ms)
    index = (_SPEEDS - 1) * (next_ms - low_ms) / max(high_ms - low_ms, 1e-9)
    _, energy_kj = _effort(vehicle, course.rise[step], length_m, speed_ms, next_ms)
    return next_ms, index, energy_kj, 2 * length_m / (speed_ms + next_ms)


@_compiled
def transitions(vehicle: Vehicle, course: Course, bounds: Envelope) -> Transitions:
    """What each regime does from each speed. It is the same at every price on time."""
    shape = (len(course.rise), _SPEEDS, _REGIMES)
    table = Transitions(np.empty(shape), np.empty(shape), np.empty(shape))
    for step in range(shape[0]):
        low_ms = bounds.slowest_ms[step]
        spacing_ms = (bounds.fastest_ms[step] - low_ms) / (_SPEEDS - 1)
        for speed in range(_SPEEDS):
            for regime in range(_REGIMES):
                move = _move(vehicle, course, bounds, step, regime, low_ms + speed * spacing_ms)
                table.reaches[step, speed, regime] = move[1]
                table.energy_kj[step, speed, regime] = move[2]
                table.time_s[step, speed, regime] = move[3]
    return table


@_inlined
def _between(cost_to_go: np.ndarray, step: int, index: float) -> float:
    below = min(int(index), _SPEEDS - 2)
    rise = cost_to_go[step, below + 1] - cost_to_go[step, below]
    return cost_to_go[step, below] + (index - below) * rise


@_compiled
def cheapest_run(
    vehicle: Vehicle, course: Course, bounds: Envelope, table: Transitions, price_kw: float
) -> np.ndarray:
    """The speeds that minimise net energy + `price_kw` x running time."""
    steps = len(course.rise)
    reaches, energy_kj, time_s = table
    cost_to_go = np.zeros((steps + 1, _SPEEDS))
    for step in range(steps - 1, 0, -1):
        for speed in range(_SPEEDS):
            least = np.inf
            for regime in range(_REGIMES):
                cost = energy_kj[step, speed, regime] + price_kw * time_s[step, speed, regime]
                cost += _between(cost_to_go, step + 1, reaches[step, speed, regime])
                least = min(least, cost)
            cost_to_go[step, speed] = least
    # The run itself keeps its exact speeds, and looks up only what lies ahead.
    speed_ms = bounds.fastest_ms.copy()
    for step in range(steps):
        least = np.inf
        for regime in range(_REGIMES):
            next_ms, index, kj, seconds = _move(
                vehicle, course, bounds, step, regime, speed_ms[step]
            )
            cost = kj + price_kw * seconds + _between(cost_to_go, step + 1, index)
            if cost < least:
                least = cost
                speed_ms[step + 1] = next_ms
    return speed_ms


@_compiled
def in_time(
    course: Course, faster_ms: np.ndarray, slower_ms: np.ndarray, run_s: float
) -> np.ndarray:
    """The mix of two runs that takes `run_s`.

    Force is nearly linear in v², so a mix of the squares keeps the limits that both runs keep.
    """
    speed_ms = faster_ms.copy()
    low = 0.0
    high = 1.0
    for _ in range(30):
        share = (low + high) / 2
        time_s = 0.0
        for end in range(1, len(speed_ms)):
            speed_ms[end] = np.sqrt((1 - share) * faster_ms[end] ** 2 + share * slower_ms[end] ** 2)
            length_m = course.distance_m[end] - course.distance_m[end - 1]
            time_s += 2 * length_m / (speed_ms[end - 1] + speed_ms[end])
        if time_s < run_s:
            low = share
        else:
            high = share
    return speed_ms
