"""Depot room, night stock, stranded units, and passengers whose train is moved."""

from dataclasses import replace
from pathlib import Path

import pytest

import railhedge
from railhedge import Incident
from railhedge.pipeline.model.plan import Activity, Duty, Plan
from railhedge.pipeline.warnings import warnings_for
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler, mean_scenario
from support import ROOT, loaded, trips_study
from support.plans import planned

CASES = Path(__file__).parent / "cases"
SHUTTLE = [("out", "A", "06:00", "B", "06:20", 0), ("back", "B", "06:30", "A", "06:50", 0)]


def judged(study, plan, *incidents):
    return Judge(study, plan).judge(replace(mean_scenario(study), incidents=incidents)).figures


@pytest.mark.parametrize(
    ("rule", "fetched"),
    [
        ("operations.empty_runs=false", False),
        ('operations.banned_empty_runs=[{origin="B"}]', False),
        ('operations.banned_empty_runs=[{during="20:00-02:00"}]', True),
        ("operations.turn_s=180", True),
    ],
)
def test_a_stranded_unit_is_fetched_only_by_a_run_that_is_allowed(rule, fetched):
    study, plan = planned(CASES / "stranded-unit-fetched", "operations.empty_runs=true", rule)
    figures = judged(study, plan, Incident("cancellation", "B", "A", 0, 0))
    assert figures["cost_empty_runs"] == (20 * 2 if fetched else 0)
    assert figures["cost_cancellations"] == (2000 if fetched else 2 * 2000)


@pytest.mark.parametrize(
    ("depots", "cancelled"),
    [
        ({}, 1),
        ({"B": {"capacity_at": {"23:00-05:00": 0}}}, 0),
        ({"B": {"night_stock": {"u": 0}}}, 0),
        ({"A": {"night_stock": {"u": 1}}}, 0),
    ],
)
def test_a_late_train_is_not_cancelled_if_its_unit_cannot_stay(tmp_path, depots, cancelled):
    study, plan = planned(trips_study(tmp_path, SHUTTLE, depots=depots))
    figures = judged(study, plan, Incident("run_delay", "A", "B", 0, 3600))
    assert figures["cancellations"] == cancelled


@pytest.mark.parametrize(("depots", "cancelled"), [({}, 1), ({"B": {"night_stock": {"u": 1}}}, 2)])
def test_a_unit_of_the_night_stock_does_not_replace_one_that_never_comes(
    tmp_path, depots, cancelled
):
    study = loaded(trips_study(tmp_path, SHUTTLE, depots=depots))
    work = tuple(map(Activity.running, study.timetable.trips))
    duties = (Duty("1", "u", "A", work, "1"), Duty("2", "u", "B", (), "2"))
    plan = Plan(study.timetable, {"out": ("u",), "back": ("u",)}, duties, cyclic=True)
    figures = judged(study, plan, Incident("cancellation", "A", "B", 0, 0))
    assert figures["cancellations"] == cancelled


def test_passengers_whose_train_is_moved_by_hours_are_late_or_lost():
    folder = CASES / "moved-trips-keep-passengers"
    study = railhedge.load(folder)
    figures = judged(study, railhedge.read_plan(study, folder / "late"))
    # 260 come each way for the trains of 06:30 and 06:57. They find one unit half an hour later.
    room = study.fleet.capacity(("emu",))[-1].sum()
    late = 2 * 260 * min(room / (260 + 80), 1)
    assert figures["passengers"] == 1000
    assert figures["passenger_delay_min"] >= 30 * late
    assert figures["gave_up"] == pytest.approx(1000 - 2 * 80 - 2 * min(room, 340))


def test_a_train_that_is_moved_a_little_keeps_its_passengers_and_delays_them(tmp_path):
    study, plan = planned(trips_study(tmp_path, [("out", "A", "06:00", "B", "06:20", 50)]))

    def moved(seconds):
        trip = study.timetable.trips[0].shifted(seconds)
        duty = Duty("1", "u", "A", (Activity.running(trip),))
        return judged(study, Plan(study.timetable.with_trips([trip]), plan.compositions, (duty,)))

    assert (moved(120)["carried"], moved(120)["passenger_delay_min"]) == (50, 100)
    assert (moved(-120)["carried"], moved(-7200)["gave_up"], moved(7200)["carried"]) == (50, 50, 0)


def test_a_published_clash_is_named_once():
    warnings = [w for w in warnings_for(loaded(CASES / "single-track-clash")) if "tighter" in w]
    assert len(warnings) == 1
    assert "cannot all run on time: n7, s7, n8, s8, n9, s9" in warnings[0]
    assert "meet on the single track between Birch and Cedar at 07:10" in warnings[0]


def test_a_plan_that_cuts_a_running_time_too_far_is_said_to_run_late(tmp_path):
    study, plan = planned(trips_study(tmp_path, SHUTTLE))

    def cut_by(seconds):
        first, second = study.timetable.trips
        first = replace(first, arrivals=(first.departure_s, first.arrival_s - seconds))
        return " ".join(
            warnings_for(study, replace(plan, timetable=plan.timetable.with_trips([first, second])))
        )

    assert "cannot run on time" not in cut_by(60)
    assert "cannot run on time: it leaves 1 trip less time" in cut_by(61)


def test_a_sampler_may_keep_incidents_at_a_depot_off_the_line():
    study = railhedge.load(ROOT / "data" / "regional", {"incidents.coupling_failure_rate": 1})
    day = Sampler(study.with_extensions(sampler=lambda drawn, *_: drawn)).sample("test", 0)
    assert "Kingsport Works" in {incident.station for incident in day.incidents}
