from dataclasses import replace

import numpy as np
import pytest

from railhedge.optimizers.circulation.baselines import full_length_plan, mean_demand_plan
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.model.scenario import Incident
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler, mean_scenario, stress_scenario
from railhedge.simulators.trains import Simulator
from support import UNIT, line_study, loaded, read_rows, trips_study, write_rows
from support.plans import planned

ROUGH = {
    "blockages_per_day": 2,
    "failure_rate": 0.1,
    "missing_rate": 0.3,
    "run_delay_rate": 0.1,
    "run_delay_s": 400,
    "coupling_failure_rate": 0.3,
}


def network_study(folder, **tables):
    """Line ABCD, and a branch from B to E on which everyone from elsewhere must change."""
    path = line_study(folder, **tables)
    calls = [list(row.values()) for row in read_rows(folder / "stop_times.csv")]
    for start_s in range(6 * 3600 + 100, 9 * 3600, 1200):
        for way, ends in (("up", "BE"), ("down", "EB")):
            calls += [
                [f"{way}{start_s}", s, *[format_time(start_s + 400 * n)] * 2, 6 * n]
                for n, s in enumerate(ends)
            ]
    write_rows(
        folder / "stop_times.csv", [["trip_id", "station", "arrival", "departure", "km"], *calls]
    )
    with (folder / "od.csv").open("a") as stream:
        stream.write("A,E,6,80\nE,D,7,120\n")
    return path


def with_incidents(study, *incidents, factor=1.0):
    return replace(mean_scenario(study, factor), incidents=incidents)


@pytest.mark.parametrize("make", [line_study, network_study])
def test_with_no_randomness_the_timetable_and_the_optimisers_cost_hold(tmp_path, make):
    # Doors are quick, so that the plan's crowded trains are adequate for the timetable's dwell.
    study = loaded(make(tmp_path, riders=130, simulation={"door_passenger_s": 0}))
    solution = mean_demand_plan(study)
    judge = Judge(study, solution.plan)
    day, legs = judge.simulator.run(mean_scenario(study)), study.timetable.legs
    assert (day.departure_s == legs.departure_s).all() and (day.arrival_s == legs.arrival_s).all()
    figures = judge.measure(day).figures
    assert figures["left_behind"] == 0 < solution.costs["crowding"]
    assert {term: figures[f"cost_{term}"] for term in solution.costs} == pytest.approx(
        solution.costs
    )


@pytest.mark.parametrize("seed", range(4))
def test_passengers_and_units_are_conserved_and_headways_kept(tmp_path, seed):
    tables = {
        "incidents": ROUGH,
        "scenarios": {"seed": seed},
        "operations": {"max_units": 2 + seed % 2},
    }
    if seed > 1:
        tables["demand"] = {
            "classes": ["first", "second"],
            "class_shares": {"first": 0.2, "second": 0.8},
        }
        tables["units"] = {"u": UNIT | {"seats": {"first": 25, "second": 35}}}
    study, plan = planned(network_study(tmp_path, **tables))
    simulator, sampler, legs = Simulator(study, plan), Sampler(study), study.timetable.legs
    days = [simulator.run(sampler.sample("test", index)) for index in range(60)]
    assert any(day.cancelled.any() for day in days) and any(day.left_behind.any() for day in days)
    for day in days:
        assert day.finished.sum() + day.gave_up == pytest.approx(day.passengers)
        assert day.units_at_end.total() == len(plan.duties)
        assert (day.places[legs.trip, -1] + 1e-6 >= day.loads.T).all()
        assert (day.departure_s >= legs.departure_s).all()
        for segment in np.unique(legs.segment):
            ran = (legs.segment == segment) & ~day.cancelled[legs.trip]
            assert (np.diff(np.sort(day.departure_s[ran])) >= 120).all()


def test_those_left_behind_take_the_next_train_or_give_up(tmp_path):
    trips = [
        ("full", "A", "07:00", "B", "07:30", 250),
        ("next", "A", "07:10", "B", "07:40", 180),
        ("last", "A", "12:00", "B", "12:30", 10),
    ]
    study, plan = planned(trips_study(tmp_path, trips, operations={"max_units": 1}))
    day = Simulator(study, plan).run(mean_scenario(study))
    assert day.loads[0] == pytest.approx([200, 200, 10])
    assert day.left_behind == pytest.approx([50, 30, 0])
    assert day.gave_up == pytest.approx(30)


