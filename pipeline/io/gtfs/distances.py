"""How far apart the stops of a trip lie."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geography import EARTH_RADIUS_KM, straight_km
from ...model.timetable import Station
from .feed import Feed

_KM_PER_UNIT = {"kilometres": 1.0, "metres": 0.001, "miles": 1.609344, "feet": 0.0003048}
_USUAL_DETOUR = 1.08
_WILDEST_DETOUR = 100
_OFF_SHAPE_KM = 0.5


class Run(NamedTuple):
    """What a feed tells of the way that a trip takes."""

    stations: Sequence[Station]
    travelled: np.ndarray  # shape_dist_traveled at each; NaN where there is none
    shape: str


class Distances:
    """From `shape_dist_traveled`, else along the trip's shape, else in straight lines."""

    def __init__(self, feed: Feed, runs: Iterable[Run]) -> None:
        """`runs` are those of all the trips, which together tell the feed's unit of distance."""
        self._feed = feed
        self._runs = {_key(run): run for run in runs}
        self._shape_ids = {run.shape for run in self._runs.values()} - {""}
        self._known: dict[tuple[object, ...], np.ndarray] = {}

    def leg_kms(self, run: Run) -> np.ndarray:
        """NaN for a leg of which nothing tells."""
        key = _key(run)
        if key not in self._known:
            self._known[key] = self._measure(_positions(run), np.diff(run.travelled), run.shape)
        return self._known[key]

    @cached_property
    def _unit(self) -> str | None:
        """GTFS leaves the unit open, so the map decides. Most legs are nearly straight."""
        ratios = []
        for run in self._runs.values():
            positions = _positions(run)
            given = np.diff(run.travelled)
            straight = straight_km(positions[:-1], positions[1:])
            usable = (given > 0) & (straight > 0)
            ratios += (given[usable] / straight[usable]).tolist()
        return _unit_for(float(np.median(ratios))) if ratios else None

    def _measure(self, positions: np.ndarray, given: np.ndarray, shape: str) -> np.ndarray:
        straight = straight_km(positions[:-1], positions[1:])
        notes = self._feed.notes
        if (given >= 0).all() and given.sum() > 0 and straight.sum() > 0:
            unit = self._unit
            ratio = given.sum() / straight.sum()
            # A feed that joins several agencies' may have trips that cannot be in its unit.
            if not unit or not 0.9 <= ratio * _KM_PER_UNIT[unit] <= _WILDEST_DETOUR:
                unit = _unit_for(ratio)
            if unit:
                notes.add("read", f"Distances from shape_dist_traveled, in {unit}.")
                return given * _KM_PER_UNIT[unit]
            notes.add("assumed", "Distances of no known unit are scaled to fit the map.")
            return given * (straight.sum() * _USUAL_DETOUR / given.sum())
        if shape in self._shapes and not np.isnan(positions).any():
            along = _along_shape(self._shapes[shape], positions)
            plausible = (along >= 0.9 * straight) & (along <= 2 * straight + 1)
            if plausible.any():
                notes.add("read", "Distances along the feed's shapes.")
            if plausible.all():
                return along
            straight = np.where(plausible, along, straight)
        notes.add("assumed", "Where no shape fits, distances are straight lines between stations.")
        return straight

    @cached_property
    def _shapes(self) -> dict[str, np.ndarray]:
        if "shapes" not in self._feed or not self._shape_ids:
            return {}
        columns = ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
        table = self._feed.table("shapes", columns, keep=("shape_id", self._shape_ids))
        points = np.column_stack([table.numbers(column, signed=True) for column in columns[1:3]])
        shape = table.columns["shape_id"]
        order = np.lexsort([table.numbers("shape_pt_sequence"), shape.codes])
        groups = np.split(order, np.flatnonzero(np.diff(shape.codes[order])) + 1)
        return {shape.texts[shape.codes[g[0]]]: points[g] for g in groups if len(g) > 1}


def _key(run: Run) -> tuple[object, ...]:
    return run.shape, run.travelled.tobytes(), *map(id, run.stations)


def _positions(run: Run) -> np.ndarray:
    return np.array([(station.latitude, station.longitude) for station in run.stations], float)


def _unit_for(ratio: float) -> str | None:
    """The unit in which a distance of `ratio` for each straight kilometre is a likely detour."""
    detours = {unit: ratio * km for unit, km in _KM_PER_UNIT.items() if 0.95 <= ratio * km <= 4}
    return min(detours, key=detours.__getitem__, default=None)


def _along_shape(shape: np.ndarray, positions: np.ndarray) -> np.ndarray:
    km_per_degree = np.radians(EARTH_RADIUS_KM) * np.array([1, np.cos(np.radians(positions[0, 0]))])
    starts = shape[:-1] * km_per_degree
    steps = np.diff(shape, axis=0) * km_per_degree
    lengths = straight_km(shape[:-1], shape[1:])
    begins_km = np.cumsum(lengths) - lengths
    along_km = []
    for position in positions * km_per_degree:
        share = ((position - starts) * steps).sum(axis=1) / np.maximum(
            (steps**2).sum(axis=1), 1e-12
        )
        share = np.clip(share, 0, 1)
        off_km = np.hypot(*(starts + share[:, None] * steps - position).T)
        step = int(off_km.argmin())
        on_shape = off_km[step] <= _OFF_SHAPE_KM
        along_km.append(begins_km[step] + share[step] * lengths[step] if on_shape else np.nan)
    return np.abs(np.diff(along_km))  # some feeds use one shape for both directions
