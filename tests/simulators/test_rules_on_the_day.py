"""The dispatcher keeps a railway's rules on disrupted days, and passengers stay aboard."""

from dataclasses import replace

import numpy as np
import pytest

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.pipeline.model.plan import Activity, Duty, Plan
from railhedge.pipeline.model.scenario import Incident
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import mean_scenario
from railhedge.simulators.trains import Simulator
from support import UNIT, loaded, write_rows, write_study
from support.rules import OPEN_DAY, TWO_TYPES, random_rows, row, rules_study, through_rows

THROUGH = [row("in", "A", 25_200, "B", 50, "on"), row("on", "B", 26_400, "C", 50)]


def with_reserves(plan, *places):
    spares = (
        Duty(f"r{n}", name, at, (), f"r{n}" if plan.cyclic else "", True)
        for n, (at, name) in enumerate(places)
    )
    return replace(plan, duties=(*plan.duties, *spares))


def run(study, plan, *incidents):
    return Simulator(study, plan).run(replace(mean_scenario(study), incidents=incidents))


def journeys_study(folder, trips, journeys, **tables):
    """Trips are (id, stations, start, next trip), with 600 s and 5 km between stops."""
    calls = [["trip_id", "station", "arrival", "departure", "km", "next_trip"]]
    for name, stations, start_s, following in trips:
        for stop, station in enumerate(stations):
            time = row("", "", start_s + 600 * stop, "", 0)[2]
            calls.append([name, station, time, time, 5 * stop, following])
    write_rows(folder / "calls.csv", calls)
    write_rows(folder / "od.csv", [["origin", "destination", "period", "passengers"], *journeys])
    base = {
        "timetable": {"stop_times": "calls.csv"},
        "demand": {"od": "od.csv", "spread": 0},
        "units": {"u": UNIT},
        "operations": OPEN_DAY,
        "incidents": {"enabled": False},
    }
    return loaded(write_study(folder, base, **tables))


@pytest.mark.parametrize("late_s", [0, 45, 1500])
def test_a_through_train_waits_for_its_own_unit_however_late(tmp_path, late_s):
    study = rules_study(tmp_path, THROUGH, operations=OPEN_DAY)
    plan = with_reserves(mean_demand_plan(study).plan, ("B", "u"))
    day = run(study, plan, Incident("run_delay", "A", "B", 0, late_s))
    assert day.waited_for_units_s.tolist() == [0, late_s]
    assert not day.cancelled.any() and not day.actions["reserves"]


def test_a_reserve_takes_over_where_the_first_trip_does_not_run(tmp_path):
    study = rules_study(tmp_path, THROUGH, operations=OPEN_DAY)
    plan, lost = mean_demand_plan(study).plan, Incident("cancellation", "A", "B", 0, 0)
    assert run(study, plan, lost).cancelled.tolist() == [True, True]
    assert run(study, with_reserves(plan, ("B", "u")), lost).cancelled.tolist() == [True, False]


def test_no_other_train_takes_a_unit_that_stays_aboard(tmp_path):
    rows = [THROUGH[0], row("on", "B", 27_600, "C", 50), row("other", "B", 26_700, "A", 50)]
    study = rules_study(tmp_path, rows, operations=OPEN_DAY)
    day = run(study, mean_demand_plan(study).plan, Incident("missing", "B", "B", 0, 80_000))
    assert day.cancelled.tolist() == [False, True, False]


def test_a_train_does_not_run_shorter_than_its_rule(tmp_path):
    rows = [row("out", "A", 25_200, "B", 200), row("back", "B", 28_800, "A", 200)]
    failure = Incident("failure", "A", "B", 0, 14_400)
    for rules, back in (([], ("u",)), ([{"trips": "back", "least": "u+u"}], ())):
        study = rules_study(tmp_path, rows, operations={"compositions": rules})
        assert run(study, mean_demand_plan(study).plan, failure).compositions[1] == back


def test_a_late_empty_run_does_not_enter_a_ban(tmp_path):
    rows = [row("first", "A", 25_200, "B", 50), row("second", "A", 36_000, "B", 50)]
    late = Incident("run_delay", "A", "B", 0, 600)
    for during, ran in (("04:00-05:00", 1), ("07:45-11:00", 0)):
        rules = {"cyclic": False, "banned_empty_runs": [{"during": during}]}
        study = rules_study(tmp_path, rows, operations=rules)
        assert len(run(study, mean_demand_plan(study).plan, late).empty_runs) == ran


def test_extra_shunting_has_the_stations_own_time_and_price(tmp_path):
    rows = [row("out", "A", 25_200, "B", 200), row("back", "B", 26_700, "A", 200)]
    study = rules_study(
        tmp_path, rows, depots={"B": {"uncoupling_s": 400, "composition_change": 70}}
    )
    judge = Judge(study, mean_demand_plan(study).plan, energy=False)
    day = judge.simulator.run(
        replace(mean_scenario(study), incidents=(Incident("failure", "A", "B", 0, 9000),))
    )
    assert 26_700 + day.waited_for_units_s[1] == day.arrival_s[0] + 180 + 400
    assert judge.measure(day).figures["cost_composition_changes"] == 70


