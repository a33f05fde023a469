"""`railhedge rotate`, as a user runs it."""

import json

import pytest

from railhedge.optimizers.rotate.search import front
from railhedge.pipeline.errors import InputError
from railhedge.workflows import evaluate, rotate, verify
from support import line_study, loaded, railhedge, read_rows
from support.browser import assert_report_draws
from support.rotations import NEW, OLD, brute_force_front, random_trips, rotation_study

WORKSHOP = {"maintenance": {"every_km": 200, "takes_s": 7200, "at": ["A", "D"], "tracks": 2}}


def week(folder):
    return line_study(
        folder,
        hours=2,
        every_s=3600,
        riders=20,
        timetable={"days": 7},
        units={"old": OLD | WORKSHOP, "<b>new": NEW | WORKSHOP | {"oriented": True}},
        operations={"mixed_types": True},
        rotation={"points": 4, "capacity": "seats", "regularity_bonus": 1},
        scenarios={"test": 2, "train": 2},
        solver={"gap": 0.01},
    )


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rotate")
    study = week(folder)
    return study, folder / "out", rotate(study, folder / "out", workers=0)


def test_every_point_is_a_valid_plan_at_its_stated_cost(planned):
    study, out, summary = planned
    rows = read_rows(out / "pareto.csv")
    costs, co2 = ([float(row[key]) for row in rows] for key in ("cost", "co2_kg"))
    assert len(rows) > 2
    assert (costs, co2) == (sorted(set(costs)), sorted(set(co2), reverse=True))
    price = 1000 * (costs[1] - costs[0]) / (co2[0] - co2[1])
    assert float(rows[1]["cost_per_tonne_saved"]) == pytest.approx(price)
    assert summary["bound"] <= summary["objective"] == pytest.approx(costs[0])
    assert summary["objective"] == pytest.approx(sum(summary["costs"].values()))
    for row in rows:
        assert sum(verify(study, out / row["plan"])["units"].values()) == int(row["units"])
    assert "maintenance" in {row["activity"] for row in read_rows(out / "plan" / "duties.csv")}


def test_the_report_draws_the_front_and_a_row_for_each_unit_and_day(planned):
    text = assert_report_draws(planned[1] / "report.html")
    assert "Cost per tonne saved" in text
    assert "km since the last visit" in text
    assert "old-u01 day 7" in text


def test_any_day_can_be_simulated(planned, tmp_path):
    study, out, _ = planned
    overrides = ["evaluation.day=7", "evaluation.baselines=[]"]
    summary = evaluate(study, tmp_path, [out / "plan"], overrides=overrides, workers=0)
    (plan,) = summary["evaluation"]["plans"].values()
    assert plan["measures"]["carried"]["mean"] > 0


def test_picking_another_point_solves_nothing(planned, monkeypatch):
    study, out, first = planned
    monkeypatch.delattr("railhedge.optimizers.rotate.search.front.plan_rotations")
    picked = rotate(study, out, overrides=["rotation.pick=2"], workers=0)
    assert picked["objective"] == first["pareto"][1]["cost"]
    own, listed = (out / folder / "duties.csv" for folder in ("plan", "pareto/point-02"))
    assert own.read_text() == listed.read_text()
    with pytest.raises(InputError, match="Choose a point of the front"):
        rotate(study, out, overrides=["rotation.pick=9"], workers=0)
    assert rotate(study, out, workers=0)["objective"] == first["objective"]
    assert not list(out.glob("*kept*"))


def test_dask_gives_the_front_of_brute_force(tmp_path):
    tables = {"operations": {"max_units": 1}, "rotation": {"points": 40}}
    study = rotation_study(tmp_path, random_trips(0, 6, 110), **tables)
    done = railhedge("rotate", study, "--out", tmp_path / "out", "--workers", 2, "--json")
    assert done.returncode == 0, done.stderr
    points = json.loads(done.stdout)["pareto"]
    found = [(round(point["cost"], 6), round(point["co2_kg"], 6)) for point in points]
    assert found == brute_force_front(loaded(study))


def test_an_interrupt_keeps_the_points_that_are_solved(tmp_path, monkeypatch):
    solve = front.plan_rotations

    def until_the_grid(problem, goal, *time):
        if goal.co2_limit_kg is not None:
            raise KeyboardInterrupt
        return solve(problem, goal, *time)

    study = rotation_study(tmp_path, random_trips(0, 6, 110), operations={"max_units": 1})
    with monkeypatch.context() as patch:
        patch.setattr(front, "plan_rotations", until_the_grid)
        stopped = rotate(study, tmp_path / "out", workers=0)
    assert (stopped["status"], len(stopped["pareto"])) == ("interrupted", 2)
    assert len(rotate(study, tmp_path / "out", workers=0)["pareto"]) > 2


def test_an_unknown_trip_in_a_pin_leaves_no_output(tmp_path):
    with pytest.raises(InputError, match=r'rotation\.pin has "nowhere"'):
        rotate(week(tmp_path), tmp_path / "out", overrides=['rotation.pin=[["out0", "nowhere"]]'])
    assert not (tmp_path / "out").exists()
