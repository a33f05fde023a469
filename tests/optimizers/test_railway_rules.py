"""Each rule of a railway against brute force, in `solve`'s model and in `rotate`'s."""

import math
from collections import Counter
from itertools import permutations

import numpy as np
import pytest

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.optimizers.rotate.model.formulation import RotationGoal
from railhedge.optimizers.rotate.model.problem import RotationProblem
from railhedge.optimizers.rotate.search.best_rotations import plan_rotations
from railhedge.pipeline.errors import NoPlanError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.verify import violations
from support import UNIT
from support.brute_force import DAY_S, Day, cheapest_cycle
from support.rules import OPEN_DAY, TWO_TYPES, random_rows, row, rules_study, through_rows

SEEDS = range(8)


def optimum(study):
    """Infinite where there is no plan."""
    try:
        solution = mean_demand_plan(study)
    except NoPlanError:
        return math.inf
    assert violations(study, solution.plan) == []
    assert solution.bound == pytest.approx(solution.objective)
    return pytest.approx(solution.objective)


def rotations(study):
    found = plan_rotations(RotationProblem.of(study), RotationGoal(), Deadline())
    assert violations(study, found.plan) == []
    return found


def unmixed(trip, train):
    return len(set(train)) == 1


@pytest.mark.parametrize("shape", ["runs on", "divides", "joins"])
@pytest.mark.parametrize("seed", SEEDS)
def test_through_trains(tmp_path, shape, seed):
    depots = {"B": {"coupling": seed % 4 > 0, "uncoupling_s": 120, "coupling_s": 300}}
    rows = through_rows(np.random.default_rng(seed), shape)
    study = rules_study(tmp_path, rows, operations=OPEN_DAY, depots=depots)
    assert optimum(study) == Day(study).cheapest() < math.inf


@pytest.mark.parametrize("seed", SEEDS)
def test_which_units_may_go_where(tmp_path, seed):
    rules = [
        {"trips": "t0", "types": "v"},
        {"trips": "t1", "fixed": "u+w"},
        {"trips": "t2", "least": "u"},
        {"during": "07:00-07:30", "trips": ["t2", "t3"], "max_units": 1},
    ]

    def allowed(trip, train):
        if trip.id in ("t2", "t3") and 25_200 <= trip.departure_s < 27_000 and len(train) > 1:
            return False
        asked = {"t0": set(train) == {"v"}, "t1": train == ("u", "w"), "t2": "u" in train}
        return asked.get(trip.id, True) and ("v" not in train or unmixed(trip, train))

    study = rules_study(
        tmp_path,
        random_rows(np.random.default_rng(seed), 4),
        units=TWO_TYPES | {"w": UNIT | {"cost_per_day": 80}},
        operations=OPEN_DAY | {"compositions": rules, "couples": [["u", "w"]]},
    )
    assert optimum(study) == Day(study, allowed).cheapest() < math.inf


@pytest.mark.parametrize("seed", SEEDS)
def test_stations_own_times_and_prices_of_shunting(tmp_path, seed):
    depots = {
        "A": {"coupling_s": 60, "uncoupling_s": 1500, "composition_change": 3},
        "B": {"coupling_s": 900, "uncoupling_s": 0, "composition_change": 45},
    }
    rows = random_rows(np.random.default_rng(seed), 5)
    study = rules_study(tmp_path, rows, operations=OPEN_DAY, depots=depots)
    assert optimum(study) == Day(study).cheapest()


@pytest.mark.parametrize("seed", SEEDS)
def test_room_in_metres(tmp_path, seed):
    rows = random_rows(np.random.default_rng(seed), 4)
    depots = {"A": {"capacity_m": 160}}
    study = rules_study(tmp_path, rows, units=TWO_TYPES, operations=OPEN_DAY, depots=depots)

    def overflow(trains, links, _):
        for time_s in (0, *(trip.arrival_s for trip in day.trips)):
            stock = day.standing(trains, links, "A", time_s)
            if 50 * stock["u"] + 80 * stock["v"] > 160:
                return math.inf
        return 0

    day = Day(study, unmixed, overflow)
    assert optimum(study) == day.cheapest()


@pytest.mark.parametrize("seed", SEEDS)
def test_stock_by_type_at_night(tmp_path, seed):
    rows = random_rows(np.random.default_rng(seed), 4)
    depots = {"A": {"night_stock": {"u": [1, 3], "v": [0, 1]}}}
    study = rules_study(tmp_path, rows, units=TWO_TYPES, operations=OPEN_DAY, depots=depots)

    def idle_units(trains, links, _):
        nights = [day.standing(trains, links, "A", t) for t in (3 * 3600, 27 * 3600)]
        idle = max(1 - min(stock["u"] for stock in nights), 0)
        fits = all(stock["u"] + idle <= 3 and stock["v"] <= 1 for stock in nights)
        return 100 * idle if fits else math.inf

    day = Day(study, unmixed, idle_units)
    assert optimum(study) == day.cheapest()


@pytest.mark.parametrize("seed", SEEDS)
def test_spares_by_share_and_by_place(tmp_path, seed):
    study = rules_study(
        tmp_path,
        random_rows(np.random.default_rng(seed), 4),
        units=TWO_TYPES,
        operations=OPEN_DAY | {"spare_share": 0.25},
        depots={"B": {"standby": {"v": 1}}},
    )

    def spares(trains, links, fleet):
        return 100 * math.ceil(fleet["u"] / 3) + 125 * max(math.ceil(fleet["v"] / 3), 1)

    assert optimum(study) == Day(study, unmixed, spares).cheapest()


