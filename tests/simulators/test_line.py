"""Platforms and track hold only so many trains."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from railhedge.pipeline.model.scenario import Incident
from railhedge.simulators.sampling import Sampler, mean_scenario
from railhedge.simulators.trains import Simulator
from support import DEMO, SHARED, line_study, loaded, needs_shared
from support.plans import planned
from support.railways import assert_same_day

CASES = Path(__file__).parent / "cases"

ROUGH = {"blockages_per_day": 3, "run_delay_rate": 0.1, "run_delay_s": 400}


def most_at_once(starts_s, ends_s):
    return max(((starts_s <= time_s) & (time_s < ends_s)).sum() for time_s in starts_s)


def standing(study, day, station, towards=None):
    """The most trains that stand at a station on their way through it."""
    legs, index = study.timetable.legs, study.timetable.station_index
    calls = ~legs.starts_trip & (legs.origin == index[station])
    leaving = np.flatnonzero(calls & (towards is None or legs.destination == index[towards]))
    return most_at_once(day.arrival_s[leaving - 1], day.departure_s[leaving])


def blocked(study, *between):
    closure = Incident("blockage", *between, 6 * 3600 + 1500, 3600)
    return Simulator(study).run(replace(mean_scenario(study), incidents=(closure,)))


def rough_days(study, count=25):
    simulator, sampler = Simulator(study), Sampler(study)
    return [simulator.run(sampler.sample("test", index)) for index in range(count)]


def test_a_queue_backs_up_along_the_line(tmp_path):
    study = loaded(line_study(tmp_path, "ABCDE", every_s=300, riders=0))
    day, legs = blocked(study, "D", "E"), study.timetable.legs
    assert standing(study, day, "D", "E") == standing(study, day, "C", "D") == 1
    from_b = legs.origin == study.timetable.station_index["B"]
    assert (day.departure_s - legs.departure_s)[
        from_b & (legs.destination > legs.origin)
    ].max() > 600


def test_the_study_gives_a_station_more_platforms(tmp_path):
    path = line_study(tmp_path, "ABCDE", every_s=300, riders=0, operations={"platforms": {"D": 6}})
    study = loaded(path)
    assert standing(study, blocked(study, "D", "E"), "D", "E") == 3


def test_a_terminal_takes_one_train_at_a_time(tmp_path):
    rules = {"platforms": {"C": 1}, "turn_s": 240}
    path = line_study(tmp_path, "ABC", every_s=600, riders=0, operations=rules, incidents=ROUGH)
    study = loaded(path)
    legs = study.timetable.legs
    ending = legs.ends_trip & (legs.destination == study.timetable.station_index["C"])
    gaps_s = [np.diff(np.sort(day.arrival_s[ending])).min() for day in rough_days(study)]
    assert min(gaps_s) == 240


def test_single_track_holds_one_train(tmp_path):
    rules = {"single_track": [["B", "D"]]}
    study = loaded(line_study(tmp_path, "ABCDE", 4, 1800, 0, operations=rules, incidents=ROUGH))
    second = study.timetable.legs.first[:-1] + 1
    for day in rough_days(study):
        assert most_at_once(day.departure_s[second], day.arrival_s[second + 1]) == 1


def test_trains_that_cannot_pass_wait_for_each_other_and_never_lock(tmp_path):
    # Trains cannot pass at B or at C, though the timetable has them do so.
    rules = {"platforms": {"B": 1, "C": 1}, "single_track": [["B", "C"]]}
    study = loaded(line_study(tmp_path, riders=0, operations=rules))
    day = Simulator(study).run(mean_scenario(study))
    assert (day.arrival_s > study.timetable.legs.arrival_s).any()
    assert standing(study, day, "B") == standing(study, day, "C") == 1


def test_two_platforms_and_single_track_never_lock():
    study = loaded(CASES / "deadlock-two-platforms", "incidents.start_delay_rate=0.5")
    simulator = Simulator(study)
    assert (simulator.run(mean_scenario(study)).arrival_s == study.timetable.legs.arrival_s).all()
    days = rough_days(study, 200)
    assert max(day.waited_for_trains_s for day in days) > 600


def test_an_express_waits_at_a_blockage_behind_the_local():
    study = loaded(CASES / "express-through-blockage")
    simulator = Simulator(study)
    closure = Incident("blockage", "B", "C", 25200, 3600)
    day = simulator.run(replace(mean_scenario(study), incidents=(closure,)))
    events = simulator.events(day).to_pylist()
    at_b = {(e["train"], e["event"]): e for e in events if e["station"] == "B"}
    local = at_b["local", "depart"]
    assert (local["time_s"], local["cause"], local["lost_s"]) == (8 * 3600, "blockage", 55 * 60)
    express = at_b["express", "reach"]
    assert (express["cause"], express["held_by"]) == ("train ahead", "local")
    assert at_b["express", "pass on"]["time_s"] == 8 * 3600 + 120


@needs_shared
def test_no_caltrain_train_passes_a_blockage():
    study = loaded(SHARED / "studies" / "caltrain.toml")
    simulator = Simulator(study)
    paths = simulator.paths
    for number, piece in enumerate(study.infrastructure.pieces):
        closure = Incident("blockage", *piece.ends, 7 * 3600, 2 * 3600)
        day = simulator.run(replace(mean_scenario(study), incidents=(closure,)))
        entered_s = day.moments.time_s[::2][paths.line // 2 == number]
        assert not ((entered_s >= 7 * 3600) & (entered_s < 9 * 3600)).any()
    assert len(study.infrastructure.pieces) == len(study.timetable.stations) - 1


def test_the_fast_day_is_that_of_the_simpy_model_on_the_demo():
    study, plan = planned(DEMO, 'incidents.preset="warsaw"', "solver.gap=0.05")
    simulator = Simulator(study, plan)
    scenario = Sampler(study).sample("test", 0)
    assert_same_day(simulator.run(scenario), simulator.run_in_simpy(scenario))
