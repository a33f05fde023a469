"""A train as a point with mass, curves of effort and running resistance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .profile import KMH_PER_MS

# Curves are held at these speeds, so that those of coupled units can be added.
CURVE_SPEEDS_MS = np.linspace(0, 125, 501)
UNLIMITED = 1e9


class Vehicle(NamedTuple):
    """One unit, or several coupled. Forces in kN and masses in tonnes give power in kW."""

    mass_t: float
    rotating_t: float  # what turning parts add to its inertia
    speeds_ms: np.ndarray  # evenly spaced, from 0
    tractive_kn: np.ndarray  # at each of those speeds
    electric_brake_kn: np.ndarray
    friction_brake_kn: float
    resistance_kn: tuple[float, float, float]  # Davis's a + b v + c v², with v in m/s
    max_speed_ms: float
    max_acceleration_ms2: float
    max_deceleration_ms2: float
    traction_efficiency: float
    regeneration_efficiency: float


def effort_curve(points: Sequence[tuple[float, float]], power_kw: float) -> np.ndarray:
    """kN at `CURVE_SPEEDS_MS`: straight between (km/h, kN) points, and within a limit on power."""
    speeds_kmh, forces_kn = zip(*points, strict=True)
    given_kn = np.interp(CURVE_SPEEDS_MS * KMH_PER_MS, speeds_kmh, forces_kn)
    return np.minimum(given_kn, power_kw / np.maximum(CURVE_SPEEDS_MS, 1e-6))


def coupled(units: Sequence[Vehicle], load_t: float = 0.0) -> Vehicle:
    """The train that these units form, with a load. Forces add, and the lowest limits hold."""
    masses_t = [unit.mass_t for unit in units]
    a, b, c = np.sum([unit.resistance_kn for unit in units], axis=0).tolist()
    traction = np.average([unit.traction_efficiency for unit in units], weights=masses_t)
    regeneration = np.average([unit.regeneration_efficiency for unit in units], weights=masses_t)
    return Vehicle(
        mass_t=sum(masses_t) + load_t,
        rotating_t=sum(unit.rotating_t for unit in units),
        speeds_ms=CURVE_SPEEDS_MS,
        tractive_kn=np.sum([unit.tractive_kn for unit in units], axis=0),
        electric_brake_kn=np.sum([unit.electric_brake_kn for unit in units], axis=0),
        friction_brake_kn=sum(unit.friction_brake_kn for unit in units),
        resistance_kn=(a, b, c),
        max_speed_ms=min(unit.max_speed_ms for unit in units),
        max_acceleration_ms2=min(unit.max_acceleration_ms2 for unit in units),
        max_deceleration_ms2=min(unit.max_deceleration_ms2 for unit in units),
        traction_efficiency=float(traction),
        regeneration_efficiency=float(regeneration),
    )