def test_passengers_wait_half_the_interval(tmp_path):
    study, plan = planned(line_study(tmp_path, stations="AB", riders=40))
    assert Judge(study, plan).judge(mean_scenario(study)).figures["waiting_min"] == pytest.approx(
        7.5
    )


def test_a_late_train_gets_fuller_and_later(tmp_path):
    rules = {"run_slack": 0, "min_dwell_s": 30}
    study, plan = planned(line_study(tmp_path, stations="ABCDEF", riders=25, simulation=rules))
    plan = full_length_plan(study).plan
    simulator, own = (
        Simulator(study, plan),
        study.timetable.legs.of(study.timetable.trip_index["out5"]),
    )
    day = simulator.run(with_incidents(study, Incident("run_delay", "A", "B", 26100, 600)))
    delays_s = (day.arrival_s - study.timetable.legs.arrival_s)[own]
    assert delays_s[0] == 600 < delays_s[1] < delays_s[2]
    assert day.loads[0, own][2] > 1.3 * study.ridership.loads[0, own][2]


def test_slack_lets_a_train_catch_up(tmp_path):
    study = loaded(line_study(tmp_path, riders=0))
    delays_s = (
        Simulator(study)
        .reference(with_incidents(study, Incident("run_delay", "A", "B", 0, 100)))
        .delays_s
    )
    # At each stop 10 s of the dwell are spare, and on each leg 13 s of 270.
    assert delays_s[study.timetable.legs.of(study.timetable.trip_index["out0"])].tolist() == [
        100,
        77,
        54,
    ]


def test_trains_queue_at_a_blockage_in_both_directions(tmp_path):
    study = loaded(line_study(tmp_path, riders=0))
    day = Simulator(study).run(with_incidents(study, Incident("blockage", "B", "C", 25200, 1500)))
    for way in ("out", "back"):
        second_legs = [
            study.timetable.legs.first[study.timetable.trip_index[f"{way}{n}"]] + 1 for n in (4, 5)
        ]
        assert day.departure_s[second_legs].tolist() == [26700, 26820]


def test_overlap_by_hand(tmp_path):
    trips = [("in", "A", "07:00", "B", "07:10:00", 0), ("off", "B", "07:09:35", "A", "07:20", 0)]
    study, plan = planned(trips_study(tmp_path, trips, energy={"loss_per_station": 0}))
    assert Judge(study, plan).judge(mean_scenario(study)).figures["overlap_s"] == 15


def test_a_day_depends_only_on_seed_set_and_index(tmp_path):
    path = line_study(tmp_path, incidents=ROUGH)
    day = Sampler(loaded(path)).sample("train", 3)
    same = Sampler(loaded(path, "scenarios.train=999", "costs.crush_passenger=7")).sample(
        "train", 3
    )
    assert (same.demand_factors == day.demand_factors).all() and same.incidents == day.incidents
    assert Sampler(loaded(path)).sample("test", 3).day_factor != day.day_factor
    wider = Sampler(loaded(path, "demand.spread=0.4")).sample("train", 3)
    assert wider.incidents == day.incidents and abs(wider.day_factor - 1) > 0


def test_listed_scenarios_keep_their_probabilities(tmp_path):
    listed = {"demand_factors": [1.0, 1.3, 0.7], "probabilities": [0.5, 0.3, 0.2]}
    sampler = Sampler(loaded(line_study(tmp_path, scenarios=listed)))
    days = [sampler.sample("train", index) for index in range(3)]
    assert [(day.day_factor, day.weight / 3) for day in days] == list(
        zip(listed["demand_factors"], map(pytest.approx, listed["probabilities"]), strict=True)
    )
    assert np.mean(
        [sampler.sample("test", index).day_factor for index in range(400)]
    ) == pytest.approx(1.03, abs=0.03)


@pytest.mark.parametrize("between", [("A", "B"), ("A", "D")])
def test_a_stress_day_stops_expresses_and_locals(tmp_path, between):
    stress = {"between": list(between), "start": "06:00", "duration_s": 1800}
    path = line_study(tmp_path, hours=1, evaluation={"stress": {"cut": stress}})
    with (tmp_path / "stop_times.csv").open("a") as file:
        file.write("fast,A,06:07:00,06:07:00,0\nfast,D,06:17:00,06:17:00,15\n")
    study = loaded(path)
    day = Simulator(study).run(stress_scenario(study, study.settings.evaluation.stress["cut"]))
    first_legs = [
        study.timetable.legs.first[study.timetable.trip_index[t]] for t in ("out0", "fast")
    ]
    assert min(day.departure_s[first_legs]) >= 6 * 3600 + 1800
