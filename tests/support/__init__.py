"""What tests share: small studies, the shared folder, and the command line."""

import csv
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
import tomli_w

from railhedge.pipeline.clock import format_time
from railhedge.workflows.registry import load_study

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
DEMO = Path(str(files("railhedge.data"))) / "demo" / "study.toml"
COMMAND = [sys.executable, "-m", "railhedge.workflows"]

needs_shared = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the real data in ../shared is absent"
)

UNIT = {
    "seats": 60,
    "capacity": {"comfortable": 100, "crowded": 130, "crush": 200},
    "length_m": 50,
    "cost_per_km": 2,
    "cost_per_day": 100,
}


def railhedge(*arguments, **keywords):
    """Run the real command."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **keywords)


def write_rows(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows(rows)
    return path


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def write_study(folder, base, **tables):
    """Each of `tables` is merged into the table of that name in `base`; `units` replaces it."""
    content = {"format": 1, **base}
    for name, table in tables.items():
        content[name] = table if name == "units" else content.get(name, {}) | table
    (folder / "study.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return folder / "study.toml"


def trips_study(folder, trips, **tables):
    """A study file of (id, origin, departure, destination, arrival, load) rows, 10 km each."""
    header = ["trip_id", "origin", "departure", "destination", "arrival", "on_board", "km"]
    write_rows(folder / "trips.csv", [header, *([*trip, 10] for trip in trips)])
    base = {
        "timetable": {"trips": "trips.csv"},
        "demand": {"loads": "trips.csv", "spread": 0},
        "units": {"u": UNIT},
        "incidents": {"enabled": False},
        "solver": {"gap": 0},
    }
    return write_study(folder, base, **tables)


def line_study(folder, stations="ABCD", hours=3, every_s=900, riders=90, **tables):
    """The path of a study of one line from 06:00, with `riders` an hour between each two stations.

    A leg is 5 km and 270 s, a dwell 30 s. Demand doubles in the second hour.
    """
    calls = [["trip_id", "station", "arrival", "departure", "km"]]
    for number, start_s in enumerate(range(6 * 3600, (6 + hours) * 3600, every_s)):
        for way, order in (("out", stations), ("back", stations[::-1])):
            for stop, station in enumerate(order):
                times = format_time(start_s + 300 * stop - 30), format_time(start_s + 300 * stop)
                calls.append([f"{way}{number}", station, *times, 5 * stop])
    write_rows(folder / "stop_times.csv", calls)
    journeys = [
        [origin, destination, 6 + hour, riders * (2 if hour == 1 else 1)]
        for origin in stations
        for destination in stations
        for hour in range(max(hours - 1, 1))
        if origin != destination
    ]
    write_rows(folder / "od.csv", [["origin", "destination", "period", "passengers"], *journeys])
    base = {
        "timetable": {"stop_times": "stop_times.csv"},
        "demand": {"od": "od.csv", "spread": 0.2},
        "units": {"u": UNIT},
        "scenarios": {"train": 10, "test": 10},
    }
    return write_study(folder, base, **tables)


def loaded(path, *overrides):
    return load_study(path, overrides)
