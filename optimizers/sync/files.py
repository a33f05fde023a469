"""What `sync` writes beside its plan. docs/sync.md describes the columns."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...pipeline.clock import format_time
from ...pipeline.files import write_csv
from ...pipeline.io.gtfs.writer import write_gtfs
from ...pipeline.model.plan import Plan
from ...pipeline.study import Study
from .search.retiming import Railway

_POWER_STEP_S = 10
_CHANGES = (
    *("trip_id", "station", "station_name", "arrival_before", "arrival", "arrival_shift_s"),
    *("departure_before", "departure", "departure_shift_s", "run_change_s", "dwell_change_s"),
)
_PAIRS = (
    *("section", "braking_trip", "braking_station", "arrival"),
    *("accelerating_trip", "accelerating_station", "departure", "overlap_s", "weight"),
)
_POWER = (
    *("section", "time", "drawn_kw_before", "regenerated_kw_before", "reused_kw_before"),
    *("drawn_kw", "regenerated_kw", "reused_kw"),
)


def write_outputs(
    out: Path, study: Study, railway: Railway, shifts: np.ndarray, plan: Plan
) -> list[str]:
    """Returns what had to be filled in to make the GTFS feed."""
    write_csv(out / "changes.csv", _CHANGES, _changes(railway.plan, plan))
    write_csv(out / "pairs.csv", _PAIRS, _pairs(railway, shifts))
    write_csv(out / "power.csv", _POWER, _power(railway, shifts))
    return write_gtfs(study, plan, out / "gtfs.zip")


def step_means(curves_kw: np.ndarray, step_s: int) -> np.ndarray:
    """Means over the last axis, `step_s` seconds at a time."""
    starts = np.arange(0, curves_kw.shape[-1], step_s)
    return np.add.reduceat(curves_kw, starts, axis=-1) / step_s


def _changes(before: Plan, after: Plan) -> Iterator[tuple[object, ...]]:
    """Each call at which a time, the dwell or the run before it differs."""
    for new in after.timetable.trips:
        old = before.timetable.trip(new.id)
        left_s = new.departure_s - old.departure_s
        for stop, station in enumerate(new.stations):
            arrivals = old.arrivals[stop], new.arrivals[stop]
            departures = old.departures[stop], new.departures[stop]
            arrival_s = arrivals[1] - arrivals[0]
            departure_s = departures[1] - departures[0]
            if arrival_s or departure_s or left_s:
                yield (
                    *(new.id, station, after.timetable.name(station)),
                    *(*map(format_time, arrivals), arrival_s),
                    *(*map(format_time, departures), departure_s),
                    *(arrival_s - left_s, departure_s - arrival_s),
                )
            left_s = departure_s


def _pairs(railway: Railway, shifts: np.ndarray) -> Iterator[tuple[object, ...]]:
    supply = railway.grid.supply
    timetable = railway.plan.timetable
    times_s = railway.times_s + shifts
    pairs = railway.pairs(shifts)
    stations = list(timetable.stations)
    pairs = pairs.take(np.lexsort([times_s[pairs.braking], supply.section[pairs.braking]]))

    def call(event: int) -> tuple[str, str, str]:
        trip = timetable.trips[supply.trip[event]]
        return trip.id, stations[supply.station[event]], format_time(times_s[event])

    weights = supply.weights(pairs.braking, pairs.leaving).round(4)
    columns = (each.tolist() for each in (pairs.braking, pairs.leaving, pairs.overlap_s(), weights))
    for braking, leaving, overlap_s, weight in zip(*columns, strict=True):
        yield supply.section[braking] + 1, *call(braking), *call(leaving), overlap_s, weight


def _power(railway: Railway, shifts: np.ndarray) -> Iterator[tuple[object, ...]]:
    for section, curves_kw in railway.curves(shifts):
        means_kw = step_means(curves_kw, _POWER_STEP_S).reshape(6, -1).round().astype(int).T
        name = section + 1 if section < len(railway.study.sections) else ""
        for step in np.flatnonzero(means_kw.any(axis=1)).tolist():
            yield name, format_time(step * _POWER_STEP_S), *means_kw[step].tolist()
