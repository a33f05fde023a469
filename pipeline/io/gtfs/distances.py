"""How far apart the stops of a trip lie."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ...model.timetable import Station
from .feed import Feed

_EARTH_RADIUS_KM = 6371.0
_KM_PER_UNIT = {"kilometres": 1.0, "metres": 0.001, "miles": 1.609344, "feet": 0.0003048}
_USUAL_DETOUR = 1.08
_OFF_SHAPE_KM = 0.5


def straight_km(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Great-circle distance between arrays of [..., (latitude, longitude)]."""
    start, end = np.radians(start), np.radians(end)
    half = np.sin((end - start) / 2) ** 2
    arc = half[..., 0] + np.cos(start[..., 0]) * np.cos(end[..., 0]) * half[..., 1]
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(arc, 0, 1)))


class Distances:
    """From `shape_dist_traveled`, else along the trip's shape, else in straight lines."""

    def __init__(self, feed: Feed, shape_ids: Collection[str]) -> None:
        self._feed, self._shape_ids = feed, shape_ids
        self._known: dict[tuple[object, ...], np.ndarray] = {}

    def leg_kms(self, stations: Sequence[Station], travelled: np.ndarray, shape: str) -> np.ndarray:
        """NaN for a leg of which nothing tells."""
        key = (shape, travelled.tobytes(), *(station.id for station in stations))
        if key not in self._known:
            places = np.array([(s.latitude, s.longitude) for s in stations], float)
            self._known[key] = self._measure(places, np.diff(travelled), shape)
        return self._known[key]

    def _measure(self, places: np.ndarray, given: np.ndarray, shape: str) -> np.ndarray:
        straight, notes = straight_km(places[:-1], places[1:]), self._feed.notes
        if (given >= 0).all() and given.sum() > 0 and straight.sum() > 0:
            # GTFS leaves the unit open, so the map decides.
            ratio = straight.sum() * _USUAL_DETOUR / given.sum()
            unit = min(_KM_PER_UNIT, key=lambda name: abs(np.log(ratio / _KM_PER_UNIT[name])))
            if 0.95 <= given.sum() * _KM_PER_UNIT[unit] / straight.sum() <= 2:
                notes.add("read", f"Distances from shape_dist_traveled, in {unit}.")
                return given * _KM_PER_UNIT[unit]
            notes.add("assumed", "Distances of no known unit are scaled to fit the map.")
            return given * ratio
        if shape in self._shapes and not np.isnan(places).any():
            along = _along_shape(self._shapes[shape], places)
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


def _along_shape(shape: np.ndarray, places: np.ndarray) -> np.ndarray:
    km_per_degree = np.radians(_EARTH_RADIUS_KM) * np.array([1, np.cos(np.radians(places[0, 0]))])
    starts, steps = shape[:-1] * km_per_degree, np.diff(shape, axis=0) * km_per_degree
    lengths = straight_km(shape[:-1], shape[1:])
    begins_km, positions = np.cumsum(lengths) - lengths, []
    for place in places * km_per_degree:
        share = ((place - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
        share = np.clip(share, 0, 1)
        off_km = np.hypot(*(starts + share[:, None] * steps - place).T)
        step = int(off_km.argmin())
        on_shape = off_km[step] <= _OFF_SHAPE_KM
        positions.append(begins_km[step] + share[step] * lengths[step] if on_shape else np.nan)
    return np.abs(np.diff(positions))  # some feeds use one shape for both directions
