"""Distances on the map. A place is a latitude and a longitude, in degrees."""

import numpy as np

EARTH_RADIUS_KM = 6371.0


def straight_km(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Great-circle distance between arrays of [..., (latitude, longitude)]."""
    start = np.radians(start)
    end = np.radians(end)
    haversines = np.sin((end - start) / 2) ** 2
    haversine = (
        haversines[..., 0] + np.cos(start[..., 0]) * np.cos(end[..., 0]) * haversines[..., 1]
    )
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def pairs_within(places: np.ndarray, metres: float) -> list[tuple[int, int, float]]:
    """The row numbers of places this close, and their distance in metres, nearest first.

    Places without coordinates are skipped.
    """
    from scipy.spatial import KDTree

    known = np.flatnonzero(~np.isnan(places).any(axis=1))
    latitude, longitude = np.radians(places[known]).T
    ring = np.cos(latitude)
    points = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    pairs = known[
        KDTree(points * EARTH_RADIUS_KM * 1000).query_pairs(metres, output_type="ndarray")
    ]
    apart = straight_km(places[pairs[:, 0]], places[pairs[:, 1]]) * 1000
    found = sorted(zip(apart.tolist(), *pairs.T.tolist(), strict=True))
    return [(one, other, distance) for distance, one, other in found]
