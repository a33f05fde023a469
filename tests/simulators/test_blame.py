"""Where delay comes from, and what a change of timetable does to it."""

from dataclasses import replace

import pytest

import railhedge
from railhedge import Incident, InputError
from railhedge.pipeline.model.plan import Activity, Duty, Plan
from railhedge.simulators.blame import COST, blame
from railhedge.simulators.blame_tables import delay_causes
from railhedge.simulators.calibration.punctuality import first_in_first_out
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler, mean_scenario
from railhedge.simulators.trains import Simulator
from support import line_study, loaded, trips_study
from support.railways import random_railway


def test_a_chain_of_three_trains_by_hand(tmp_path):
    """`one` loses 10 minutes. `two` follows it in, and its unit then runs `three`."""
    trips = [
        ("one", "A", "06:00", "B", "06:20", 0),
        ("two", "A", "06:05", "B", "06:25", 0),
        ("three", "B", "06:30", "A", "06:50", 0),
    ]
    tables = {"simulation": {"run_slack": 0}, "dispatcher": {"swap": False}}
    study = loaded(trips_study(tmp_path, trips, costs={"delay_train_minute": 2}, **tables))
    one, two, three = map(Activity.running, study.timetable.trips)
    duties = (Duty("1", "u", "A", (one,)), Duty("2", "u", "A", (two, three)))
    study = study.with_extensions(dispatcher=lambda _: "wait")
    simulator = Simulator(
        study, Plan(study.timetable, dict.fromkeys(["one", "two", "three"], ("u",)), duties)
    )
    incidents = (Incident("run_delay", "A", "B", 0, 600), Incident("run_delay", "B", "A", 0, 60))
    found = blame(
        simulator.paths,
        simulator.run(replace(mean_scenario(study), incidents=incidents)),
        study.settings.costs,
    )
    causes = delay_causes(study, simulator.paths, found.first, found.passed_on)
    # `two` arrives a headway after 06:30, 7 late. `three` leaves 3 later, 5 late, and loses 1 more.
    by_place = {
        row["label"]: (row["direct_min"], row["knock_on_min"], row["cost"])
        for row in causes["place"]
    }
    assert by_place == {"B": pytest.approx((10, 7 + 5, 44)), "A": pytest.approx((1, 0, 2))}
    assert [row["label"] for row in causes["kind"]] == ["Delay on a run"]
    assert causes["passed_on_at"] == [{"label": "B", "passed_on_min": 12, "cost": 24}]
    assert causes["turn"] == [
        {"label": "B at 06:30, for trip three", "passed_on_min": 5, "cost": 10}
    ]


@pytest.mark.parametrize("seed", range(5))
def test_causes_add_up_to_the_whole_on_every_day(tmp_path, seed):
    study = loaded(random_railway(tmp_path, seed, proposed=60, costs={"delay_train_minute": 3}))
    judge = Judge(study, first_in_first_out(study), energy=False)
    for index in range(5):
        day = judge.simulator.run(Sampler(study).sample("test", index))
        verdict = judge.measure(day)
        totals = blame(judge.simulator.paths, day, study.settings.costs).first.sum(axis=(0, 1))
        assert totals[:COST].sum() == pytest.approx(verdict.by_trip["delay_s"].clip(0).sum() / 60)
        assert totals[COST] == pytest.approx(verdict.figures["cost_delay"])


def test_a_supplement_makes_up_for_a_delay_on_its_own_leg(tmp_path):
    study = loaded(trips_study(tmp_path, [("one", "A", "06:00", "B", "06:20", 0)]))
    eased = study.timetable.change_leg("one", "B", 120)
    for lost_s, late_s in ((0, 0), (100, 0), (200, 80)):
        scenario = replace(
            mean_scenario(study), incidents=(Incident("run_delay", "A", "B", 0, lost_s),)
        )
        day = Simulator(study.with_timetable(eased)).run(scenario)
        assert day.arrival_s[0] - eased.trips[0].arrival_s == late_s


@pytest.mark.slow
def test_edited_timetables_are_compared_on_the_same_days(tmp_path):
    study = railhedge.load(line_study(tmp_path, incidents={"preset": "warsaw"}))
    plan = railhedge.solve(study, workers=0).plan
    today = study.timetable
    moved = railhedge.with_timetable(study, plan, today.shift_trip("out0", -60))
    assert [len(duty.activities) for duty in moved.duties] == [
        len(d.activities) for d in plan.duties
    ]
    other = today.drop_trips("out1", "back3").add_trip("extra", like="out4", seconds=450)
    with pytest.warns(UserWarning, match="closest duties"):
        changed = railhedge.with_timetable(study, plan, other.add_trip("return", "back6", 450))
    railhedge.write_plan(study, changed, tmp_path / "changed")
    plans = {
        "today": plan,
        "moved": moved,
        "changed": railhedge.read_plan(study, tmp_path / "changed"),
    }
    result = railhedge.evaluate(study, plans, workers=0)
    days = result.days.to_pydict()
    assert days["passengers"][:10] == pytest.approx(days["passengers"][20:])
    by_kind = [row["cost"] for row in result.delay_causes.to_pylist() if row["by"] == "kind"]
    assert sum(by_kind) == pytest.approx(sum(days["cost_delay"][:10]) / 10)
    assert "first cause" in {
        trace.name for chart in result.charts().values() for trace in chart.data
    }


def test_an_edit_that_cannot_be_made_says_why(tmp_path):
    today = loaded(line_study(tmp_path)).timetable
    for edit, message in (
        (lambda: today.shift_trip("out00", 60), 'no trip "out00". Did you mean "out0"'),
        (lambda: today.shift_trip("out0", -86400), "before 00:00"),
        (lambda: today.add_trip("out1", "out0", 60), "already"),
        (lambda: today.change_leg("out0", "A", 60), 'does not run to "A"'),
        (lambda: today.change_leg("out0", "B", -300), "has 270 s to reach B"),
    ):
        with pytest.raises(InputError, match=message):
            edit()
