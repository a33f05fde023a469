"""Positions for stations that have none, since GTFS requires them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from ...geography import EARTH_RADIUS_KM
from ...model.timetable import Timetable

# On the equator in the open Atlantic, where nobody will take them for real. Validators refuse 0, 0.
_ORIGIN = np.array([0.0, -30.0])
_APART_KM = 0.1  # nearer stops could be read as one station


def stand_in_positions(timetable: Timetable) -> dict[str, tuple[float, float]]:
    """Latitude and longitude. No two stations lie farther apart than the track between them.

    The axes are the distances along the track from two far ends, so a plain line keeps its length,
    and a reader of the feed finds the unit of its distances again.
    """
    legs = timetable.legs
    count = len(timetable.stations)
    pairs, first = np.unique(legs.origin * count + legs.destination, return_index=True)
    track = coo_array((np.maximum(legs.km[first], 1e-3), np.divmod(pairs, count)), (count, count))
    kms = np.full((count, 2), np.nan)
    while np.isnan(kms).any():  # once for each railway that no track joins to the others
        from_any = dijkstra(track, directed=False, indices=np.isnan(kms[:, 0]).argmax())
        joined = np.isfinite(from_any)
        from_one = dijkstra(track, directed=False, indices=np.where(joined, from_any, -1).argmax())
        from_other = dijkstra(
            track, directed=False, indices=np.where(joined, from_one, -1).argmax()
        )
        beyond_km = np.nanmax([0, *kms[:, 1]]) + 1
        kms[joined] = np.column_stack([from_one, from_other])[joined] / np.sqrt(2) + [0, beyond_km]
    for station in range(1, count):
        while np.hypot(*(kms[:station] - kms[station]).T).min() < _APART_KM:
            kms[station] += _APART_KM
    degrees = _ORIGIN + kms / np.radians(EARTH_RADIUS_KM)
    return {
        s: (lat, lon) for s, (lat, lon) in zip(timetable.stations, degrees.tolist(), strict=True)
    }
