import random
import re
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from railhedge.optimizers.mip.highs import HighsModel
from railhedge.optimizers.size.loads import SampledLoads
from railhedge.optimizers.size.search.allocation import best_allocation, cheapest, lp_bound
from railhedge.optimizers.size.search.curves import SEAT_SHARES, service_curve
from railhedge.optimizers.size.search.formulation import PeakModel
from railhedge.optimizers.size.search.sizing import size_fleet
from railhedge.pipeline.errors import NoPlanError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.verify import violations
from support import SHARED, loaded, needs_shared
from support.size import (
    DAY_TYPES,
    TRAINS,
    UNITS,
    BruteForce,
    peak_study,
    problem_of,
    random_trains,
    solved,
)

PEAK_HOUR = SHARED / "studies" / "peak-hour.toml"
FORMULATIONS = ("compositions", "units")


def random_options(seed):
    rng = random.Random(seed)
    peak = {
        "train_percentile": rng.choice([0, 0.3, 0.5, 0.7]),
        "seated_share": rng.choice([0, 0, 0.7, 0.85]),
        "reuse": rng.choice(["none", "return", "any"]),
    }
    if rng.random() < 0.5:
        peak["max_imbalance"] = rng.choice([0, 0.5, 1])
    if rng.random() < 0.3:
        peak["day_types"] = DAY_TYPES
    if rng.random() < 0.3:
        peak |= {"first_class_demand": 0.1, "first_class_seats": rng.choice([0.1, 0.15])}
        peak["seated_share"] = {"first": 0.8, "second": peak["seated_share"]}
    operations = {"mixed_types": rng.random() < 0.7, "one_type_per_route": rng.random() < 0.15}
    limit = rng.choice([{}, {}, {"available": 2}, {"available": 1, "lease_per_day": 0.2}])
    return peak, operations, UNITS | {"C": UNITS["C"] | limit}


def objective_or_none(study):
    try:
        _, solution = solved(study)
    except NoPlanError as error:
        assert "cannot" in str(error)
        return None
    assert violations(study, solution.plan) == []
    assert solution.status == "optimal"
    assert solution.bound == pytest.approx(solution.objective, abs=1e-5)
    return solution.objective


@pytest.mark.parametrize("seed", range(60))
def test_cheapest_fleet_equals_brute_force_in_both_formulations(tmp_path, seed):
    trains, (peak, operations, units) = random_trains(seed, 4), random_options(seed)
    path = peak_study(tmp_path, trains, operations, peak=peak, units=units)
    expected = BruteForce(trains, peak, operations, units).least_cost()
    studies = [loaded(path, f"peak.formulation={name}") for name in FORMULATIONS]
    assert [objective_or_none(study) for study in studies] == [pytest.approx(expected)] * 2
    if expected:
        covering, counts = (lp_bound(problem_of(study), Deadline()) for study in studies)
        assert counts - 1e-6 <= covering <= expected + 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_fixed_fleet_equals_brute_force_and_by_day_never_crowds_more(tmp_path, seed):
    trains, (peak, operations, _), rng = (
        random_trains(seed, 3),
        random_options(seed),
        random.Random(seed),
    )
    fleet = {"C": rng.randint(1, 3), "H": rng.randint(1, 3)}
    peak |= {"fleet": fleet, "day_types": DAY_TYPES, "formulation": FORMULATIONS[seed % 2]}
    path, brute = (
        peak_study(tmp_path, trains, operations, peak=peak),
        BruteForce(trains, peak, operations),
    )
    same, by_day = (
        objective_or_none(loaded(path, f"peak.compositions_by_day={flag}"))
        for flag in ("false", "true")
    )
    assert same == pytest.approx(brute.least_overcrowded(fleet, by_day=False), abs=1e-5)
    assert by_day == pytest.approx(brute.least_overcrowded(fleet, by_day=True), abs=1e-5)
    assert same is None or by_day <= same + 1e-9


@pytest.mark.parametrize("most_nodes", [1, 200])
@pytest.mark.parametrize("seed", range(6))
def test_four_unit_types_equal_a_plain_integer_search(tmp_path, seed, most_nodes):
    units = UNITS | {
        "S": {"seats": 250, "length_m": 45, "cost_per_year": 131},
        "L": {"seats": 810, "length_m": 135, "cost_per_year": 347},
    }
    peak = {"seated_share": 0.88, "max_imbalance": 0.6, "reuse": ("none", "any")[seed % 2]}
    study = loaded(peak_study(tmp_path, random_trains(seed, 12), peak=peak, units=units))
    built = PeakModel(problem_of(study))
    plain = HighsModel(built.pyomo).solve_mip(0, Deadline())
    with patch("railhedge.optimizers.size.search.integer_fleet.MOST_NODES", most_nodes):
        found = size_fleet(built.problem, Deadline())
    assert found.objective == pytest.approx(plain.objective * built.objective_unit)


