from dataclasses import replace

import pytest

from railhedge.pipeline.model.plan import Activity
from railhedge.pipeline.verify import violations
from support import UNIT, loaded, trips_study
from support.plans import planned

# Two units go out together and part; one runs on to C and must come home empty.
TRIPS = [
    ("double", "A", "07:00", "B", "07:30", 200),
    ("home", "B", "08:00", "A", "08:30", 50),
    ("on", "B", "08:10", "C", "08:40", 50),
]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = trips_study(
        tmp_path_factory.mktemp("case"), TRIPS, units={"u": UNIT, "v": UNIT | {"cost_per_day": 999}}
    )
    return path, planned(path)[1]


def rules(case, *overrides, plan=None):
    return {
        violation.rule for violation in violations(loaded(case[0], *overrides), plan or case[1])
    }


def changed(plan, kind, change):
    """`change` gives what takes the place of each activity of a kind."""
    duties = (
        replace(
            duty,
            activities=tuple(
                new for a in duty.activities for new in (change(a) if a.kind == kind else [a])
            ),
        )
        for duty in plan.duties
    )
    return replace(plan, duties=tuple(duties))


@pytest.mark.parametrize(
    ("override", "rule"),
    [
        ("operations.turn_s=1300", "turn"),
        ("operations.coupling_s=601", "coupling"),
        ("depots.B.coupling=false", "coupling"),
        ("depots.B.capacity=1", "depot"),
        ('depots.B.capacity_at={"08:05-08:06"=0}', "depot"),
        ("units.u.available=1", "fleet"),
        ("operations.max_units=1", "composition"),
        ("operations.min_units=2", "composition"),
        ("operations.platforms_m.A=99", "platform"),
        ("operations.empty_runs=false", "empty run"),
        ("demand.seat_everyone=true", "seats"),
    ],
)
def test_a_stricter_study_rejects_the_plan(case, override, rule):
    assert rules(case) == set()
    assert rules(case, override) == {rule}


def test_each_kind_of_broken_plan(case):
    plan = case[1]
    first, second = plan.duties
    home = plan.timetable.trip("home")
    others = [trip for trip in plan.timetable.trips if trip != home]
    broken = {
        "names": replace(plan, duties=(replace(first, unit_type="x"), second)),
        "cover": replace(plan, compositions={"double": ("u", "u")}),
        "units": replace(plan, compositions={**plan.compositions, "home": ("u", "u")}),
        "timetable": replace(
            plan, timetable=plan.timetable.with_trips([*others, home.shifted(60)])
        ),
        "coupling": changed(plan, "uncouple", lambda _: []),
        "continuity": changed(plan, "empty", lambda a: [replace(a, origin="B")]),
        "empty run": changed(plan, "empty", lambda a: [replace(a, end_s=a.start_s + 60)]),
        "closure": changed(plan, "empty", lambda _: []),
        "reserve": replace(plan, duties=(replace(first, reserve=True), second)),
        "composition": replace(plan, compositions={**plan.compositions, "double": ("u", "v")}),
    }
    for rule, wrong in broken.items():
        assert rule in rules(case, plan=wrong), rule
    mixed = replace(plan, compositions={**plan.compositions, "home": ("v",)})
    assert "one type" in rules(case, "operations.one_type_per_route=true", plan=mixed)
    assert "closure" in rules(case, plan=replace(plan, cyclic=False))


def test_a_unit_cannot_start_tomorrow_before_it_ends_today(tmp_path):
    trips = [("early", "A", "00:10", "B", "00:40", 1), ("late", "B", "23:50", "A", "24:20", 1)]
    study, plan = planned(trips_study(tmp_path, trips, operations={"empty_runs": False}))
    assert len(plan.duties) == 2
    both = tuple(map(Activity.running, plan.timetable.trips))
    alone = replace(
        plan.duties[0], start_station="A", activities=both, next_unit=plan.duties[0].unit
    )
    assert {v.rule for v in violations(study, replace(plan, duties=(alone,)))} == {"continuity"}