@pytest.mark.parametrize(
    ("interval", "swaps"),
    [
        ({"every_km": 25}, 0),
        ({"every_km": 30}, 2),
        ({"every_days": 1, "counters": {"1": {"days": 0.62}}}, 0),
        ({"every_days": 1, "counters": {"1": {"days": 0.5}}}, 2),
    ],
)
def test_no_swap_takes_a_unit_past_its_visit(tmp_path, interval, swaps):
    """Unit 1 comes in late. On the other duty it would run 30 km, and reach a workshop at 09:30."""
    rows = [row("in", "A", 25_200, "B", 0), row("early", "B", 26_700, "A", 0)]
    rows += [row("late", "B", 27_600, "A", 0), row("on", "A", 32_400, "B", 0)]
    unit = UNIT | {"maintenance": interval | {"takes_s": 600, "at": ["A", "B"]}}
    study = rules_study(tmp_path, rows, units={"u": unit}, operations=OPEN_DAY)
    first, early, late, onward = map(Activity.running, study.timetable.trips)
    visits = [
        Activity("maintenance", at, t, at, t + 600, at) for at, t in (("A", 30_000), ("B", 34_200))
    ]
    duties = (
        Duty("1", "u", "A", (first, early, visits[0])),
        Duty("2", "u", "B", (late, onward, visits[1])),
    )
    plan = Plan(study.timetable, dict.fromkeys(study.timetable.trip_index, ("u",)), duties)
    assert run(study, plan, Incident("run_delay", "A", "B", 0, 600)).actions["swaps"] == swaps


def test_a_unit_on_a_long_run_is_no_spare(tmp_path):
    rows = [
        row("west", "A", 50_400, "B", 0, takes_s=165_600),
        row("east", "B", 61_200, "A", 0, takes_s=165_600),
    ]
    study = rules_study(tmp_path, rows)
    day = run(study, mean_demand_plan(study).plan, Incident("missing", "A", "A", 0, 80_000))
    assert day.cancelled.tolist() == [True, False]


@pytest.mark.parametrize("seed", range(9))
def test_on_disrupted_days_every_departure_keeps_the_rules(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = through_rows(rng, ["runs on", "divides", "joins"][seed % 3])
    rows += [(f"x{n}", *each[1:]) for n, each in enumerate(random_rows(rng, 8, "ABC"))]
    rules = [{"trips": ["x0", "x1"], "least": "u+u"}, {"trips": ["x2", "x3"], "types": "v"}]
    study = rules_study(
        tmp_path,
        rows,
        [("Yard", "B", 2, 300)],
        units=TWO_TYPES,
        operations={"compositions": rules, "cyclic": False},
        depots={
            "Yard": {"standby": {"u": 1}},
            "B": {"coupling_s": 120, "standby": {"u": 1, "v": 1}},
        },
        solver={"gap": 0.05},
    )
    simulator, through = Simulator(study, mean_demand_plan(study).plan), study.timetable.through
    roster, trips, actions = simulator.roster, study.timetable.trips, 0
    for _ in range(25):
        kinds = rng.choice(["run_delay", "run_delay", "missing", "cancellation"], 4).tolist()
        ends = [rng.permutation(list("ABC")).tolist() for _ in kinds]
        times = rng.integers([21_600, 60], [28_800, 2400], (4, 2)).tolist()
        incidents = tuple(
            Incident(k, e[0], e[1], *t) for k, e, t in zip(kinds, ends, times, strict=True)
        )
        day = simulator.run(replace(mean_scenario(study), incidents=incidents))
        used = {roster.movements[n].activity.train: (n, stays) for n, stays in day.departures}
        actions += sum(day.actions.values())
        for index, (trip, train) in enumerate(zip(trips, day.compositions, strict=True)):
            assert not train or not study.rules.unmet_rule(trip, train)
            for first in (t for t in through.before.get(trip.id, ()) if t.id in used and train):
                number, filled = used[first.id]
                came = zip(roster.movements[number].stays_after, filled, strict=True)
                planned = roster.movements[used[trip.id][0]].stays_before
                aboard = {stay for stay, unit in came if unit is not None and stay in planned}
                assert aboard <= set(used[trip.id][1])
                assert day.departure_s[index] >= day.arrival_s[trips.index(first)]
        assert day.finished.sum() + day.gave_up == pytest.approx(day.passengers)
    assert actions


def test_passengers_ride_the_portion_for_their_own_branch(tmp_path):
    trips = [("in", "AJ", 25_200, "n+e"), ("n", "JN", 25_800, ""), ("e", "JE", 25_830, "")]
    study = journeys_study(
        tmp_path, trips, [["A", "N", "06:30-07:00", 70], ["A", "E", "06:30-07:00", 30]]
    )
    day = run(study, mean_demand_plan(study).plan)
    assert study.ridership.loads[0].tolist() == day.loads[0].tolist() == [100, 70, 30]
    assert study.ridership.boardings.tolist() == [100, 0, 0]
    assert day.gave_up == 0


def test_passengers_stay_aboard_round_a_circle(tmp_path):
    trips = [("one", "ABCA", 25_200, "two"), ("two", "ABCA", 27_000, "")]
    study = journeys_study(tmp_path, trips, [["C", "B", "07:00-07:20", 40]])
    plan = mean_demand_plan(study).plan
    day = run(study, plan, Incident("run_delay", "C", "A", 0, 300))
    assert (len(plan.duties), day.loads[0].tolist()) == (1, [0, 0, 40, 40, 0, 0])
    assert 40 * 200 < day.passenger_delay_s.sum() <= 40 * 300


@pytest.mark.parametrize(
    ("lost", "carried"), [((), 200), ((Incident("cancellation", "B", "C", 0, 0),), 0)]
)
def test_those_whom_the_next_trip_cannot_take_are_set_down(tmp_path, lost, carried):
    trips = [("in", "AB", 25_200, "on"), ("on", "BC", 26_400, "")]
    rules = [{"trips": "in", "fixed": "u+u"}, {"trips": "on", "fixed": "u"}]
    study = journeys_study(
        tmp_path, trips, [["A", "C", "06:30-07:00", 300]], operations={"compositions": rules}
    )
    day = run(study, mean_demand_plan(study).plan, *lost)
    assert (day.finished.sum(), day.gave_up) == pytest.approx((carried, 300 - carried))
