"""A short metro with gradients, speed limits and substations."""

from support import write_rows
from support.sync import calls_study

STATIONS = "ABCD"
GRADIENTS = [["from_km", "to_km", "gradient_permil"], [0, 0.7, 0], [0.7, 1.6, 12], [1.6, 3, -8]]
LIMITS = [["from_km", "limit_kmh"], [0, 80], [1.2, 60], [2.1, 80]]
SUBSTATIONS = [["name", "km"], ["West", 0.2], ["East", 2.8]]
UNIT = {"tractive_kn": 130, "power_kw": 1500, "resistance_kn": [1.5, 0.01, 0.0004]}


def metro_study(folder, network=True, trips=6, files=None, line=None, **tables):
    """Trips each way every 200 s. Their three runs of 1 km are given 80, 130 and 90 s."""
    given = {"gradients": GRADIENTS, "limits": LIMITS}
    given |= {"substations": SUBSTATIONS} if network else {}
    for key, rows in (given | (files or {})).items():
        write_rows(folder / f"{key}.csv", rows)
    line = {"stations": ["A", "D"], **{key: f"{key}.csv" for key in given}, **(line or {})}
    calls = {
        f"t{n}": (
            STATIONS[:: 1 - 2 * (n % 2)],
            [200 * (n // 2) + 37 * (n % 2) + s for s in (0, 80, 100, 230, 250, 340)],
        )
        for n in range(trips)
    }
    energy = {"sections": [], "lines": [line], "units": {"u": UNIT}} | tables.pop("energy", {})
    return calls_study(folder, calls, km=1, energy=energy, **tables)
