"""Small studies for the timetable planner."""

from unittest.mock import patch

from railhedge.optimizers.timetable.search import schedule
from railhedge.optimizers.timetable.search.best_timetable import plan_timetable
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.study.costs import mean_day
from railhedge.pipeline.verify import violations
from support import UNIT, loaded, write_rows, write_study


def shuttle_study(folder, rng, **tables):
    """Two trips each way between A and B in the hour from 06:00, with random times and demand."""
    calls = [["trip_id", "station", "arrival", "departure", "km"]]
    for origin, destination in ("AB", "BA"):
        for minute in rng.choice(range(0, 60, 4), 2, replace=False).tolist():
            for stop, station in enumerate((origin, destination)):
                time = format_time(6 * 3600 + 60 * minute + 600 * stop)
                calls.append([f"{origin}{minute}", station, time, time, 10 * stop])
    write_rows(folder / "stop_times.csv", calls)
    journeys = [[*ends, 6, int(rng.integers(50, 600))] for ends in ("AB", "BA")]
    write_rows(folder / "od.csv", [["origin", "destination", "period", "passengers"], *journeys])
    base = {
        "timetable": {"stop_times": "stop_times.csv"},
        "demand": {"od": "od.csv", "spread": 0},
        "units": {"u": UNIT},
        "timetabling": {"step_s": 900, "demand_interval_s": 1200, "frequency_band": 0.5},
        "solver": {"gap": 0},
    }
    return loaded(write_study(folder, base, **tables))


def timetabled(study, as_if_large=False, **options):
    """What the planner finds, once the verifier has passed all its plans."""
    with patch.object(schedule, "SMALL_MODEL", 0 if as_if_large else schedule.SMALL_MODEL):
        found = plan_timetable(study, mean_day(study), **options)
    for plan in (found.solution.plan, found.fixed, found.full_length):
        assert plan is None or violations(study, plan) == []
    return found
