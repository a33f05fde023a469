"""One run of one train, without a study."""

import math
import warnings
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pyarrow as pa

from ...pipeline.driving.profile import KMH_PER_MS
from ...pipeline.driving.runs import CannotRunError, DrivenRun, Driver
from ...pipeline.errors import InputError
from ...pipeline.io.traction.ttobench import JsonSource, read_track, read_train
from ...pipeline.notes import Notes

_SHORTEST_RUN_M = 1


@dataclass(frozen=True)
class Drive:
    """A run. `net_kwh` is traction less regeneration, at the line and without auxiliaries.

    `table` has a row every few metres: `position_m`, `time_s` and `speed_kmh`, and from there to
    the next row `force_kn`, `power_kw`, `limit_kmh` and `gradient_permil`.
    """

    run_s: float
    net_kwh: float
    table: pa.Table

    def __repr__(self) -> str:
        return f"<Drive: {self.run_s:.1f} s, {self.net_kwh:.2f} kWh net>"


def drive(
    track: JsonSource,
    train: JsonSource,
    start_m: float | None = None,
    end_m: float | None = None,
    run_s: float | None = None,
    end_speeds_ms: float = 0,
) -> Drive:
    """The run of least energy in `run_s` seconds, or without it the fastest run.

    `track` and `train` are TTOBench's JSON files, or dictionaries with their content. The run is
    from the track's first stop to its last unless you give positions, and may go either way. It
    starts and ends at `end_speeds_ms`.
    """
    notes = Notes()
    surveyed = read_track(track, notes)
    vehicle = read_train(train, notes)
    for note in notes:
        warnings.warn(note.text, stacklevel=2)
    first_m = surveyed.stops_m[0]
    last_m = surveyed.stops_m[-1]
    start_m = _within("start_m", first_m if start_m is None else start_m, first_m, last_m)
    end_m = _within("end_m", last_m if end_m is None else end_m, first_m, last_m)
    if abs(end_m - start_m) < _SHORTEST_RUN_M:
        raise InputError(f"start_m and end_m are both {start_m:g}. Give the two ends of a run.")
    ends_ms = _within("end_speeds_ms", end_speeds_ms, 0, vehicle.max_speed_ms)
    direction = math.copysign(1, end_m - start_m)
    try:
        driver = Driver(vehicle, surveyed.profile.course(start_m, end_m), ends_ms)
    except CannotRunError as error:
        place_m = start_m + direction * error.distance_m
        raise InputError(
            f"At {place_m:,.0f} m the train {error}. Check its forces, its mass and the track."
        ) from None
    run = driver.fastest
    if run_s is not None:
        run = driver.least_energy(_within("run_s", run_s, run.run_s, driver.slowest.run_s))
    return Drive(run.run_s, run.net_kwh, _table(run, start_m, direction))


def _within(name: str, value: object, least: float, most: float) -> float:
    if not isinstance(value, Real) or not least - 1e-6 <= float(value) <= most + 1e-6:
        raise InputError(
            f"{name} = {value!r} is not possible for this train and track. "
            f"Give a number from {math.ceil(100 * least) / 100:g} to {most:g}."
        )
    return float(value)


def _table(run: DrivenRun, start_m: float, direction: float) -> pa.Table:
    course = run.course
    return pa.table(
        {
            "position_m": start_m + direction * course.distance_m,
            "time_s": run.time_s,
            "speed_kmh": run.speed_ms * KMH_PER_MS,
            "force_kn": np.append(run.force_kn, 0),
            "power_kw": np.append(run.energy_kj / np.diff(run.time_s), 0),
            "limit_kmh": np.append(course.limit_ms, course.limit_ms[-1]) * KMH_PER_MS,
            "gradient_permil": np.append(course.rise, course.rise[-1]) * 1000,
        }
    )
