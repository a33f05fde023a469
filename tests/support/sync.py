"""Tiny railways for the tests of synchronisation."""

import numpy as np

from railhedge.optimizers.sync.search.retiming import Railway
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.model.plan import Activity, Duty, Plan
from support import loaded, write_rows, write_study

START_S = 8 * 3600


def calls_study(folder, trips, km=0.4, **tables):
    """`trips` maps each id to its stations and its times from 08:00: leave, reach, leave ...

    Stations lie `km` apart, in the order in which they are first named.
    """
    rows = [["trip_id", "station", "arrival", "departure", "km"]]
    line = list(dict.fromkeys(station for called, _ in trips.values() for station in called))
    for trip, (stations, times) in trips.items():
        clock = [format_time(START_S + int(t)) for t in (times[0], *times, times[-1])]
        kms = [km * abs(line.index(s) - line.index(stations[0])) for s in stations]
        rows += [[trip, s, *clock[2 * n : 2 * n + 2], kms[n]] for n, s in enumerate(stations)]
    write_rows(folder / "calls.csv", rows)
    base = {
        "timetable": {"stop_times": "calls.csv"},
        "units": {"u": {"seats": 100, "mass_t": 100}},
        "operations": {"cyclic": False, "max_units": 1},
        "energy": {"sections": [sorted(line)]},
        "scenarios": {"train": 4, "test": 4},
        "solver": {"gap": 0},
    }
    return write_study(folder, base, **tables)


def railway_of(path, *overrides, duties=None):
    """Each of `duties` lists a unit's trips. With none, every trip has its own unit."""
    study = loaded(path, *overrides)
    timetable = study.timetable
    runs = [list(map(timetable.trip, ids)) for ids in duties or [[t.id] for t in timetable.trips]]
    units = tuple(
        Duty(f"u{number}", "u", trips[0].origin, tuple(map(Activity.running, trips)))
        for number, trips in enumerate(runs)
    )
    return Railway(study, Plan(timetable, {t.id: ("u",) for t in timetable.trips}, units))


def random_trips(rng, count, stations="ABCD", spread_s=200):
    """Trips that run each way in turn."""
    trips = {}
    for number in range(count):
        steps = rng.integers([50, 5], [80, 25], (len(stations) - 1, 2)).ravel()[:-1]
        times = rng.integers(spread_s) + np.cumsum([0, *steps])
        trips[f"t{number}"] = stations[:: 1 - 2 * (number % 2)], times.tolist()
    return trips


def overlap_by_counting(timetable, weight=lambda braking, leaving: 1, phase_s=20):
    """Pairs and weighted seconds in one section, from the sets of seconds themselves."""
    stops = [
        (t.id, station, set(range(time_s - phase_s, time_s)))
        for t in timetable.trips
        for station, time_s in zip(t.stations[1:], t.arrivals[1:], strict=True)
    ]
    starts = [
        (t.id, station, set(range(time_s, time_s + phase_s)))
        for t in timetable.trips
        for station, time_s in zip(t.stations[:-1], t.departures[:-1], strict=True)
    ]
    shared = [
        weight(here, there) * len(braking & accelerating)
        for one, here, braking in stops
        for other, there, accelerating in starts
        if one != other and braking & accelerating
    ]
    return len(shared), sum(shared)