@pytest.mark.parametrize("seed", SEEDS)
def test_listed_banned_and_penalised_empty_runs(tmp_path, seed):
    """Runs may be chained, by way of a yard too. None reaches C from 07:00 to 09:00."""
    rng = np.random.default_rng(seed)
    table = {
        ends: (int(rng.integers(8, 15)), 60 * int(rng.integers(15, 28)))
        for ends in permutations("ABC", 2)
    }
    rows = [row("ab", "A", 21_600, "B", 0), row("bc", "B", 36_000, "C", 0)]
    rows += [(*trip[:5], 0) for trip in random_rows(rng, 3, "ABC", span_s=4 * 3600)]
    bans = [{"origin": "B", "destination": "A"}, {"destination": "C", "during": "07:00-09:00"}]
    study = rules_study(
        tmp_path,
        rows,
        [(*ends, *run) for ends, run in table.items()],
        operations={"max_units": 1, "banned_empty_runs": bans},
        depots={"B": {"empty_run_factor": 1.25}},
    )

    def runs(origin, destination, ready_s):
        (other,) = set("ABC") - {origin, destination}
        for way in ([(origin, destination)], [(origin, other), (other, destination)]):
            cost, time_s = 0, ready_s
            for ends in way:
                km, run_s = table[ends]
                if ends[1] == "C" and 25_200 - run_s < time_s < 32_400:
                    time_s = 32_400
                cost += math.inf if ends == ("B", "A") else 2 * km * (1.25 if ends[1] == "B" else 1)
                time_s += run_s + 180
            yield cost, time_s

    best = cheapest_cycle(study, runs)
    assert optimum(study) == best
    assert rotations(study).cost == pytest.approx(best)


@pytest.mark.parametrize("seed", SEEDS)
def test_trains_that_last_longer_than_the_period(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ends = [("A", "B"), ("B", "A"), *(rng.permutation(["A", "B"]).tolist() for _ in range(2))]
    hours = [(int(rng.integers(24)), int(rng.integers(20, 75))) for _ in ends]
    rows = [
        row(f"t{n}", origin, 3600 * start, destination, 0, takes_s=3600 * takes)
        for n, ((origin, destination), (start, takes)) in enumerate(zip(ends, hours, strict=True))
    ]
    roomy = {"max_units": 1, "four_track": [["A", "B"]], "headway_s": 0}
    study = rules_study(tmp_path, rows, [("A", "B", 10, DAY_S + 7200)], operations=roomy)
    best = cheapest_cycle(study, lambda a, b, ready_s: [(20, ready_s + DAY_S + 7380)])
    assert optimum(study) == best
    assert rotations(study).cost == pytest.approx(best)


def test_units_sleep_at_a_depot_off_the_line(tmp_path):
    rows = [("out", "A", "07:00", "B", "07:30", 50), ("back", "B", "08:00", "A", "08:30", 50)]
    night = {"capacity_at": {"22:00-05:00": 0}}
    runs = [("Works", "A", 3, 600), ("Works", "B", 22, 1800)]
    study = rules_study(tmp_path, rows, runs, depots={"A": night, "B": night, "Works": {}})
    assert optimum(study) == 100 + 2 * 20 + 2 * 6
    assert study.track.way("B", "A").km == 10


@pytest.mark.parametrize("shape", ["runs on", "divides", "joins"])
@pytest.mark.parametrize("seed", range(4))
def test_rotate_keeps_the_rules_at_the_cost_of_solve(tmp_path, shape, seed):
    """Each trip is given the length that `rotate` must give it, so the two solve one problem."""
    rows = [
        (*r[:5], min(r[5], 200), r[6]) for r in through_rows(np.random.default_rng(seed), shape)
    ]
    free = {"coupling_s": 0, "composition_change": 0} if seed == 3 else {"coupling_s": 120}
    study = rules_study(
        tmp_path,
        rows,
        operations={
            "max_units": 4,
            "spare_share": 0.1,
            "compositions": [{"trips": r[0], "min_units": 1 + (r[5] > 100)} for r in rows],
        },
        depots={"A": {"night_stock": {"u": [0, 1]}}, "B": free, "C": {"standby": {"u": 1}}},
    )
    found = rotations(study)
    assert optimum(study) == found.cost
    assert Counter(d.start_station for d in found.plan.duties if d.reserve)["C"] >= 1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"operations": {"max_units": 1}}, "Trip in .* runs on as on and branch at B.*max_units"),
        ({"operations": {"compositions": [{"trips": "on", "min_units": 3}]}}, "at least 3 units"),
        (
            {"units": {"u": UNIT | {"available": 2}}, "operations": {"spare_share": 0.1}},
            "There is one without operations.spare_share",
        ),
        ({"units": {"u": UNIT | {"available": 1}}}, "Units are short.*A is . short from 07:00"),
        (
            {"operations": {"banned_empty_runs": [{"origin": "C"}]}},
            "There is one without operations.banned_empty_runs",
        ),
    ],
)
def test_a_rule_that_leaves_no_plan_is_named(tmp_path, tables, message):
    rows = [
        row("in", "A", 25_200, "B", 0, "on+branch"),
        row("on", "B", 26_400, "C", 0),
        row("branch", "B", 26_500, "A", 0),
    ]
    with pytest.raises(NoPlanError, match=message):
        mean_demand_plan(rules_study(tmp_path, rows, **tables))