def test_a_spare_unit_goes_where_each_day_type_needs_it(tmp_path):
    trains = [
        ("A", 0, "B", 9, 400, 0, 200),
        ("A", 1, "B", 9, 1000, 0, 200),
        ("A", 2, "B", 9, 450, 0, 200),
    ]
    peak = {"fleet": {"H": 4}, "day_types": DAY_TYPES, "compositions_by_day": True}
    sizing, _ = solved(loaded(peak_study(tmp_path, trains, peak=peak)))
    # Two units seat the second train on quiet days only, when the others need no more than one.
    assert sizing.same.overcrowded == pytest.approx(0.4 * 3)
    assert sizing.objective == pytest.approx(0.4 * 2)


@pytest.mark.parametrize("seed", range(8))
def test_reuse_never_costs_more(tmp_path, seed):
    peak = {"seated_share": 0.85, "max_imbalance": 0.5}
    path = peak_study(tmp_path, random_trains(seed, 14), peak=peak)
    none, back, anywhere = (
        objective_or_none(loaded(path, f"peak.reuse={reuse}"))
        for reuse in ("none", "return", "any")
    )
    assert anywhere <= back < none


@pytest.mark.parametrize(("idle_s", "cost"), [(300, 210), (301, 420)])
def test_idle_time_is_a_minimum(tmp_path, idle_s, cost):
    trains = [("A", 0, "B", 20, 100, 10, 200), ("B", 25, "A", 45, 100, 10, 200)]
    path = peak_study(tmp_path, trains, peak={"reuse": "return", "idle_s": idle_s})
    assert objective_or_none(loaded(path)) == cost


@pytest.mark.parametrize("seed", range(2))
def test_best_first_class_share_equals_brute_force(tmp_path, seed):
    trains = random_trains(seed, 3)
    peak = {"first_class_demand": 0.1, "train_percentile": 0.5, "seated_share": 0.85}
    sizing, _ = solved(loaded(peak_study(tmp_path, trains, peak=peak)))
    costs = {
        s: BruteForce(trains, peak | {"first_class_seats": s}).least_cost() for s in SEAT_SHARES
    }
    costs = {share: cost for share, cost in costs.items() if cost}
    assert {point.share: point.objective for point in sizing.seat_shares} == costs
    assert (
        costs[sizing.allocation.problem.first_class_seats]
        == sizing.objective
        == min(costs.values())
    )


def test_a_share_search_cut_short_has_tried_the_likely_shares_and_claims_no_bound(
    tmp_path, monkeypatch
):
    deadline, tried = Deadline(), []

    def stopping(problem, deadline):
        tried.append(problem.first_class_seats)
        if len(tried) > 3:
            deadline.stop()
        return best_allocation(problem, deadline)

    monkeypatch.setattr("railhedge.optimizers.size.search.curves.best_allocation", stopping)
    study = loaded(peak_study(tmp_path, peak={"first_class_demand": 0.2}))
    sizing = size_fleet(problem_of(study), deadline)
    assert [point.share for point in sizing.seat_shares] == [0.19, 0.2, 0.21]
    assert (sizing.bound, sizing.proven) == (None, False)


@pytest.mark.parametrize("seed", range(5))
def test_sampled_demand_equals_counting_days(tmp_path, seed):
    study = loaded(peak_study(tmp_path, peak={"seated_share": 0.85, "train_percentile": 0.6}))
    days = np.random.default_rng(seed).gamma(20, [t[4] / 20 for t in TRAINS], (25, 1, 4)).round()

    class Counting(BruteForce):
        def chance(self, train, composition, *_):
            return (days[:, 0, train] <= sum(UNITS[u]["seats"] for u in composition)).sum() / 25

    problem = replace(problem_of(study), loads=SampledLoads(days, np.full(25, 0.04)))
    expected = Counting(TRAINS, {"seated_share": 0.85 - 1e-9, "train_percentile": 0.6}).least_cost()
    assert cheapest(problem, Deadline()).cost == expected


