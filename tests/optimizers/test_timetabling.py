import time
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np
import pytest

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.optimizers.timetable.model.candidates import candidate_lines
from railhedge.optimizers.timetable.model.problem import pose
from railhedge.optimizers.timetable.search.best_timetable import plan_timetable
from railhedge.optimizers.timetable.search.bound import Bound
from railhedge.optimizers.timetable.search.networks import whole_network
from railhedge.optimizers.timetable.search.submodel import Submodel
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.errors import InputError, NoPlanError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import mean_day
from railhedge.pipeline.verify import violations
from support import SHARED, UNIT, line_study, loaded, needs_shared, trips_study
from support.timetable import shuttle_study, timetabled

LARGE = UNIT | {
    "capacity": {"comfortable": 160, "crowded": 190, "crush": 300},
    "cost_per_km": 2.6,
    "cost_per_day": 120,
}
COARSE = {"step_s": 300, "demand_interval_s": 1800, "frequency_band": 0.5}


def penalty(load, units):
    over = [max(load - places * units, 0) for places in (100, 130, 200)]
    return over[0] + 4 * over[1] + 5 * over[2]


def one_way_options(study, origin, headway_s):
    """Every set of one to three departures with their lengths, and its cost but for the fleet."""
    today = [(i, t.departure_s) for i, t in enumerate(study.timetable.trips) if t.origin == origin]
    old, loads = {time_s for _, time_s in today}, Counter()
    for index, time_s in today:
        loads[time_s // 1200] += study.peak_loads[0, index]
    for count in (1, 2, 3):
        for times in combinations(sorted(old | set(range(21600, 25200, 900))), count):
            if all(b - a >= headway_s or {a, b} <= old for a, b in combinations(times, 2)):
                for lengths in product((1, 2), repeat=count):
                    trains, units = list(zip(times, lengths, strict=True)), Counter()
                    for time_s, length in trains:
                        units[time_s // 1200] += length
                    crowding = sum(penalty(load, units[slot]) for slot, load in loads.items())
                    yield 20 * sum(lengths) + crowding, trains


def units_needed(leaving, coming):
    """At one end, where a train is ready 780 s after it left the other."""
    return max(
        0,
        *(
            sum(n for t, n in leaving if t <= now) - sum(n for t, n in coming if t + 780 <= now)
            for now, _ in leaving
        ),
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_free_timetable_equals_brute_force(tmp_path, seed):
    cyclic, headway_s = seed % 2 == 0, (120, 600)[seed // 2 % 2]
    rules = {"cyclic": cyclic, "empty_runs": False, "coupling_s": 0, "headway_s": headway_s}
    study = shuttle_study(
        tmp_path, np.random.default_rng(seed), operations=rules, costs={"composition_change": 0}
    )
    best = min(
        out_cost + back_cost + 100 * (units_needed(out, back) + units_needed(back, out))
        for (out_cost, out), (back_cost, back) in product(
            *(one_way_options(study, origin, headway_s) for origin in "AB")
        )
        if not cyclic or sum(n for _, n in out) == sum(n for _, n in back)
    )
    solution = timetabled(study).solution
    assert (solution.objective, solution.bound) == pytest.approx((best, best))
    assert solution.status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_shifted_trips_equal_the_best_of_every_timetable_solved_alone(tmp_path, seed):
    """With shunting, empty runs and a cyclic day. A trip keeps its passengers at all its times."""
    rng, rows = np.random.default_rng(seed), []
    for number, (origin, destination) in enumerate(("AB", "BA", "AB")):
        start_s = 6 * 3600 + 600 + 1200 * number + 60 * int(rng.integers(-2, 3))
        times = format_time(start_s), destination, format_time(start_s + 1080)
        rows.append((f"t{number}", origin, *times, int(rng.integers(20, 280))))
    rules = {"max_shift_s": 180, "step_s": 180, "demand_interval_s": 1200, "frequency_band": 1}
    study = loaded(trips_study(tmp_path, rows, timetabling=rules))
    timetables = (
        study.timetable.with_trips(
            trip.shifted(s) for trip, s in zip(study.timetable.trips, shifts, strict=True)
        )
        for shifts in product((-180, 0, 180), repeat=3)
    )
    best = min(mean_demand_plan(study.with_timetable(each)).objective for each in timetables)
    found = timetabled(study)
    assert found.solution.objective == pytest.approx(best)
    assert best < sum(found.problem.costs(found.fixed).values())


def test_pinned_departures_give_the_optimum_of_solve(tmp_path):
    """In intervals of a minute each train has its own passengers, as in `solve`."""
    rules = {"max_shift_s": 0, "demand_interval_s": 60}
    study = loaded(line_study(tmp_path, riders=100, timetabling=rules, solver={"gap": 0}))
    expected, solution = mean_demand_plan(study), timetabled(study).solution
    assert expected.costs["crowding"] > 0
    assert (solution.objective, solution.bound) == pytest.approx((expected.objective,) * 2)
    assert solution.plan.timetable.trips == study.timetable.trips


@needs_shared
def test_pinned_departures_give_the_optimum_of_solve_on_c5():
    pinned = "timetabling.max_shift_s=0", "timetabling.demand_interval_s=60", "solver.gap=0.005"
    study = loaded(SHARED / "studies" / "c5.toml", *pinned)
    expected, found = mean_demand_plan(study), timetabled(study)
    assert sum(found.problem.costs(expected.plan).values()) == pytest.approx(expected.objective)
    assert found.solution.bound <= expected.objective + 1e-6
    assert expected.bound <= found.solution.objective + 1e-6


def varied_line(folder, seed):
    """A line of three stations, with rules that change with the seed."""
    rng = np.random.default_rng(seed)
    operations = {
        "cyclic": seed % 4 != 3,
        "one_type_per_route": seed % 4 == 0,
        "mixed_types": seed % 4 == 2,
        "rush_hours": ["06:30-07:10"],
        "headway_s": int(rng.choice([120, 420])),
    }
    both = {"u": UNIT, "large": LARGE}
    path = line_study(
        folder,
        "ABC",
        hours=2,
        every_s=1800,
        riders=int(rng.integers(40, 200)),
        units={"u": UNIT | {"available": 2, "lease_per_day": 30}} if seed % 2 else both,
        operations=operations,
        depots={"A": {"capacity": 4}, "B": {"capacity": 2, "capacity_at": {"07:00-07:30": 0}}},
        costs={"rush_hour_factor": 3},
        timetabling=COARSE | {"step_s": 600 if seed % 2 else 1200, "swap_room": int(seed % 3 == 0)},
        solver={"gap": 0.2},
    )
    return loaded(path)


@pytest.mark.parametrize("seed", range(4))
def test_no_relaxation_passes_the_optimum_of_the_whole_model(tmp_path, seed):
    study = varied_line(tmp_path, seed)
    problem = pose(study, mean_day(study))
    bound = Bound(problem, Deadline())
    while not bound.finished:
        time.sleep(0.01)
    # The whole model, with neither the relaxation's bound nor its rounding rows.
    problem.__dict__["nested_cells"] = []
    model = Submodel.exact(problem, whole_network(problem))
    whole = model.highs.solve_mip(0, Deadline())
    assert 0 < bound.first.value <= bound.value <= whole.objective + 1e-6
    assert model.schedule(whole).cost == pytest.approx(whole.objective)
    found = timetabled(study, as_if_large=True)
    assert whole.objective - 1e-6 <= found.solution.objective <= whole.objective / 0.8


def test_the_search_beats_todays_timetable_and_spaces_trains_evenly(tmp_path):
    rules = {"demand_interval_s": 1800, "frequency_band": 0.5}
    path = line_study(tmp_path, "ABC", 4, 900, 20, timetabling=rules, solver={"gap": 0.05})
    found = timetabled(loaded(path), as_if_large=True)
    solution = found.solution
    assert solution.gap <= 0.05
    assert solution.objective < 0.7 * sum(found.problem.costs(found.fixed).values())
    assert [point["objective"] for point in found.history] == sorted(
        (point["objective"] for point in found.history), reverse=True
    )
    times_s = [trip.departure_s for trip in solution.plan.timetable.trips if trip.origin == "A"]
    assert min(b - a for a, b in pairwise(times_s)) >= 900


def test_a_short_deadline_is_kept_with_a_plan_no_worse_than_todays(tmp_path):
    study = loaded(
        line_study(tmp_path, "ABCDEF", 10, 600, 30, depots={"C": {}}), "solver.time_limit_s=4"
    )
    start = time.monotonic()
    found = plan_timetable(study, mean_day(study))
    assert time.monotonic() - start < 4 + 10
    assert violations(study, found.solution.plan) == []
    assert found.solution.objective <= sum(found.problem.costs(found.fixed).values()) + 1e-6


def test_ctrl_c_keeps_the_best_plan_so_far(tmp_path):
    def interrupt(_):
        if not shown:
            shown.append(True)
            raise KeyboardInterrupt

    study, shown = loaded(line_study(tmp_path)), []
    solution = plan_timetable(study, mean_day(study), interrupt).solution
    assert solution.status == "interrupted"
    assert violations(study, solution.plan) == []


def test_lines_come_from_the_feed_with_short_turns_or_from_the_study(tmp_path):
    def lines(*overrides):
        found = candidate_lines(loaded(path, *overrides))
        return sorted("".join(line.stations) for line, _ in found)

    path = line_study(tmp_path, depots={"C": {}})
    assert lines() == ["ABC", "ABCD", "CBA", "CD", "DC", "DCBA"]
    assert lines('timetabling.lines=[["A", "C"]]') == ["ABC", "CBA"]
    with pytest.raises(InputError, match='cannot turn at "B"'):
        lines('timetabling.lines=[["A", "B"]]')


def test_a_usual_train_can_carry_the_passengers_of_a_slow_one(tmp_path):
    study = loaded(line_study(tmp_path, "ABCDE", every_s=1800))
    trip = study.timetable.trip("out2")
    held = {
        name: (*times[:3], *(time_s + 900 for time_s in times[3:]))
        for name, times in (("arrivals", trip.arrivals), ("departures", trip.departures))
    }
    others = [each for each in study.timetable.trips if each is not trip]
    study = study.with_timetable(study.timetable.with_trips([*others, replace(trip, **held)]))
    problem = pose(study, mean_day(study))
    alike = problem.alike[study.timetable.trip_index["out2"]]
    assert sorted(set(problem.candidates.departure_s[alike])) == list(range(25200, 25800, 60))


def test_listed_frequencies_and_first_and_last_trains_are_kept(tmp_path):
    more = {"between": ["A", "B"], "during": "07:00-08:00", "min": 5}
    rules = COARSE | {"frequencies": [more], "keep_first_and_last": True}
    path = line_study(tmp_path, "ABC", 3, 1800, 10, depots={"B": {}}, timetabling=rules)
    study = loaded(path, "solver.gap=0.05")
    found = timetabled(study)
    trips = found.solution.plan.timetable.trips
    assert sum(t.origin == "A" and t.departure_s // 3600 == 7 for t in trips) == 5
    assert {"out0", "back0", "out5", "back5"} <= {trip.id for trip in trips}
    assert found.notes == ["Today's timetable does not keep timetabling.frequencies."]


def test_frequencies_that_no_timetable_keeps_are_refused(tmp_path):
    rules = COARSE | {"frequencies": [{"between": ["A", "B"], "min": 13}]}
    study = loaded(line_study(tmp_path, "AB", 1, timetabling=rules))
    with pytest.raises(NoPlanError, match="Widen the limits"):
        timetabled(study)


def test_a_fleet_too_small_for_today_runs_a_thinner_timetable(tmp_path):
    units = {"u": UNIT | {"available": 1}}
    study = loaded(line_study(tmp_path, "ABC", 2, 900, 5, units=units, timetabling=COARSE))
    found = timetabled(study)
    assert found.fixed is None
    assert found.solution.plan.units == {"u": 1}


def test_the_cost_over_days_is_the_mean_of_each_days_cost(tmp_path):
    study = loaded(line_study(tmp_path, "ABC", 2, 1800, timetabling=COARSE, solver={"gap": 0.02}))
    days = np.array([factor * study.ridership.loads for factor in (0.5, 1, 2.5)])
    chances = np.array([0.3, 0.5, 0.2])
    solution = plan_timetable(study, [(days, chances)]).solution
    alone = [pose(study, [(day[None], np.ones(1))]).costs(solution.plan) for day in days]
    assert solution.objective == pytest.approx(chances @ [sum(each.values()) for each in alone])
    assert solution.costs["service"] > timetabled(study).solution.costs["service"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["timetable.days=2"], "plans one day"),
        (["demand.seat_everyone=true"], "seat_everyone"),
        (["depots.A.capacity=1", "timetabling.swap_room=2"], "more than the room for 1"),
        (['timetabling.lines=[["A", "D"]]', "timetabling.max_shift_s=60"], "both lines"),
        (['timetabling.frequencies=[{between = ["A", "D"]}]'], "needs min or max"),
    ],
)
def test_settings_that_cannot_work_say_why(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        timetabled(loaded(line_study(tmp_path), *overrides))
