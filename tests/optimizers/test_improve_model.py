"""The terms that `improve` adds to the circulation model, and the rule of thumb."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import lognorm

from railhedge.optimizers.circulation.baselines import mean_demand_plan, rule_of_thumb_plan
from railhedge.optimizers.improve import proposals
from railhedge.optimizers.improve.designs import Design
from railhedge.optimizers.improve.model.boarding import slow_boarding_costs
from railhedge.optimizers.improve.model.busy_days import with_every_demand
from railhedge.optimizers.improve.model.prices import (
    SLACKS_S,
    LearntPrices,
    Observations,
    learn_prices,
)
from railhedge.optimizers.improve.model.retiming import retimed
from railhedge.optimizers.improve.proposals import Proposer
from railhedge.optimizers.racing.race import Contender, RaceGoal
from railhedge.pipeline.model.scenario import Incident
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import (
    crowding_cost,
    expected_crowding,
    mean_day,
    operating_costs,
)
from railhedge.pipeline.verify import violations
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import mean_scenario
from support import UNIT, line_study, loaded, trips_study, write_rows
from support.plans import planned

# One unit can run both, with 60 s to spare at B. A second unit costs 100 and two empty runs 40.
SHUTTLE = [("out", "A", "08:00", "B", "08:20", 50), ("back", "B", "08:24", "A", "08:44", 50)]


def no_prices(study):
    trips, trains = len(study.timetable.trips), len(study.fleet.compositions)
    shapes = (trips, trains), (trips, trains), *[(trips, len(SLACKS_S))] * 2, (trips, 5)
    return LearntPrices(*map(np.zeros, shapes))


def proposed(study, prices):
    plan = Proposer(study, prices, mean_demand_plan(study).plan).propose(
        Design(turns=1 / proposals.KNOCK_ON), Deadline()
    )
    assert violations(study, plan) == []
    return plan


def turns_s(plan):
    runs = ([a for a in duty.activities if a.moves] for duty in plan.duties)
    return [b.start_s - a.end_s for own in runs for a, b in pairwise(own)]


@pytest.mark.parametrize(("price", "units"), [(90, 1), (150, 2)])
def test_a_tight_turn_is_given_up_once_it_costs_more_than_a_unit(tmp_path, price, units):
    study = loaded(trips_study(tmp_path, SHUTTLE, operations={"max_units": 1}))
    prices = no_prices(study)
    prices.tight_turn[1] = np.where(SLACKS_S <= 60, price, 0)
    assert len(proposed(study, prices).duties) == units


@pytest.mark.parametrize(
    ("prices_at_a", "room", "reserves"),
    [((45, 0), 9, 0), ((55, 45), 9, 1), ((500, 55), 9, 2), ((500, 55), 2, 1)],
)
def test_reserves_stand_where_they_pay_and_there_is_room(tmp_path, prices_at_a, room, reserves):
    """A reserve costs 100, and averts the price twice: as a spare, and as a reserve."""
    tables = {"operations": {"max_units": 1}, "depots": {"A": {"capacity": room}}}
    study = loaded(trips_study(tmp_path, SHUTTLE, **tables))
    prices = no_prices(study)
    prices.no_cover[0, :2] = prices_at_a
    standing = [duty.start_station for duty in proposed(study, prices).duties if duty.reserve]
    assert standing == ["A"] * reserves


def test_prices_of_a_known_pair_of_days(tmp_path):
    study, plan = planned(trips_study(tmp_path, SHUTTLE))
    missing = Incident("missing", "A", "A", 7 * 3600, 7200)
    loads, delays_s = np.tile(study.ridership.loads, (2, 1, 1)), np.array([[240, 0], [0, 0]])
    prices = learn_prices(
        study, plan, Observations(loads, delays_s, np.ones(2) / 2, [[missing], []], np.ones(2))
    )
    # On one day of two, 50 passengers wait for what the slack leaves of 240 s, at 0.15 a minute.
    assert prices.tight_turn[1] == pytest.approx(np.maximum(240 - SLACKS_S, 0) / 60 * 50 * 0.15 / 2)
    assert not prices.tight_turn[0].any()
    # Half a unit is out on average, and no later train could lend its own.
    assert prices.no_cover[0, 0] == pytest.approx((1 - np.exp(-0.5)) * (2000 + 50 * 30 * 0.15))
    assert not prices.no_cover[1].any()


@pytest.mark.parametrize(("price", "couplings_before_peak"), [(0, 1), (300, 0)])
def test_a_coupling_with_no_time_to_spare_is_given_up_at_its_price(
    tmp_path, price, couplings_before_peak
):
    """The second unit of `peak` can just be coupled at B. Else it comes earlier, and empty."""
    trips = [
        ("first", "A", "07:00", "B", "07:20", 10),
        ("second", "A", "07:30", "B", "07:50", 10),
        ("peak", "B", "08:03", "A", "08:23", 190),
    ]
    study = loaded(trips_study(tmp_path, trips))
    prices = no_prices(study)
    prices.crowding[2, 0] = 10_000
    prices.failed_shunting[2] = np.where(SLACKS_S < 600, price, 0)
    plan = proposed(study, prices)
    hurried = [t for t in plan.trains_of("couple") if t.activity.end_s == 8 * 3600 + 180]
    assert len(plan.compositions["peak"]) == 2
    assert len(hurried) == couplings_before_peak


def test_a_few_days_price_crowding_over_the_whole_range_of_demand(tmp_path):
    """Against the integral over the lognormal. None of the 40 days drawn is crowded at all."""
    trips = [(*trip[:5], 90) for trip in SHUTTLE]
    study = loaded(trips_study(tmp_path, trips, demand={"spread": 0.2}))
    factors = np.linspace(0.8, 1.1, 40)
    loads = study.ridership.loads * factors[:, None, None]
    priced = expected_crowding(study, with_every_demand(study, loads, np.ones(40) / 40, factors))
    sigma = np.log1p(0.2**2) ** 0.5
    riders = lognorm(sigma, scale=90 * np.exp(-(sigma**2) / 2))
    exact = riders.expect(lambda n: max(n - 100, 0) + 4 * max(n - 130, 0) + 5 * max(n - 200, 0))
    assert priced[0, 0] == pytest.approx(exact, rel=0.05)


def test_a_narrowed_network_still_gives_the_best_plan(tmp_path, monkeypatch):
    study = loaded(line_study(tmp_path, "ABC", operations={"max_units": 5}))
    prices = no_prices(study)
    prices.crowding[:] = expected_crowding(study, mean_day(study))
    whole = proposed(study, prices)
    monkeypatch.setattr(proposals, "is_large", lambda _: True)
    costs = [
        sum(operating_costs(study, plan).values()) + crowding_cost(study, plan, prices.crowding)
        for plan in (whole, proposed(study, prices))
    ]
    assert costs[1] == pytest.approx(costs[0], rel=proposals.GAP)


def test_slow_boarding_is_priced_about_as_the_simulator_finds_it(tmp_path):
    tables = {"incidents": {"enabled": False}, "simulation": {"door_passenger_s": 2}}
    path = line_study(tmp_path, every_s=1800, riders=40, **tables)
    study, singles = planned(path, "costs.crowded_passenger=0", "costs.crush_passenger=0")
    assert set(map(len, singles.compositions.values())) == {1}
    priced = slow_boarding_costs(study, study.ridership.loads[None], np.ones(1)).sum(axis=0)
    simulated = Judge(study, singles).judge(mean_scenario(study)).figures["cost_delay"]
    assert priced[0] == pytest.approx(simulated, rel=0.25)
    assert priced[1] == 0 < priced[0]


def test_retiming_evens_out_a_bunched_train(tmp_path):
    path = line_study(tmp_path, "AB", hours=2)
    calls = [["trip_id", "station", "arrival", "departure", "km"]]
    for minute in (0, 5, 20):
        calls.append([f"t{minute}", "A", f"06:{minute + 10}", f"06:{minute + 10}", 0])
        calls.append([f"t{minute}", "B", f"06:{minute + 15}", f"06:{minute + 15}", 5])
    write_rows(tmp_path / "stop_times.csv", calls)
    write_rows(
        tmp_path / "od.csv", [["origin", "destination", "period", "passengers"], [*"AB6", 90]]
    )
    study, plan = planned(path, "operations.cyclic=false", "operations.empty_runs=false")
    for most_s, shift_s in ((120, 120), (600, 300)):
        moved = retimed(study, plan, no_prices(study), most_s, Deadline())
        shifts_s = [t.departure_s - study.timetable.trip(t.id).departure_s for t in moved.trips]
        assert shifts_s == [0, shift_s, 0]


def test_a_weight_on_cvar_prefers_the_plan_with_no_terrible_day():
    steady, gamble = np.full(20, 110.0), np.append(np.full(19, 100.0), 200)
    on_time = np.ones(20)
    plans = [Contender(n, None, cost, on_time) for n, cost in (("a", steady), ("b", gamble))]
    # The gamble's mean is 105 and its CVaR 200, so they tie at a weight of 5 in 95.
    assert [RaceGoal(weight).best(plans, 20).name for weight in (0, 0.05, 0.06)] == ["b", "b", "a"]


def test_the_rule_of_thumb_has_its_three_margins(tmp_path):
    trips = [(*SHUTTLE[0][:5], 95), SHUTTLE[1]]
    prices = {"crowded_passenger": 50, "crush_passenger": 50, "denied_passenger": 50}
    study = loaded(trips_study(tmp_path, trips, costs=prices), "rule_of_thumb.spare_share=0.5")
    plain, rule = mean_demand_plan(study).plan, rule_of_thumb_plan(study).plan
    assert violations(study, rule) == []
    assert (len(plain.compositions["out"]), len(rule.compositions["out"])) == (1, 2)
    assert min(turns_s(plain)) < 300 <= min(turns_s(rule))
    working = Counter(duty.start_station for duty in rule.duties if not duty.reserve)
    spares = [duty.start_station for duty in rule.duties if duty.reserve]
    assert spares == [working.most_common(1)[0][0]] * ((working.total() + 1) // 2)


@pytest.mark.parametrize("room", [None, 2])
def test_the_rule_of_thumb_shares_its_spares_and_keeps_room_for_them(tmp_path, room):
    """Four units set out from A and two from B. With room for two, B has to send for one."""
    trips = [(f"a{n}", "A", f"07:0{3 * n}", "C", f"07:3{3 * n}", 50) for n in range(4)]
    trips += [(f"b{n}", "B", f"07:{2 * n}0", "D", f"07:5{3 * n}", 50) for n in range(2)]
    trips.append(("link", "C", "09:00", "B", "09:30", 50))
    depots = {"B": {"capacity": room}} if room else {}
    path = trips_study(tmp_path, trips, depots=depots, operations={"cyclic": False})
    study = loaded(path, "rule_of_thumb.spare_share=0.5")
    plan = rule_of_thumb_plan(study).plan
    assert violations(study, plan) == []
    assert Counter(duty.start_station for duty in plan.duties if duty.reserve) == {"A": 2, "B": 1}


def test_the_rule_of_thumb_keeps_within_the_fleet_and_own_constraints(tmp_path):
    path = trips_study(tmp_path, SHUTTLE, units={"u": UNIT | {"available": 1}})
    study = loaded(path, "rule_of_thumb.spare_share=1")
    assert violations(study, plan := rule_of_thumb_plan(study).plan) == []
    assert plan.units == {"u": 1}

    def three_at_most(model):
        model.require(model.fleet["u"] <= 3)

    roomy = loaded(path, "rule_of_thumb.spare_share=1", "units.u.available=9")
    assert rule_of_thumb_plan(roomy).plan.units == {"u": 4}
    limited = roomy.with_extensions(constraints=three_at_most)
    assert rule_of_thumb_plan(limited).plan.units == {"u": 3}