def test_service_curve_equals_brute_force(tmp_path):
    problem = problem_of(loaded(peak_study(tmp_path)))
    curve = list(service_curve(problem, 0, Deadline()))
    assert len({found.cost for _, found in curve}) > 2
    for level, found in curve:
        brute = BruteForce(TRAINS, {"train_percentile": 0.5, "seated_share": level})
        assert found.cost == brute.least_cost()


@pytest.mark.parametrize("key", ["seated_share", "train_percentile"])
@pytest.mark.parametrize(
    ("limit", "named"), [({}, "T1 at 07:25"), ({"available": 2}, "the units available")]
)
def test_the_highest_level_offered_can_be_met_and_no_higher(tmp_path, key, limit, named):
    trains = [*TRAINS[:1], ("B", 25, "A", 45, 1100, 100, 200), *TRAINS[2:]]
    units = {name: unit | limit for name, unit in UNITS.items()}
    if limit:
        units["C"]["available"] = 3
    path = peak_study(tmp_path, trains, units=units, peak={"train_percentile": 0} | {key: 0.99})
    with pytest.raises(NoPlanError, match=named) as error:
        solved(loaded(path))
    assert re.search(r"T\d at 07", str(error.value))
    highest = float(re.search(r"can be met is ([\d.]+)\.", str(error.value))[1])
    assert objective_or_none(loaded(path, f"peak.{key}={highest}"))
    assert BruteForce(trains, {key: highest + 1e-4}, units=units).least_cost() is None


@pytest.mark.parametrize(
    ("trains", "peak", "message"),
    [
        ([("A", 0, "B", 9, 10, 1, 50)], {}, r"fits the platforms of T0 at 07:00 \(50 m\)"),
        ([("A", 0, "B", 9, 10, 1, 100)], {"max_imbalance": 0.2}, "max_imbalance = 0.2"),
        (TRAINS, {"fleet": {"C": 3}}, "limited by peak.fleet"),
        (TRAINS, {"first_class_demand": 0.5, "seated_share": 0.9999}, "No share of first.*T"),
    ],
)
def test_other_causes_are_named(tmp_path, trains, peak, message):
    with pytest.raises(NoPlanError, match=message):
        solved(loaded(peak_study(tmp_path, trains, peak=peak)))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_an_overfull_train_gets_the_most_unless_the_percentile_is_stated(tmp_path, formulation):
    trains = [("A", 0, "B", 9, 2000, 100, 170), ("A", 1, "B", 9, 100, 10, 200)]
    path = peak_study(tmp_path, trains, peak={"formulation": formulation})
    sizing, solution = solved(loaded(path))
    assert solution.plan.compositions == {"T0": ("C", "H"), "T1": ("H",)}
    assert sizing.allocation.problem.short.tolist() == [[True, False]]
    assert objective_or_none(loaded(path, "peak.train_percentile=0.5")) is None


def test_the_papers_ten_compositions_fit_300_m(tmp_path):
    path = peak_study(tmp_path, [("A", 0, "B", 9, 10, 1, 300)], {"max_units": 9})
    problem = problem_of(loaded(path))
    found = {
        "".join(problem.compositions[p]): (problem.counts[p] @ [260, 210], problem.places[0, p])
        for p in np.flatnonzero(problem.fits[0])
    }
    assert found == {
        "C": (260, 620),
        "H": (210, 420),
        "CC": (520, 1240),
        "CH": (470, 1040),
        "HH": (420, 840),
        "CCC": (780, 1860),
        "CCH": (730, 1660),
        "CHH": (680, 1460),
        "HHH": (630, 1260),
        "HHHH": (840, 1680),
    }


@needs_shared
def test_a_class_guarantee_just_out_of_reach_is_infeasible_and_no_solver_failure():
    classes = "peak.first_class_demand=0.1", "peak.first_class_seats=0.11"
    study = loaded(PEAK_HOUR, *classes, "peak.seated_share={first=0.96,second=0.81}")
    with pytest.raises(NoPlanError, match='for class "first" cannot be met'):
        solved(study)


@needs_shared
@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("share", "cost"), [(0, 77_800_000), (0.81, 78_500_000), (0.9, 83_360_000), (0.95, 87_950_000)]
)
def test_known_optima(formulation, share, cost):
    study = loaded(PEAK_HOUR, f"peak.seated_share={share}", f"peak.formulation={formulation}")
    _, solution = solved(study)
    assert (solution.objective, solution.gap) == (cost, pytest.approx(0, abs=1e-9))
    assert violations(study, solution.plan) == []
