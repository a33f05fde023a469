"""The cases on rules and edited plans that the first release got wrong."""

import shutil

import pytest

from railhedge import workflows
from railhedge.pipeline.errors import InputError, NoPlanError
from railhedge.pipeline.io.plans.reader import read_plan
from railhedge.pipeline.notes import Notes
from railhedge.workflows.stages.candidates import given_plan
from support import ROOT, loaded

CASES = ROOT / "tests" / "cases"
EDITED = CASES / "edited-plans"


def solved(case, out, *overrides):
    path = CASES / case / "study.toml"
    workflows.solve(path, out, overrides=overrides, workers=0)
    return read_plan(out, loaded(path, *overrides), Notes())


def said(summary):
    return " ".join([*(note["text"] for note in summary["notes"]), *summary["warnings"]])


@pytest.mark.slow
def test_a_train_that_changes_its_number_keeps_its_unit_and_its_passengers(tmp_path):
    keys = ["demand.od=od.csv", "demand.spread=0", "incidents.enabled=false"]
    path = CASES / "through-running" / "study.toml"
    summary = workflows.run(path, tmp_path, overrides=[*keys, "units.train.seats=500"], workers=0)
    measures = summary["evaluation"]["plans"]["plan"]["measures"]
    assert summary["units"] == {"train": 1}
    assert (measures["carried"]["mean"], measures["gave_up"]["mean"]) == (200, 0)


def test_a_train_divides_and_joins(tmp_path):
    plan = solved("split-linked-trips", tmp_path, "operations.max_units=2")
    doubles = {trip for trip, train in plan.compositions.items() if len(train) == 2}
    assert doubles == {f"{way}{hour}" for way in "tT" for hour in range(6, 20, 2)}
    assert plan.units == {"train": 2}
    for kind in ("uncouple", "couple"):
        assert [train.activity.origin for train in plan.trains_of(kind)] == ["J"] * 7


def test_a_daily_train_of_two_nights_needs_five_units(tmp_path):
    keys = "operations.cyclic=true", "operations.empty_runs=true"
    assert solved("two-night-train", tmp_path, *keys).units == {"train": 5}


def test_the_line_is_no_siding():
    case = CASES / "empty-run-as-siding"
    with pytest.raises(NoPlanError, match="ends where it starts"):
        workflows.verify(case / "study.toml", case / "plan")


@pytest.mark.parametrize("plan", ["no-visits", "shrunk-km"])
def test_a_plan_without_visits_is_told_that_maintenance_was_not_checked(plan):
    summary = workflows.verify(EDITED / "study.toml", EDITED / plan)
    assert "maintenance of type old" in summary["unchecked"][0]
    assert "every rule" not in " ".join(summary["headline"])


def test_distances_are_the_studys():
    summary = workflows.verify(EDITED / "study.toml", EDITED / "shrunk-km")
    assert summary["costs"]["service"] == pytest.approx(18 * 30 * 4)
    assert "(0.3 km, not 30)" in said(summary)


@pytest.mark.parametrize(
    ("plan", "error", "message"),
    [
        ("reserves-off-depot", NoPlanError, "unit R0 starts at B, where units cannot stand"),
        ("types-disagree", InputError, 'units.csv, row 2: unit_type "new" is not old'),
    ],
)
def test_an_edited_plan_is_refused(plan, error, message):
    with pytest.raises(error, match=message):
        workflows.verify(EDITED / "study.toml", EDITED / plan)


def test_visits_are_checked_whatever_the_label(tmp_path):
    plan = shutil.copytree(EDITED / "one-composition-changed", tmp_path / "plan")
    (plan / "plan.json").unlink()
    trips = (plan / "trips.csv").read_text()
    (plan / "trips.csv").write_text(trips.replace("10:20:00,old+old", "10:20:00,old"))
    assert workflows.verify(EDITED / "study.toml", plan)["unchecked"] == []
    with pytest.raises(NoPlanError, match="comes to a visit after 540 km"):
        workflows.verify(
            EDITED / "study.toml", plan, overrides=["units.old.maintenance.every_km=500"]
        )


def test_a_changed_composition_keeps_the_reserve_and_the_visit():
    study, notes = loaded(EDITED / "study.toml"), Notes()
    plan = given_plan(study, EDITED / "one-composition-changed", notes)
    assert plan.compositions["e10"] == ("old", "old")
    assert [(d.unit, d.start_station) for d in plan.duties if d.reserve] == [("R1", "A")]
    assert [train.activity.origin for train in plan.trains_of("maintenance")] == ["A"]
    assert "links between trips" in " ".join(note.text for note in notes)


@pytest.mark.slow
def test_a_trip_that_is_moved_takes_its_calls_along(tmp_path):
    case = CASES / "plan-edited-time"
    keys = ["evaluation.baselines=[]"]
    summary = workflows.evaluate(
        case / "study.toml", tmp_path, [case / "plan"], overrides=keys, workers=0
    )
    assert "101 by +5 min" in str(summary)
    plan = given_plan(loaded(case / "study.toml"), case / "plan", Notes())
    assert plan.timetable.trip("101").departures[:2] == (25_500, 26_700)
