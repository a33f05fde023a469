"""Platforms and track hold only so many trains."""

from dataclasses import replace

import numpy as np
import pytest

from railhedge.pipeline.errors import InputError, RailhedgeError
from railhedge.pipeline.model.scenario import Incident
from railhedge.simulators.line import running
from railhedge.simulators.sampling import Sampler, mean_scenario
from railhedge.simulators.trains import Simulator
from support import line_study, loaded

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


def test_single_track_needs_two_places(tmp_path):
    study = loaded(line_study(tmp_path, operations={"single_track": [["B", "B"]]}))
    with pytest.raises(InputError, match="single_track has B and B"):
        Simulator(study)


def test_a_deadlock_is_named(tmp_path):
    # Trains cannot pass at B or at C, and the track between them fills from both ends.
    rules = {"platforms": {"B": 1, "C": 1}, "single_track": [["B", "C"]]}
    study = loaded(line_study(tmp_path, riders=0, operations=rules))
    with pytest.raises(RailhedgeError, match=r"deadlocked from 06:05.*a platform at"):
        Simulator(study).run(mean_scenario(study))


def test_looking_ahead_of_the_clock_changes_nothing(tmp_path):
    study = loaded(line_study(tmp_path, "ABCDEF", every_s=300, incidents=ROUGH))
    ahead = rough_days(study)
    Simulator(study).railway.line.legs[:, [running.START_CONTESTED, running.END_CONTESTED]] = True
    for one, other in zip(ahead, rough_days(study), strict=True):
        assert (one.departure_s == other.departure_s).all()
        assert (one.arrival_s == other.arrival_s).all()
        assert one.loads == pytest.approx(other.loads)
