"""Small studies with through trains and other rules."""

from railhedge.pipeline.clock import format_time
from support import UNIT, loaded, write_rows, write_study

TWO_TYPES = {"u": UNIT, "v": UNIT | {"length_m": 80, "cost_per_km": 1, "cost_per_day": 125}}
OPEN_DAY = {"cyclic": False, "empty_runs": False}


def rules_file(folder, trips, runs=None, **tables):
    """Rows of (id, origin, departure, destination, arrival, load[, next_trip]), 10 km each."""
    folder.mkdir(exist_ok=True)
    header = ["trip_id", "origin", "departure", "destination", "arrival", "on_board", "next_trip"]
    rows = [[*(*trip, "")[:7], 10] for trip in trips]
    write_rows(folder / "trips.csv", [[*header, "km"], *rows])
    base = {
        "timetable": {"trips": "trips.csv"},
        "demand": {"loads": "trips.csv", "spread": 0},
        "units": {"u": UNIT},
        "incidents": {"enabled": False},
        "scenarios": {"train": 2, "test": 2},
        "solver": {"gap": 0},
    }
    if runs:
        write_rows(folder / "runs.csv", [["origin", "destination", "km", "run_s"], *runs])
        base["operations"] = {"empty_run_table": "runs.csv"}
    return write_study(folder, base, **tables)


def rules_study(folder, trips, runs=None, **tables):
    return loaded(rules_file(folder, trips, runs, **tables))


def row(name, origin, start_s, destination, load, following="", takes_s=1200):
    times = format_time(start_s), format_time(start_s + takes_s)
    return name, origin, times[0], destination, times[1], int(load), following


def random_rows(rng, count, stations="AB", from_s=6 * 3600, span_s=2 * 3600):
    rows = []
    for number in range(count):
        origin, destination = rng.permutation(list(stations))[:2].tolist()
        start_s = from_s + 300 * int(rng.integers(span_s // 300))
        rows.append(row(f"t{number}", origin, start_s, destination, rng.integers(20, 280)))
    return rows


def through_rows(rng, shape):
    """A train that runs on, divides or joins at B, and two other trips."""
    stop_s, loads = int(rng.choice([0, 120, 300, 600, 1200])), rng.integers(20, 280, 3)
    leaves_s = 7 * 3600 + 1200 + stop_s
    rows = [
        row("in", "A", 7 * 3600, "B", loads[0], "on+branch" if shape == "divides" else "on"),
        row("on", "B", leaves_s, "C", loads[1]),
    ]
    if shape == "divides":
        rows.append(row("branch", "B", leaves_s + 120, "A", loads[2]))
    if shape == "joins":
        rows.append(row("branch", "C", 7 * 3600 - 120, "B", loads[2], "on"))
    return rows + random_rows(rng, 5 - len(rows), "ABC", span_s=3 * 3600)
