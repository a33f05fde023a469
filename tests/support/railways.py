"""Random small railways with expresses, a branch, single track and few platforms."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from railhedge.pipeline.clock import format_time
from railhedge.pipeline.infrastructure.conflicts import conflicts
from railhedge.pipeline.infrastructure.inference import infer_infrastructure
from railhedge.pipeline.infrastructure.paths import lay_paths, occupations
from railhedge.pipeline.model.timetable import Station, Timetable, Trip
from railhedge.pipeline.settings.railway import OperationsSettings
from railhedge.simulators.sampling import Sampler, mean_scenario
from railhedge.simulators.trains import Simulator
from support import UNIT, write_rows, write_study

ROUGH = {
    "blockages_per_day": 2,
    "run_delay_rate": 0.15,
    "run_delay_s": 400,
    "dwell_delay_rate": 0.1,
    "dwell_delay_s": 200,
    "start_delay_rate": 0.2,
    "cancellation_rate": 0.05,
    "failure_rate": 0.05,
    "missing_rate": 0.1,
    "run_noise_s": 15,
}


def random_railway(folder, seed, proposed=30, **tables):
    """The path of a study whose published timetable has no conflict."""
    rng = np.random.default_rng(seed)
    main = list("ABCDEF"[: rng.integers(3, 7)])
    lines = [main]
    if rng.random() < 0.6:
        lines.append([*main[: rng.integers(2, len(main))], *"XY"[: rng.integers(1, 3)]])
    km = {frozenset(p): int(rng.integers(3, 8)) for line in lines for p in pairwise(line)}
    stations = sorted({station for line in lines for station in line})
    operations = _operations(rng, lines, stations)
    # The first trains call everywhere, and run alone.
    ways = [way for line in lines for way in (line, line[::-1])]
    trips = [_trip(f"t{n}", way, way, km, 3600 * (n + 2), 30) for n, way in enumerate(ways)]
    for number in range(len(trips), proposed):
        way = ways[rng.integers(len(ways))]
        if len(way) > 3 and rng.random() < 0.2:
            way = way[:-1]
        express = rng.random() < 0.3
        stops = [s for s in way if s in (way[0], way[-1]) or not express or rng.random() < 0.3]
        start_s = 6 * 3600 + 30 * int(rng.integers(360))
        trips.append(_trip(f"t{number}", way, stops, km, start_s, int(rng.choice([30, 60, 240]))))
    trips = _without_conflicts(trips, stations, operations)
    calls = [
        [trip.id, station, format_time(arrival_s), format_time(departure_s), along_km]
        for trip in trips
        for station, arrival_s, departure_s, along_km in zip(
            trip.stations, trip.arrivals, trip.departures, trip.kms, strict=True
        )
    ]
    write_rows(folder / "calls.csv", [["trip_id", "station", "arrival", "departure", "km"], *calls])
    journeys = [[a, b, 6, 5] for way in ways for a, b in pairwise(way)]
    journeys += [[lines[-1][-1], main[-1], 6, 5]] if lines[1:] else []
    journeys = list({(a, b): [a, b, hour, n] for a, b, hour, n in journeys}.values())
    write_rows(folder / "od.csv", [["origin", "destination", "period", "passengers"], *journeys])
    base = {
        "timetable": {"stop_times": "calls.csv"},
        "demand": {"od": "od.csv", "spread": 0.2},
        "units": {"u": UNIT},
        "operations": operations,
        "incidents": ROUGH,
        "scenarios": {"train": 3, "test": 3, "seed": seed},
        "evaluation": {"baselines": []},
    }
    return write_study(folder, base, **tables)


def _operations(rng, lines, stations):
    single = set()
    for line in lines:
        for first in range(len(line) - 1):
            if rng.random() < 0.35:
                single.add((line[first], line[min(first + rng.integers(1, 3), len(line) - 1)]))
    return {
        "headway_s": int(rng.choice([60, 120, 180])),
        "turn_s": int(rng.choice([60, 240])),
        "cyclic": bool(rng.random() < 0.6),
        "single_track": sorted(single),
        "platforms": {s: int(rng.integers(1, 3)) for s in stations if rng.random() < 0.5},
    }


def _trip(name, way, stops, km, start_s, dwell_s):
    """At 60 km/h, with half a minute more for each stop."""
    along = dict(zip(way, np.cumsum([0, *(km[frozenset(p)] for p in pairwise(way))]), strict=True))
    kms = [float(along[stop]) for stop in stops]
    arrivals = [start_s]
    departures = [start_s]
    for before_km, after_km in pairwise(kms):
        arrivals.append(departures[-1] + int(60 * (after_km - before_km)) + 30)
        departures.append(arrivals[-1] + dwell_s)
    departures[-1] = arrivals[-1]
    return Trip(name, "", tuple(stops), tuple(arrivals), tuple(departures), tuple(kms))


def _without_conflicts(trips, stations, operations):
    """Drops the latest proposal among the trains of each conflict."""
    rules = OperationsSettings.model_validate(operations)
    places = {station: Station(station, station) for station in stations}
    while True:
        timetable = Timetable(places, tuple(trips))
        infrastructure = infer_infrastructure(timetable, (), rules)
        paths = lay_paths(infrastructure, timetable, None, lambda _: rules.turn_s)
        dropped = set()
        for conflict in conflicts(infrastructure, paths):
            ids = {timetable.trips[train].id for train in conflict.trains}
            if not ids & dropped:
                dropped.add(max(ids, key=lambda name: int(name[1:])))
        if not dropped:
            return trips
        trips = [trip for trip in trips if trip.id not in dropped]


def assert_same_day(one, other):
    for ours, theirs in zip(one.moments, other.moments, strict=True):
        assert (ours == theirs).all()
    assert (one.decisions, one.departures) == (other.decisions, other.departures)
    assert (one.loads == other.loads).all() and one.gave_up == other.gave_up


def assert_runs_on_time(study, plan):
    """On a day with no incidents, to the second, at every station.

    A plan that moves trips shares the passengers out anew, and a fuller train needs a few seconds
    more at its doors. Nothing else may cost it time.
    """
    simulator = Simulator(study, plan)
    day = simulator.run(mean_scenario(simulator.study))
    assert not day.decisions
    late_s = day.moments.time_s - simulator.paths.times_s
    if late_s.any() and simulator.study.published and study.settings.simulation.door_passenger_s:
        assert late_s.max() <= 60
        quick = study.settings.simulation.model_copy(update={"door_passenger_s": 0})
        settings = study.settings.model_copy(update={"simulation": quick})
        assert_runs_on_time(replace(study, settings=settings), plan)
    else:
        assert not late_s.any()


def assert_sound_days(study, plan, days):
    """Disrupted days. Returns the seconds that trains waited for each other."""
    simulator = Simulator(study, plan)
    waited_s = 0
    for index in range(days):
        scenario = Sampler(study).sample("test", index)
        day = simulator.run(scenario)
        assert_same_day(day, simulator.run_in_simpy(scenario))
        assert day.units_at_end.total() == len(plan.duties)
        assert abs(day.finished.sum() + day.gave_up - day.passengers) < 1e-6
        _assert_within_room(study.infrastructure, simulator.paths, day)
        waited_s += day.waited_for_trains_s
    return waited_s


def _assert_within_room(infrastructure, paths, day):
    """Counts the trains in each berth whenever one comes."""
    stays = occupations(infrastructure, paths)
    cancelled = [each.train for each in day.decisions if each.action == "cancel"]
    ran = ~np.isin(paths.train[stays.starts // 2], cancelled)
    from_s = day.moments.time_s[stays.starts]
    until_s = day.moments.time_s[stays.ends] + paths.turn_s[stays.ends // 2] * (stays.after_s > 1)
    for number, berth in enumerate(infrastructure.berths):
        here = ran & (stays.berth == number)
        for time_s in from_s[here]:
            assert ((from_s[here] <= time_s) & (time_s < until_s[here])).sum() <= berth.room
