"""Maintenance, by hand calculation and by the verifier on seeded weeks."""

import random

import pytest

from railhedge.optimizers.rotate.measures import km_between_visits
from railhedge.optimizers.rotate.model.problem import RotationProblem
from railhedge.pipeline.errors import InputError, NoPlanError
from support import DEMO, loaded
from support.rotations import NEW, OLD, best, random_trips, rotation_study, shuttle, through_study


def serviced(unit=OLD, every_km=100, takes_s=4 * 3600, at="A", **more):
    return unit | {"maintenance": {"every_km": every_km, "takes_s": takes_s, "at": at, **more}}


def stretches(study, plan):
    return sorted(km for cycle in plan.rotations() for km, _ in km_between_visits(study, cycle))


def test_nights_serve_as_visits_and_only_those_needed_are_kept(tmp_path):
    units = {"u": serviced(every_km=130)}
    study, found = best(rotation_study(tmp_path, shuttle(4), units, timetable={"days": 7}))
    assert found.cost == pytest.approx(found.bound) == 7 * (90 + 4 * 20)
    # 40 km a day allow three days between visits, and the last stretch crosses the wrap.
    assert len(distances := stretches(study, found.plan)) == 3
    assert sum(distances) == 7 * 40


def test_a_day_too_long_for_one_unit_takes_a_second(tmp_path):
    study, found = best(rotation_study(tmp_path, shuttle(12), {"u": serviced(every_km=70)}))
    assert found.cost == pytest.approx(found.bound) == 2 * 90 + 12 * 20
    assert stretches(study, found.plan) == [60, 60]


def test_a_workshop_off_the_route_is_reached_by_empty_runs(tmp_path):
    trips = [
        *shuttle(2),
        ("c", "B", "12:00", "C", "12:30", 120),
        ("d", "C", "13:00", "B", "13:30", 120),
    ]
    units = {"old": serviced(at="C"), "new": NEW | {"cost_per_km": 50}}
    found = best(rotation_study(tmp_path, trips, units, operations={"max_units": 1}))[1]
    assert found.cost == 90 + 2 * 20 + 2 * 40 + 127 + 2 * 500
    assert found.bound == pytest.approx(found.cost)


def test_units_that_never_pass_the_workshop_join_a_rotation_that_does(tmp_path):
    """Two shuttles meet at B, and only one of them runs to the workshop at A."""
    trips = [*shuttle(2), *shuttle(2, ends="CB")]
    study, found = best(rotation_study(tmp_path, trips, {"u": serviced()}))
    assert found.cost == 2 * 90 + 4 * 20
    assert [len(cycle) for cycle in found.plan.rotations()] == [2]
    assert stretches(study, found.plan) == [40]


def test_one_track_takes_the_units_of_a_train_in_turn(tmp_path):
    units = {"u": serviced(every_km=20, tracks=1)}
    plan = best(rotation_study(tmp_path, shuttle(2, riders=150), units))[1].plan
    first, second = (train.activity for train in plan.trains_of("maintenance"))
    assert first.end_s <= second.start_s


def test_too_few_tracks_are_explained(tmp_path):
    units = {"u": serviced(every_km=20, takes_s=14 * 3600, tracks=1)}
    path = rotation_study(tmp_path, shuttle(2, riders=150), units, operations={"empty_runs": False})
    assert len(best(path, "units.u.maintenance.tracks=2")[1].plan.trains_of("maintenance")) == 2
    with pytest.raises(NoPlanError, match="raise every_km or tracks"):
        best(path)


def test_a_limit_shorter_than_a_trip_is_explained(tmp_path):
    with pytest.raises(NoPlanError, match="10 km long"):
        best(rotation_study(tmp_path, shuttle(2), {"u": serviced(every_km=9)}))


def test_a_workshop_must_be_a_place_where_units_may_stand(tmp_path):
    path = through_study(tmp_path, units={"u": serviced(at="B")})
    calls = (tmp_path / "stop_times.csv").read_text().splitlines()
    (tmp_path / "stop_times.csv").write_text("\n".join([calls[0], *calls[5:]]))
    with pytest.raises(InputError, match=r"List it under \[depots\]"):
        best(path)
    assert best(path, "depots.B={}")[1].plan.trains_of("maintenance")


def test_a_workshop_may_be_given_by_its_name():
    study = loaded(DEMO, 'units.emu.maintenance={every_km=5000, takes_s=60, at=["Westfield"]}')
    assert RotationProblem.of(study).study.fleet.types["emu"].maintenance.at == ("S01",)


@pytest.mark.parametrize("seed", range(8))
def test_seeded_days_pass_the_verifier_and_cost_no_less_than_without_maintenance(tmp_path, seed):
    chance = random.Random(seed)
    rule = {"every_km": chance.choice([60, 120, 300]), "at": chance.choice(["A", "B"])}
    rule |= {"tracks": chance.choice([1, 2])} if seed % 2 else {}
    units = {"old": serviced(**rule), "new": serviced(NEW, **rule, takes_s=7200)}
    trips = [*random_trips(seed, 6, 200, steps=260), *shuttle(2)]
    tables = {"timetable": {"days": 2}, "solver": {"gap": 0.02}}
    found = best(rotation_study(tmp_path, trips, units, **tables))[1]
    free = best(rotation_study(tmp_path, trips, **tables))[1]
    assert free.bound - 1e-6 <= found.cost <= 1.25 * found.bound
    assert found.plan.trains_of("maintenance")
