"""Maintenance, by hand calculation and by the verifier on seeded weeks."""

import random
from dataclasses import replace
from itertools import combinations, pairwise

import pytest

from railhedge.optimizers.rotate.measures import km_between_visits
from railhedge.optimizers.rotate.model.problem import RotationProblem
from railhedge.pipeline.errors import InputError, NoPlanError
from railhedge.pipeline.verify import violations
from support import DEMO, loaded
from support.rotations import NEW, OLD, best, random_trips, rotation_study, shuttle, through_study


def serviced(unit=OLD, every_km=100, takes_s=4 * 3600, at="A", **more):
    return unit | {"maintenance": {"every_km": every_km, "takes_s": takes_s, "at": at, **more}}


def stretches(study, plan):
    return sorted(
        each.km for cycle in plan.rotations() for each in km_between_visits(study, plan, cycle)
    )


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


def week(folder, rotation=None, **rule):
    """One unit runs 40 km a day from 06:00, and stands at A from the forenoon on."""
    units = {"u": serviced(**{"every_km": 10_000} | rule)}
    return rotation_study(folder, shuttle(4), units, rotation, timetable={"days": 7})


def visits(plan):
    return [train.activity for train in plan.trains_of("maintenance")]


@pytest.mark.parametrize("days", [1, 2, 3, 4, 7])
def test_visits_by_days_are_the_fewest_of_all_choices_and_are_paid_for(tmp_path, days):
    found = best(week(tmp_path, every_days=days, cost=11))[1]
    choices = (chosen for count in range(1, 8) for chosen in combinations(range(7), count))
    fewest = next(c for c in choices if all(b - a <= days for a, b in pairwise((*c, c[0] + 7))))
    assert len(visits(found.plan)) == len(fewest)
    assert [found.cost, found.bound] == pytest.approx([7 * (90 + 4 * 20) + 11 * len(fewest)] * 2)


def test_a_visit_waits_for_the_workshop_to_open(tmp_path):
    plan = best(week(tmp_path, every_days=3, hours="22:00-03:00", tracks=1))[1].plan
    assert {visit.start_s % 86_400 for visit in visits(plan)} == {22 * 3600}


def test_a_workshop_that_is_open_only_while_the_unit_runs_takes_a_second(tmp_path):
    found = best(week(tmp_path, every_days=7, hours="05:00-10:00"))[1]
    assert (len(found.plan.duties), found.cost) == (2, 7 * (2 * 90 + 4 * 20))


@pytest.mark.parametrize(
    ("counters", "by_day"), [({"km": 250}, 1), ({"days": 6.5}, 1), ({"km": 190}, 2)]
)
def test_a_unit_that_is_nearly_due_gets_an_early_visit(tmp_path, counters, by_day):
    path = week(tmp_path, every_km=300, every_days=7, counters={"401": counters})
    plan = best(path)[1].plan
    assert [duty.unit for duty in plan.duties] == ["401"]
    assert visits(plan)[0].start_s < by_day * 86_400


def test_a_unit_that_cannot_reach_a_workshop_is_named(tmp_path):
    with pytest.raises(NoPlanError, match="where 401 stands"):
        best(week(tmp_path, every_km=300, counters={"401": {"km": 290}}))


def test_rotations_are_cut_to_the_cap(tmp_path):
    """Taking trains in the order in which they came would hand each unit on to the next duty."""
    trips = [(f"out{n}", "A", f"0{6 + n}:00", "B", f"0{6 + n}:30", 50) for n in range(3)]
    trips += [(f"back{n}", "B", f"1{n}:00", "A", f"1{4 + (n + 1) % 3}:30", 50) for n in range(3)]
    free = best(rotation_study(tmp_path, trips))[1]
    capped = best(rotation_study(tmp_path, trips, rotation={"max_days": 2}))[1]
    lengths = [max(map(len, found.plan.rotations())) for found in (free, capped)]
    assert lengths[0] > 2 >= lengths[1] and capped.cost == free.cost
    study = loaded(rotation_study(tmp_path, trips, rotation={"max_days": 2}))
    assert {fault.rule for fault in violations(study, free.plan)} == {"rotation"}


@pytest.mark.parametrize(
    ("stricter", "message"),
    [
        ({"every_days": 2}, "after 3.00 days"),
        ({"hours": "20:00-04:00"}, "outside the workshop's hours"),
        ({"counters": {"u-u01": {"km": 9990}}}, "with its present counters"),
        ({"counters": {"u-u01": {"at": "B"}}}, "is at B, and starts at A"),
        ({"counters": {"401": {}}}, "the units 401 have no duty"),
    ],
)
def test_the_verifier_refuses_visits_that_break_a_rule(tmp_path, stricter, message):
    plan = replace(best(week(tmp_path, every_days=3))[1].plan, planner="solve")
    faults = violations(loaded(week(tmp_path, **{"every_days": 3} | stricter)), plan)
    assert {fault.rule for fault in faults} == {"maintenance"}
    assert message in faults[0].text
