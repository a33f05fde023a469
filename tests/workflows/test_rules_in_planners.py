"""A railway's rules together, through the planners that share the circulation model."""

import pytest

import railhedge
from railhedge.pipeline.verify import violations
from railhedge.pipeline.verify.coverage import further_rules
from support import DEMO
from support.rules import TWO_TYPES, row, rules_file

TRIPS = [
    row("in", "A", 25_200, "B", 150, "on+back"),
    row("on", "B", 26_400, "C", 50),
    row("back", "B", 26_500, "A", 50),
]


def test_the_regional_example_has_every_rule_but_those_of_workshops():
    assert len(further_rules(railhedge.load(DEMO.parents[1] / "regional" / "study.toml"))) == 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("planner", "keys"),
    [
        ("solve", {"solver.recourse": "recovery", "solver.method": "extensive"}),
        ("improve", {"improve.days": 8, "improve.rounds": 1, "improve.max_shift_s": 60}),
        ("rotate", {"rotation.objective": "cost"}),
        ("sync", {"sync.run_change_s": [-5, 5], "sync.sweeps": 2}),
    ],
)
def test_a_planner_keeps_the_rules(tmp_path, planner, keys):
    path = rules_file(
        tmp_path,
        TRIPS,
        [("Yard", "C", 2, 300)],
        units=TWO_TYPES,
        operations={
            "couples": [["u", "v"]],
            "compositions": [{"trips": "on", "fixed": "v"}, {"trips": "back", "fixed": "u"}],
        },
        depots={"Yard": {"standby": {"u": 1}}, "A": {"capacity_m": 130}},
        incidents={"enabled": True},
    )
    study = railhedge.load(path, settings=keys)
    plan = railhedge.solve(study, planner, workers=0).plan
    assert violations(study, plan) == []
    assert sorted(plan.compositions["in"]) == ["u", "v"]
    assert ("Yard", "u") in {(d.start_station, d.unit_type) for d in plan.duties if d.reserve}
