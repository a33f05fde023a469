"""A train's power by the second: it accelerates evenly, holds its speed and brakes evenly."""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..settings.energy import EnergySettings


class Runs(NamedTuple):
    """How each leg is driven."""

    speed_ms: np.ndarray
    accelerating_s: np.ndarray
    braking_s: np.ndarray


class Trains(NamedTuple):
    """Arrays are by leg. Forces in kN and masses in tonnes give power in kW."""

    inertia_t: np.ndarray  # with passengers and rotating parts; 0 where no train runs
    rolling_kn: np.ndarray
    auxiliary_kw: np.ndarray
    drag_t_per_m: float
    traction_efficiency: float
    regeneration_efficiency: float

    def only(self, running: np.ndarray) -> "Trains":
        """Without the legs that do not run."""
        return self._replace(inertia_t=self.inertia_t * running)


class Phases(NamedTuple):
    """Each leg's energy without auxiliaries, and how long it takes to draw and to return it."""

    up_kj: np.ndarray
    holding_kj: np.ndarray
    down_kj: np.ndarray
    accelerating_s: np.ndarray
    braking_s: np.ndarray


def loaded_trains(energy: EnergySettings, tare_t: np.ndarray, passengers: np.ndarray) -> Trains:
    mass_t = tare_t + (tare_t > 0) * passengers * energy.passenger_kg / 1000
    return Trains(
        mass_t + energy.rotating_mass * tare_t,
        mass_t * energy.rolling_n_per_t / 1000,
        tare_t * energy.auxiliary_kw_per_t,
        energy.drag_kg_per_m / 1000,
        float(energy.traction_efficiency),
        float(energy.regeneration_efficiency),
    )


def driven(
    metres: np.ndarray, run_s: np.ndarray, up_s: np.ndarray, down_s: np.ndarray, most_ms2: float
) -> Runs:
    """The speed v at which metres = v (run_s - (accelerating_s + braking_s) / 2).

    A phase lasts as long as the study says (`up_s`, `down_s`), or v / `most_ms2` if that is longer.
    Both shrink to fit a short run, and v never passes the peak of the fastest possible run.
    """
    run_s = np.maximum(run_s, 1)

    def speed(limited_phases: int, fixed_s: np.ndarray | int) -> np.ndarray:
        free_s = run_s - fixed_s / 2
        square = free_s**2 - 2 * limited_phases * metres / most_ms2
        twice_s = free_s + np.sqrt(np.maximum(square, 0))
        return np.where(
            (square >= 0) & (free_s > 0), 2 * metres / np.maximum(twice_s, 1e-9), np.inf
        )

    needed = np.maximum(speed(0, up_s + down_s), speed(1, np.maximum(up_s, down_s)))
    highest = np.minimum(2 * metres / run_s, np.sqrt(most_ms2 * metres))
    speed_ms = np.minimum(np.maximum(needed, speed(2, 0)), highest)
    up_s = np.maximum(up_s, speed_ms / most_ms2)
    down_s = np.maximum(down_s, speed_ms / most_ms2)
    fit = np.minimum(run_s / (up_s + down_s), 1)
    return Runs(speed_ms, up_s * fit, down_s * fit)


def phase_energies_kj(trains: Trains, runs: Runs, run_s: np.ndarray) -> tuple[np.ndarray, ...]:
    """Taken to accelerate, taken to hold speed, and returned by braking, without auxiliaries."""
    speed = runs.speed_ms
    kinetic_kj = trains.inertia_t * speed**2 / 2
    rolling_kw = trains.rolling_kn * speed
    drag_kw = trains.drag_t_per_m * speed**3
    ramp_kw = rolling_kw / 2 + drag_kw / 4
    holding_s = run_s - runs.accelerating_s - runs.braking_s
    return (
        (kinetic_kj + ramp_kw * runs.accelerating_s) / trains.traction_efficiency,
        (rolling_kw + drag_kw) * np.maximum(holding_s, 0) / trains.traction_efficiency,
        np.maximum(kinetic_kj - ramp_kw * runs.braking_s, 0) * trains.regeneration_efficiency,
    )


@njit(cache=True, fastmath=True, error_model="numpy")
def add_power(
    drawn_kw: np.ndarray,
    offered_kw: np.ndarray,
    events: np.ndarray,
    times_s: np.ndarray,
    dwell_s: np.ndarray,
    trains: Trains,
    runs: Runs,
) -> None:
    """Add to two curves the power of the trains around these events.

    A departure stands for the dwell before it and the leg up to the middle of its even speed, an
    arrival for the rest of the leg. A braking train feeds its own auxiliaries first.
    """
    inertia_t, rolling_kn, auxiliary_kw, drag, traction, regeneration = trains
    speed_ms, accelerating_s, braking_s = runs
    for event in events:
        leg = int(event) // 2
        if inertia_t[leg] == 0:
            continue
        start = times_s[2 * leg]
        run_s = times_s[2 * leg + 1] - times_s[2 * leg]
        top = speed_ms[leg]
        up_s = accelerating_s[leg]
        down_s = braking_s[leg]
        inertia = inertia_t[leg]
        rolling = rolling_kn[leg]
        auxiliary = auxiliary_kw[leg]
        holds_from = min(int(np.ceil(up_s)), run_s)
        holds_to = max(int(run_s - down_s), holds_from)
        middle = (holds_from + holds_to) // 2
        if event % 2 == 0:
            _add(drawn_kw, start - dwell_s[leg], start, auxiliary)
            ramp = (0, holds_from)
            even = (holds_from, middle)
        else:
            ramp = (holds_to, run_s)
            even = (middle, holds_to)
        holding_kw = (rolling + drag * top**2) * top / traction + auxiliary
        _add(drawn_kw, start + even[0], start + even[1], holding_kw)
        up = top / up_s
        down = top / down_s
        for second in range(ramp[0], ramp[1]):
            before = min(top, up * second, down * (run_s - second))
            after = min(top, up * (second + 1), down * (run_s - second - 1))
            mean = (before + after) / 2
            wheel_kw = (inertia * (after - before) + rolling + drag * mean**2) * mean
            line_kw = auxiliary + wheel_kw * (1 / traction if wheel_kw > 0 else regeneration)
            drawn_kw[np.uint64(start + second)] += max(line_kw, 0.0)
            offered_kw[np.uint64(start + second)] += max(-line_kw, 0.0)


@njit(cache=True, fastmath=True)
def _add(curve: np.ndarray, start: int, end: int, power_kw: float) -> None:
    # Unsigned indices spare the test for negative ones, and let the loop vectorise.
    for second in range(np.uint64(start), np.uint64(end)):
        curve[second] += power_kw
