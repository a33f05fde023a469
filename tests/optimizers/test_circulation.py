import math
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from railhedge.optimizers.circulation.baselines import duties_for, mean_demand_plan
from railhedge.optimizers.circulation.least_cost import plan_collapsed, plan_extensive
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.errors import NoPlanError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import expected_crowding
from railhedge.pipeline.verify import violations
from support import UNIT, loaded, trips_study
from support.plans import planned
from support.search import as_if_large


def random_trips(rng, count, stations="AB", from_s=6 * 3600, span_s=2 * 3600):
    trips = []
    for number in range(count):
        origin, destination = rng.permutation(list(stations))[:2].tolist()
        start_s = from_s + int(rng.integers(span_s // 300)) * 300
        trips.append(
            (
                f"t{number}",
                origin,
                format_time(start_s),
                destination,
                format_time(start_s + 1200),
                int(rng.integers(20, 280)),
            )
        )
    return trips


def solved(study):
    solution = mean_demand_plan(study)
    assert violations(study, solution.plan) == []
    assert solution.bound == pytest.approx(solution.objective)
    return solution


def penalty(load, units):
    tiers = np.clip(
        [load - 100 * units, load - 130 * units, load - 200 * units],
        0,
        [30 * units, 70 * units, np.inf],
    )
    return tiers @ [1, 5, 10]


def cheapest_with_shunting(trips, loads):
    """Try every length for every trip, and every earlier arrival for each of its units."""
    best = math.inf
    for lengths in product((1, 2), repeat=len(trips)):
        running = sum(20 * n + penalty(load, n) for n, load in zip(lengths, loads, strict=True))
        places = [t for t, n in enumerate(lengths) for _ in range(n)]
        earlier = [
            [
                None,
                *(
                    a
                    for a, trip in enumerate(trips)
                    if trip.destination == trips[t].origin and trip.arrival_s < trips[t].departure_s
                ),
            ]
            for t in places
        ]
        for sources in product(*earlier):
            if any(sources.count(t) > n for t, n in enumerate(lengths)):
                continue
            links = list(zip(sources, places, strict=True))
            splits = {
                a for a, t in links if a is not None and lengths[a] == 2 and links.count((a, t)) < 2
            }
            joins = {t for a, t in links if lengths[t] == 2 and links.count((a, t)) < 2}
            if all(
                a is None
                or trips[t].departure_s - trips[a].arrival_s
                >= 180 + 600 * ((a in splits) + (t in joins))
                for a, t in links
            ):
                best = min(
                    best, running + 100 * sources.count(None) + 20 * (len(splits) + len(joins))
                )
    return best


@pytest.mark.parametrize("seed", range(12))
def test_compositions_and_shunting_equal_brute_force(tmp_path, seed):
    trips = random_trips(np.random.default_rng(seed), 5)
    study = loaded(trips_study(tmp_path, trips, operations={"cyclic": False, "empty_runs": False}))
    assert solved(study).objective == pytest.approx(
        cheapest_with_shunting(study.timetable.trips, study.peak_loads[0])
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_cyclic_day_with_empty_runs_equals_brute_force(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = random_trips(rng, 3, "ABC", 0, 7200) + random_trips(rng, 3, "ABC", 23 * 3600, 7200)
    study = loaded(
        trips_study(
            tmp_path, [(n, *row[1:5], 0) for n, row in enumerate(rows)], operations={"max_units": 1}
        )
    )

    def link(before, after):
        way = study.track.way(before.destination, after.origin)
        ready_s = before.arrival_s + 180 + (way.run_s + 180 if way.run_s else 0)
        return 2 * way.km + 100 * max(math.ceil((ready_s - after.departure_s) / 86400), 0)

    trips = study.timetable.trips
    best = min(sum(map(link, trips, order)) for order in permutations(trips))
    assert solved(study).objective == pytest.approx(best + 6 * 20)


@pytest.mark.parametrize("seed", range(16))
def test_collapsed_and_extensive_forms_agree(tmp_path, seed):
    rng = np.random.default_rng(seed)
    large = {
        "seats": 90,
        "cost_per_km": 2.5,
        "cost_per_day": 130,
        "available": 1,
        "lease_per_day": 40,
    }
    operations = {
        "mixed_types": seed % 2 == 0,
        "one_type_per_route": seed % 4 == 1,
        "max_units": 2 + (seed % 3 == 0),
        "coupling_s": 600 * (seed % 5 > 0),
        "cyclic": seed % 7 > 0,
        "rush_hours": ["07:00-07:40"],
        "critical_trips": ["t0"],
    }
    depots = {
        "A": {"capacity": 2, "capacity_at": {"07:00-07:30": 1}},
        "B": {"coupling": seed % 6 > 0},
    }
    costs = {"rush_hour_factor": 2, "composition_change": 20 * (seed % 5 > 0)}
    tables = {
        "units": {"u": UNIT, "large": large},
        "operations": operations,
        "depots": depots,
        "costs": costs,
    }
    study = loaded(trips_study(tmp_path, random_trips(rng, 7, "ABC"), **tables))
    days = [(study.ridership.loads * rng.uniform(0.5, 1.7, (4, 1, 7)), rng.dirichlet(np.ones(4)))]
    collapsed = plan_collapsed(study, expected_crowding(study, days), Deadline())
    extensive = plan_extensive(study, days, Deadline())
    assert violations(study, collapsed.plan) == violations(study, extensive.plan) == []
    # Each objective is worked out from the plan, and each bound comes from the model.
    assert [collapsed.bound, extensive.objective, extensive.bound] == pytest.approx(
        [collapsed.objective] * 3
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_rounding_for_large_networks_closes_a_day_of_long_trains(tmp_path, seed):
    """Odd units cannot run home alone, and depot C sees its last train in the morning."""
    rng = np.random.default_rng(seed)
    trips = random_trips(rng, 10, span_s=12 * 3600)
    trips += [("in", "A", "06:00", "C", "06:20", 390), ("out", "C", "07:00", "B", "07:20", 290)]
    trips = [(*trip[:5], 200 + trip[5]) for trip in trips]
    study = loaded(trips_study(tmp_path, trips, operations={"min_units": 3, "max_units": 6}))
    best = solved(study).objective
    rounded, searched = as_if_large(study)
    assert rounded.found and searched.objective == pytest.approx(best)


SHUTTLE = [
    ("a", "A", "07:00", "B", "07:30", 50),
    ("b", "A", "07:05", "B", "07:35", 50),
    ("c", "B", "09:00", "A", "09:30", 50),
]


def test_units_beyond_the_fleet_are_leased(tmp_path):
    study = loaded(
        trips_study(tmp_path, SHUTTLE), "units.u.available=1", "units.u.lease_per_day=70"
    )
    assert solved(study).costs["leasing"] == 70


def test_a_coupling_leaves_time_for_a_second_try(tmp_path):
    trips = [*SHUTTLE[:2], ("c", "B", "09:00", "A", "09:30", 200)]
    rules = {"coupling_s": 600, "cyclic": False}
    _, plan = planned(trips_study(tmp_path, trips, operations=rules))
    (coupling,) = plan.trains_of("couple")
    assert format_time(coupling.activity.end_s) == "08:30:00"


def test_a_full_depot_sends_units_to_a_siding(tmp_path):
    _, plan = planned(trips_study(tmp_path, SHUTTLE, depots={"B": {"capacity": 1}}))
    assert plan.trains_of("empty")[0].activity.start_s <= 7 * 3600 + 35 * 60


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["units.u.available=1"], "1 of type u: A is 1 short from 07:05"),
        (
            ["operations.empty_runs=false", "operations.max_units=1"],
            "A is 1 short from 07:05.*allow operations.empty_runs",
        ),
        (["depots.B.capacity=0"], "B needs room for 1 more at 07:30"),
        (
            ["demand.seat_everyone=true", "demand.scale=3"],
            "Trip a cannot run from A at 07:00.*150 passengers",
        ),
    ],
)
def test_an_infeasible_study_says_why(tmp_path, overrides, message):
    with pytest.raises(NoPlanError, match=message):
        mean_demand_plan(loaded(trips_study(tmp_path, SHUTTLE), *overrides))


def test_a_unit_may_leave_its_mate_for_the_next_day(tmp_path):
    trips = [("a", "B", "22:00", "A", "23:00", 200), ("b", "A", "25:00", "B", "25:30", 10)]
    trips += [("c", "A", "00:30", "B", "01:00", 10)]
    free = {"coupling_s": 0, "empty_runs": False}
    study = loaded(trips_study(tmp_path, trips, operations=free, costs={"composition_change": 0}))
    assert solved(study).plan.compositions["a"] == ("u", "u")


def test_the_extensive_form_keeps_its_deadline_while_it_is_built(tmp_path):
    study = loaded(trips_study(tmp_path, SHUTTLE))
    with pytest.raises(NoPlanError, match="time_limit_s"):
        plan_extensive(study, [(np.ones((10**5, 1, 3)), np.ones(10**5))], Deadline(0))


def test_empty_runs_of_a_faster_timetable_keep_todays_running_times(tmp_path):
    trips = [("first", "A", "06:00", "B", "06:20", 50), ("second", "A", "08:00", "B", "08:20", 50)]
    study = loaded(trips_study(tmp_path, trips))
    plan = mean_demand_plan(study).plan
    faster = [replace(t, arrivals=(t.arrivals[0], t.arrival_s - 60)) for t in plan.timetable.trips]
    derived = duties_for(study, replace(plan, timetable=plan.timetable.with_trips(faster)))
    runs = [train.activity for train in derived.trains_of("empty")]
    assert {run.end_s - run.start_s for run in runs} == {1200}
