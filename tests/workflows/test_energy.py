import pytest

import railhedge
from railhedge.workflows import evaluate, sweep, sync
from support import loaded
from support.sync import railway_of
from support.traction import metro_study

SYNC = {"run_change_s": [-10, 10], "trip_change_s": 0, "sweeps": 60}
NOISE = {"dwell_noise_s": 10}


def evaluation(path, plan, *overrides):
    return evaluate(path, path.parent / "tested", [plan], overrides=overrides, workers=0)[
        "evaluation"
    ]


def test_sync_gives_three_gains_that_add_up(tmp_path):
    network = {"network": {"reversible": "West"}}
    path = metro_study(tmp_path, sync=SYNC, incidents=NOISE, energy=network)
    summary = sync(path, tmp_path / "out", workers=0)
    gain = {name: estimate["mean"] for name, estimate in summary["unseen"].items()}
    assert summary["goal"] == "robust" and gain["running_time_kwh"] > 0
    assert gain["running_time_kwh"] + gain["synchronising_kwh"] == pytest.approx(gain["saved_kwh"])
    before = summary["evaluation"]["plans"]["before"]
    supplied_kwh = before["measures"]["supplied_kwh"]["mean"]
    assert before["measures"]["drawn_kwh"]["mean"] > before["mean_day"]["drawn_kwh"]  # in haste
    substations = before["network"]["substations"]
    net_kwh = sum(s["bought_kwh"]["mean"] - s["returned_kwh"]["mean"] for s in substations)
    assert net_kwh == pytest.approx(supplied_kwh)

    start = tmp_path / "out" / ".railhedge" / "evaluated-plans" / "before"
    plain, *_ = evaluation(path, start, "energy.network.reversible=[]")["plans"].values()
    plain_kwh = plain["measures"]["supplied_kwh"]["mean"]
    assert gain["equipment_kwh"] == pytest.approx(plain_kwh - supplied_kwh)

    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for text in ("What each measure brings", "Peak quarter hour", "C to B", "Flat out"):
        assert text in page


def test_time_goes_from_the_slack_run_to_the_tight_ones(tmp_path):
    path = metro_study(tmp_path, network=False, sync=SYNC | {"objective": "coasting"})
    sync(path, tmp_path / "out", workers=0)
    legs = railhedge.read_plan(loaded(path), tmp_path / "out" / "plan").timetable.legs
    for first_s, middle_s, last_s in (legs.arrival_s - legs.departure_s).reshape(-1, 3):
        assert first_s > 80 and middle_s == 120 and first_s + last_s == 180


def test_a_lone_train_is_not_worth_synchronising(tmp_path):
    sync(metro_study(tmp_path, trips=1, sync=SYNC, incidents=NOISE), tmp_path / "out", workers=0)
    assert "Synchronising is not worth it" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_sweep_compares_places_for_a_reversible_substation(tmp_path):
    vary = ["energy.network.reversible=West,East"]
    sweep(metro_study(tmp_path), tmp_path / "out", vary, workers=0)
    assert "The energy supplied" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_weak_network_stops_an_evaluation_and_bunched_trains_give_a_note(tmp_path):
    path = metro_study(tmp_path, incidents={"dwell_noise_s": 25}, evaluation={"baselines": []})
    railway = railway_of(path)
    plan = tmp_path / "plan"
    railhedge.write_plan(railway.study, railway.plan, plan)
    with pytest.raises(railhedge.InputError, match="cannot carry the timetable's trains: at 08:"):
        evaluation(path, plan, "energy.network.min_v=1640")

    (tested,) = evaluation(path, plan)["plans"].values()
    just_too_high_v = tested["network"]["lowest_v"] + 1
    notes = evaluation(path, plan, f"energy.network.min_v={just_too_high_v}")["notes"]
    assert any("the DC network cannot carry" in note and " at 08:" in note for note in notes)
