"""Each rule on rotations, with a plan that keeps it and one that breaks it."""

from dataclasses import replace

import pytest

from railhedge.pipeline.model.plan import Activity, Duty, Plan
from railhedge.pipeline.verify import violations
from support import loaded
from support.rotations import OLD, rotation_study, shuttle

WORKSHOP = {"every_km": 40, "takes_s": 3600, "at": "A"}


def broken(study, plan):
    return {violation.rule for violation in violations(study, plan)}


def plan_of(study, *duties):
    compositions = {
        trip.id: tuple(d.unit_type for d in duties for a in d.activities if a.train == trip.id)
        for trip in study.timetable.trips
    }
    return Plan(study.timetable, compositions, duties, cyclic=True, planner="rotate")


def duty(study, unit, positions, next_unit=None, rear_first=(False, True), extra=()):
    """A unit that runs each trip at a position, or not at all where that is 0."""
    runs = [
        Activity.running(trip, position, rear_first[number % 2])
        for number, (trip, position) in enumerate(
            zip(study.timetable.trips, positions, strict=True)
        )
        if position
    ]
    work = tuple(sorted([*runs, *extra], key=lambda activity: activity.start_s))
    return Duty(unit, "u", work[0].origin, work, next_unit or unit)


def at(kind, station, hour, takes_s, label="X"):
    return Activity(kind, station, int(hour * 3600), station, int(hour * 3600) + takes_s, label)


def study_of(folder, *overrides, trips=2, unit=OLD):
    path = rotation_study(folder, shuttle(trips), {"u": unit}, operations={"max_units": 3})
    return loaded(path, *overrides)


def test_a_train_that_turns_back_leaves_rear_first(tmp_path):
    study = study_of(tmp_path)
    reversing = plan_of(study, duty(study, "x", [1, 2]), duty(study, "y", [2, 1]))
    same_front = plan_of(study, duty(study, "x", [1, 1]), duty(study, "y", [2, 2]))
    assert (broken(study, reversing), broken(study, same_front)) == (set(), {"order"})
    with_loops = study_of(tmp_path, 'rotation.loops=["A", "B"]')
    assert (broken(with_loops, reversing), broken(with_loops, same_front)) == ({"order"}, set())
    assert not broken(study_of(tmp_path, "rotation.ordered=false"), same_front)


def test_the_order_holds_across_the_wrap(tmp_path):
    study = study_of(tmp_path)
    plan = plan_of(study, duty(study, "x", [1, 2], "y"), duty(study, "y", [2, 1], "x"))
    assert broken(study, plan) == {"order"}


def test_two_units_cannot_share_a_position(tmp_path):
    study = study_of(tmp_path)
    plan = plan_of(study, duty(study, "x", [1, 1]), duty(study, "y", [1, 1]))
    assert broken(study, plan) == {"order"}


@pytest.mark.parametrize(
    ("positions", "rules"),
    [
        ([[1, 2, 1, 3], [2, 1, 2, 2], [3, 0, 0, 1]], set()),
        ([[1, 2, 1, 3], [3, 1, 2, 1], [2, 0, 0, 2]], {"order"}),
    ],
)
def test_a_unit_comes_off_and_on_only_at_an_end(tmp_path, positions, rules):
    study = study_of(tmp_path, trips=4)
    shunting = [at("uncouple", "B", 6.6, 600), at("couple", "B", 8.8, 600)]
    duties = [duty(study, f"u{n}", own, extra=shunting) for n, own in enumerate(positions)]
    assert broken(study, plan_of(study, *duties)) == rules


def test_a_unit_cannot_turn_round_by_itself(tmp_path):
    study = study_of(tmp_path, unit=OLD | {"oriented": True})
    assert not broken(study, plan_of(study, duty(study, "x", [1, 1])))
    front_first = plan_of(study, duty(study, "x", [1, 1], rear_first=(False, False)))
    assert broken(study, front_first) == {"orientation"}


def test_distance_counts_across_the_wrap_and_along_the_rotation(tmp_path):
    study = study_of(tmp_path, unit=OLD | {"maintenance": WORKSHOP}, trips=2)
    visit = [at("maintenance", "A", 12, 3600)]
    alone = duty(study, "x", [1, 1], extra=visit)
    assert not broken(study, plan_of(study, alone))
    assert broken(study, plan_of(study, duty(study, "x", [1, 1]))) == {"maintenance"}
    study = study_of(tmp_path, unit=OLD | {"maintenance": WORKSHOP}, trips=4)
    plan = plan_of(
        study, duty(study, "x", [1, 1, 0, 0], "y", extra=visit), duty(study, "y", [0, 0, 1, 1], "x")
    )
    assert not broken(study, plan)
    shorter = study_of(tmp_path, unit=OLD | {"maintenance": WORKSHOP | {"every_km": 39}}, trips=4)
    (violation,) = violations(shorter, plan)
    assert "after 40 km, and the limit is 39 km" in violation.text


@pytest.mark.parametrize(
    "visit", [at("maintenance", "A", 12, 3599), at("maintenance", "B", 6.5, 1800)]
)
def test_a_visit_must_be_long_enough_and_at_a_workshop(tmp_path, visit):
    takes_s = 3600 if visit.origin == "A" else 1800
    study = study_of(tmp_path, unit=OLD | {"maintenance": WORKSHOP | {"takes_s": takes_s}})
    assert broken(study, plan_of(study, duty(study, "x", [1, 1], extra=[visit]))) == {"maintenance"}


@pytest.mark.parametrize(("hour", "rules"), [(1, set()), (0.25, {"tracks"})])
def test_tracks_are_counted_across_the_wrap(tmp_path, hour, rules):
    study = study_of(tmp_path, unit=OLD | {"maintenance": WORKSHOP | {"tracks": 1}})
    late = duty(study, "x", [1, 2], extra=[at("maintenance", "A", 23.5, 3600, "M1")])
    early = duty(study, "y", [2, 1], extra=[at("maintenance", "A", hour, 3600, "M2")])
    assert broken(study, plan_of(study, late, early)) == rules


def test_duties_must_close(tmp_path):
    study = study_of(tmp_path)
    out, back = duty(study, "x", [1, 0], "y"), duty(study, "y", [0, 1], "x")
    assert not broken(study, plan_of(study, out, back))
    assert "closure" in broken(study, plan_of(study, replace(out, next_unit="x"), back))
    assert "closure" in broken(study, replace(plan_of(study, out, back), cyclic=False))


@pytest.mark.parametrize(
    ("link", "rules"),
    [
        ('pin=[["AB3", "AB0"]]', set()),
        ('pin=[["AB0", "AB3"]]', {"link"}),
        ('ban=[["AB0", "AB3"]]', set()),
        ('ban=[["AB3", "AB0"]]', {"link"}),
    ],
)
def test_pins_and_bans(tmp_path, link, rules):
    study = study_of(tmp_path, f"rotation.{link}", trips=4)
    assert broken(study, plan_of(study, duty(study, "x", [1, 1, 1, 1]))) == rules


def test_a_train_must_hold_the_mean_load(tmp_path):
    study = study_of(tmp_path, unit=OLD | {"seats": 40})
    assert broken(study, plan_of(study, duty(study, "x", [1, 1]))) == {"capacity"}
