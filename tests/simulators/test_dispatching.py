from dataclasses import replace

from railhedge.pipeline.model.plan import Activity, Duty
from railhedge.pipeline.model.scenario import Incident
from railhedge.simulators.sampling import mean_scenario
from railhedge.simulators.trains import Simulator
from support import loaded, trips_study
from support.plans import planned

OUT_AND_BACK = [("out", "A", "07:00", "B", "07:30", 50), ("back", "B", "07:35", "A", "08:05", 50)]


def run(study, plan, incident):
    return Simulator(study, plan).run(replace(mean_scenario(study), incidents=(incident,)))


def late(seconds):
    return Incident("run_delay", "A", "B", 0, seconds)


def test_delay_carries_through_a_turn_round(tmp_path):
    day = run(*planned(trips_study(tmp_path, OUT_AND_BACK)), late(400))
    assert day.waited_for_units_s.tolist() == [0, 400 - 120]


def test_a_train_that_would_leave_too_late_is_cancelled(tmp_path):
    day = run(*planned(trips_study(tmp_path, OUT_AND_BACK)), late(1500))
    assert day.cancelled.tolist() == [False, True]
    assert (day.gave_up, day.units_at_end) == (50, {("B", "u"): 1})


def test_a_unit_that_leaves_later_is_swapped_in(tmp_path):
    trips = [*OUT_AND_BACK, ("later", "B", "07:50", "A", "08:20", 50)]
    path = trips_study(tmp_path, trips, operations={"cyclic": False})
    study, plan = planned(path)
    out, back, later = map(Activity.running, plan.timetable.trips)
    plan = replace(plan, duties=(Duty("1", "u", "A", (out, back)), Duty("2", "u", "B", (later,))))
    assert run(study, plan, late(600)).waited_for_units_s.tolist() == [0, 60, 0]
    no_swaps = loaded(path, "dispatcher.swap=false")
    assert run(no_swaps, plan, late(600)).waited_for_units_s.tolist() == [0, 480, 0]


def test_a_reserve_stands_in_for_a_missing_unit(tmp_path):
    study, plan = planned(trips_study(tmp_path, OUT_AND_BACK))
    missing = Incident("missing", "A", "A", 25200, 14400)
    assert run(study, plan, missing).cancelled.all()
    reserve = Duty("spare", "u", "A", next_unit="spare", reserve=True)
    day = run(study, replace(plan, duties=(*plan.duties, reserve)), missing)
    assert (day.actions["reserves"], day.waited_for_units_s.sum(), day.cancelled.sum()) == (1, 0, 0)


def test_a_train_runs_short_after_a_unit_fails(tmp_path):
    trips = [("out", "A", "07:00", "B", "07:30", 200), ("back", "B", "08:00", "A", "08:30", 200)]
    study, plan = planned(trips_study(tmp_path, trips))
    day = run(study, plan, Incident("failure", "A", "B", 0, 14400))
    assert day.compositions == [("u", "u"), ("u",)]
    assert day.actions["shunting"] == 1


def test_a_failed_coupling_holds_the_train(tmp_path):
    # The turn and the coupling leave no time to spare.
    trips = [("in", "B", "06:17", "A", "06:47", 50), ("out", "A", "07:00", "B", "07:30", 250)]
    study, plan = planned(
        trips_study(tmp_path, trips, operations={"cyclic": False}),
        "costs.composition_change=5",
        "dispatcher.run_short=false",
    )
    day = run(study, plan, Incident("coupling", "A", "A", 6 * 3600, 3600))
    assert day.waited_for_units_s[1] == 600
