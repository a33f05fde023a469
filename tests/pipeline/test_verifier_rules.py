"""For each rule of a railway, a plan that breaks it."""

from dataclasses import replace

import pytest

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.model.plan import Activity, Duty, Plan
from railhedge.pipeline.verify import unchecked, violations
from railhedge.workflows.registry import planner_named
from railhedge.workflows.stages.planning import check_input
from support import loaded, write_rows
from support.rules import OPEN_DAY, TWO_TYPES, row, rules_file, rules_study

# A mixed train goes out and parts. One unit runs on to C, and comes home empty from 08:43.
TRIPS = [
    ("double", "A", "07:00", "B", "07:30", 200),
    ("home", "B", "08:00", "A", "08:30", 50),
    ("on", "B", "08:10", "C", "08:40", 50),
]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    rules = [{"trips": "double", "fixed": "u+v"}, {"trips": "on", "types": "v"}]
    path = rules_file(
        tmp_path_factory.mktemp("case"),
        TRIPS,
        units=TWO_TYPES | {"w": TWO_TYPES["u"] | {"cost_per_day": 999}},
        operations={"mixed_types": True, "compositions": rules},
    )
    write_rows(
        path.parent / "slow.csv", [["origin", "destination", "km", "run_s"], ["C", "A", 22, 4000]]
    )
    return path, mean_demand_plan(loaded(path)).plan


def broken(study, plan):
    return {violation.rule for violation in violations(study, plan)}


@pytest.mark.parametrize(
    ("override", "rule"),
    [
        ("operations.empty_run_table=slow.csv", "empty run"),
        ('operations.banned_empty_runs=[{origin="C"}]', "empty run"),
        ('operations.banned_empty_runs=[{over=["A", "B"], types="v"}]', "empty run"),
        ('operations.banned_empty_runs=[{during="09:00-09:01"}]', "empty run"),
        ('operations.banned_empty_runs=[{types="u"}, {during="12:00-13:00"}]', None),
        ('operations.couples=[["u", "w"]]', "composition"),
        ('operations.couples=[["u", "v"]]', None),
        ('operations.compositions=[{routes="line", types="u"}]', "composition"),
        ('operations.compositions=[{trips="double", fixed="u+u"}]', "composition"),
        ('operations.compositions=[{trips="home", least="u+v"}]', "composition"),
        ('operations.compositions=[{during="06:00-07:30", max_units=1}]', "composition"),
        ("depots.B.uncoupling_s=601", "coupling"),
        ("depots.A.coupling_s=601", "coupling"),
        ("depots.B.capacity_m=129", "depot"),
        ("depots.B.capacity_m=130", None),
        ("depots.A.night_stock={u=2}", "night stock"),
        ("depots.A.night_stock={v=[0, 0]}", "night stock"),
        ("depots.A.night_stock={u=1, v=[1, 2], w=0}", None),
        ("operations.spare_share=0.01", "spares"),
        ("depots.C.standby={u=1}", "spares"),
    ],
)
def test_a_stricter_study_refuses_the_plan(case, override, rule):
    assert broken(loaded(case[0], override), case[1]) == {rule} - {None}


def test_an_empty_train_cannot_wait_on_the_line(case):
    path, plan = case

    def slowed(duty):
        runs = (
            replace(a, end_s=a.end_s + 9000) if a.kind == "empty" else a for a in duty.activities
        )
        return replace(duty, activities=tuple(runs))

    faults = violations(loaded(path), replace(plan, duties=tuple(map(slowed, plan.duties))))
    assert "cannot wait on the line" in faults[0].text


def test_distances_cannot_be_shrunk(case):
    path, plan = case
    short = plan.timetable.with_trips(replace(t, kms=(0, 1)) for t in plan.timetable.trips)
    assert broken(loaded(path), replace(plan, timetable=short)) == {"distance"}


def plan_of(study, *duties):
    units = [Duty(str(n), "u", work[0].origin, work) for n, work in enumerate(duties)]
    counts = {
        t.id: sum(a.train == t.id for work in duties for a in work) for t in study.timetable.trips
    }
    return Plan(study.timetable, {trip: ("u",) * n for trip, n in counts.items()}, tuple(units))


def test_a_through_train_keeps_its_units(tmp_path):
    rows = [row("in", "A", 25_200, "B", 0, "on"), row("on", "B", 26_460, "C", 0)]
    study = rules_study(tmp_path, rows, operations=OPEN_DAY, depots={"B": {"capacity": 1}})
    first, second = map(Activity.running, study.timetable.trips)
    hasty = Activity("uncouple", "B", 26_400, "B", 26_460, "U")
    assert broken(study, plan_of(study, (first, second), (first, second))) == set()
    assert "through train" in broken(study, plan_of(study, (first,), (second,)))
    assert broken(study, plan_of(study, (first, hasty, second), (first, hasty))) == {"coupling"}
    assert broken(study, plan_of(study, (first, second), (first,))) == {"coupling"}
    unlinked = study.timetable.with_trips(replace(t, next_trips=()) for t in study.timetable.trips)
    relabelled = replace(plan_of(study, (first,), (second,)), timetable=unlinked)
    assert "through train" in broken(study, relabelled)


def test_what_a_label_excuses_is_named(case):
    study = loaded(case[0], "operations.spare_share=0.1", 'rotation.pin=[["double", "home"]]')
    assert "rotation.pin" in unchecked(study, case[1])[0]
    as_operated = replace(case[1], planner="operator")
    assert broken(study, as_operated) == set()
    assert all(rule in unchecked(study, as_operated)[-1] for rule in ("turn times", "spares"))
    assert unchecked(loaded(case[0]), case[1]) == []


@pytest.mark.parametrize(
    ("planner", "override", "name"),
    [
        ("timetable", "depots.A.capacity_m=500", "room in metres"),
        ("size", "operations.spare_share=0.1", "spares"),
        ("sync", "depots.A.night_stock={u=1}", "the stock at night"),
        ("solve", 'units.u.maintenance={every_days=3, takes_s=60, at="A"}', "maintenance by days"),
    ],
)
def test_a_planner_refuses_by_name_a_rule_that_it_cannot_keep(case, planner, override, name):
    with pytest.raises(InputError, match=f"{planner} cannot keep .*{name}.*rotate"):
        check_input(planner_named(planner), loaded(case[0], override), {})
