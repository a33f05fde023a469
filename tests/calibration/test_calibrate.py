"""`calibrate` on records that the simulator made at known rates."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from railhedge import read_plan
from railhedge.optimizers.circulation.baselines import rule_of_thumb_plan
from railhedge.pipeline.settings.presets import PRESETS
from railhedge.simulators.calibration import punctuality
from railhedge.simulators.calibration.features import Observer
from railhedge.simulators.calibration.rates import dwell_noise_s
from railhedge.simulators.calibration.real_turns import real_turns
from railhedge.simulators.calibration.trials import Trials
from railhedge.simulators.caveats import caveats
from railhedge.workflows import InputError, calibrate, evaluate, init, run
from railhedge.workflows.execution.workers import Workers
from support import SHARED, line_study, loaded, needs_shared, railhedge, write_rows
from support.browser import assert_report_draws
from support.records import HEADER, day_rows, late_rows, simulated_rows

KNOWN = {
    "run_delay_rate": 0.05,
    "run_delay_s": 200,
    "dwell_delay_rate": 0.03,
    "dwell_delay_s": 120,
    "start_delay_rate": 0.15,
    "start_delay_s": 240,
    "cancellation_rate": 0.02,
    "day_spread": 0.6,
}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Trains follow closely and turn quickly, so that much of their delay is knock-on."""
    folder = tmp_path_factory.mktemp("calibrate")
    path = line_study(folder, "ABCDEFG", hours=2, every_s=420, riders=0)
    truth = loaded(
        path,
        *(f"incidents.{key}={value}" for key, value in KNOWN.items()),
        'incidents.places=[{station="C", towards="D", arrives_late_s=90}]',
        "simulation.run_slack=0.15",
    )
    rows = simulated_rows(truth, rule_of_thumb_plan(truth).plan, 300)
    records, out = write_rows(folder / "records.csv", [HEADER, *rows]), folder / "out"
    return out, calibrate(path, out, records, workers=0, overrides=["records.simulated_days=60"])


@pytest.mark.slow
def test_known_rates_are_found_again_in_whole_minutes(fitted):
    rates = loaded(fitted[0] / "study.toml").settings.incidents
    assert {key: getattr(rates, key) for key in KNOWN} == pytest.approx(KNOWN, rel=0.25)
    offsets_s = {(place.station, place.towards): place.arrives_late_s for place in rates.places}
    assert offsets_s.pop(("C", "D")) == pytest.approx(90, abs=30)
    # Further on, no train is ever on time, so the records cannot tell an offset there.
    assert all(abs(s) <= 10 for (here, there), s in offsets_s.items() if there < here or here < "C")
    assert all(0.4 < place.delay_factor < 1.6 for place in rates.places)


@pytest.mark.slow
def test_the_fit_predicts_the_days_left_out(fitted):
    summary = fitted[1]
    held_out = summary["calibration"]["held_out"]
    assert (summary["calibration"]["fitted"]["days"], held_out["days"]) == (200, 100)
    assert 0.8 <= held_out["punctuality"]["simulated"]["covered"] <= 0.97
    assert not any(each["disagrees"] for each in held_out["by_station"] + held_out["by_hour"])
    assert not any("misses" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_the_new_study_runs_and_is_no_longer_called_assumed(fitted, tmp_path):
    study = fitted[0] / "study.toml"
    assert loaded(study).settings.format == 2
    summary = run(study, tmp_path, workers=0, overrides=["improve.enabled=false"])
    assert "are assumed" not in " ".join(summary["answer"])
    assert "records.csv, 300 days" in summary["assumptions"]["Delays"]


@pytest.mark.slow
def test_the_report_draws(fitted):
    text = assert_report_draws(fitted[0] / "report.html")
    assert all(title in text for title in ("By station", "By trip", "From train to train"))
    assert "Which turns pass delay on: the records name no units" in text


@pytest.mark.slow
def test_dask_gives_the_same_fit_and_a_change_in_the_records_is_told(tmp_path):
    path = line_study(tmp_path, "AB", hours=1, records={"simulated_days": 10, "refit": False})
    # Each day is a minute later than the one before, which no fit to the first days can foresee.
    records = write_rows(tmp_path / "records.csv", [HEADER, *late_rows(loaded(path).timetable, 15)])
    done = railhedge(
        "calibrate", path, "--records", records, "--out", tmp_path / "a", "--workers=1", "--json"
    )
    assert done.returncode == 0, done.stderr
    summary = calibrate(path, tmp_path / "b", records, workers=0)
    assert json.loads(done.stdout)["incidents"] == summary["incidents"]
    assert "simulated and real disagree" in summary["answer"][-1]


def test_a_log_alone_leaves_short_delays_assumed(tmp_path):
    rows = [["date", "minutes"], ["2026-03-01", 40], ["2026-03-04", 3]]
    log, path = write_rows(tmp_path / "log.csv", rows), line_study(tmp_path)
    calibrate(path, tmp_path / "out", incidents=log, workers=0)
    study = loaded(tmp_path / "out" / "study.toml")
    assert study.settings.incidents.blockages_per_day == 0.25
    assert caveats(study)[0].startswith("The rates of short delays are assumed.")


def test_bad_arguments_leave_nothing_behind(tmp_path):
    path, out = line_study(tmp_path), tmp_path / "out"
    with pytest.raises(InputError, match="needs --records"):
        calibrate(path, out)
    with pytest.raises(InputError, match="would take its place"):
        calibrate(path, tmp_path, tmp_path / "od.csv")
    with pytest.raises(InputError, match=r'no column "trip_id".*records.columns'):
        calibrate(path, out, tmp_path / "od.csv")
    assert not out.exists()


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_fills_the_keys_that_a_study_leaves_out(tmp_path, name):
    study = loaded(line_study(tmp_path, incidents={"preset": name, "blockages_per_day": 7}))
    sizes = {key: value for key, value in PRESETS[name].keys.items() if key.endswith("delay_s")}
    assert study.settings.incidents.model_dump(include=set(sizes)) == sizes
    assert study.settings.incidents.blockages_per_day == 7
    assert study.settings.simulation.run_slack == (PRESETS[name].run_slack or 0.05)
    assert f"are assumed, from {PRESETS[name].source}" in caveats(study)[0]


def trials_of(study, plan=None):
    plan = plan or punctuality.first_in_first_out(study)
    return Trials(study, plan, Workers(0, None, study.settings.cluster).map)


def punctuality_of(study, days, plan=None):
    trials = trials_of(study, plan)
    return punctuality.punctuality(trials, study.settings.incidents, days, "test")


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("name", ["turin", "warsaw"])
def test_a_preset_is_as_punctual_on_c5_as_at_home(name):
    study = loaded(SHARED / "studies" / "c5.toml", f'incidents.preset="{name}"')
    assert 0.8 < punctuality_of(study, 30) < 0.93


@pytest.mark.slow
def test_the_fitted_times_predict_a_timetable_that_the_fit_never_saw(fitted):
    """Each trip gets a minute more on each of its last two legs."""
    study = loaded(fitted[0] / "study.toml")
    least_s = [
        place.run_s for place in study.settings.incidents.places if place.station > place.towards
    ]
    assert np.median(least_s) == pytest.approx(270 * 0.85, abs=12)
    rates = [f"incidents.{key}={value}" for key, value in KNOWN.items()]
    place = 'incidents.places=[{station="C", towards="D", arrives_late_s=90}]'
    truth = loaded(fitted[0].parent / "study.toml", *rates, place, "simulation.run_slack=0.15")
    eased = study.timetable
    for trip in study.timetable.trips:
        eased = eased.change_leg(trip.id, trip.stations[-2], 60).change_leg(
            trip.id, trip.destination, 60
        )
    # The fitted study has its timetable swapped, and so knows nothing of the old one.
    gains = [
        punctuality_of(changed, 150) - punctuality_of(before, 150)
        for before, changed in (
            (truth, truth.with_timetable(eased)),
            (study, replace(study, timetable=eased)),
        )
    ]
    assert gains[0] > 0.05 and gains[1] == pytest.approx(gains[0], rel=1 / 3)


@pytest.mark.slow
@pytest.mark.parametrize(("wanted", "within_s"), [(0.8, None), (0.95, 300)])
def test_a_punctuality_alone_sets_the_level(tmp_path, wanted, within_s):
    path = line_study(tmp_path, "ABCDEF", every_s=600, riders=10, records={"simulated_days": 700})
    calibrate(path, tmp_path / "out", punctuality=wanted, within_s=within_s, workers=0)
    study = tmp_path / "out" / "study.toml"
    assert loaded(study).settings.evaluation.on_time_s == (within_s or 180)
    plan = tmp_path / "out" / "calibration" / "plan"
    assert punctuality_of(loaded(study), 600, read_plan(loaded(study), plan)) == pytest.approx(
        wanted, abs=0.012
    )


def test_a_punctuality_is_a_share_and_does_not_go_with_records(tmp_path):
    path = line_study(tmp_path)
    with pytest.raises(InputError, match=r"--punctuality 87: give a share"):
        calibrate(path, tmp_path / "out", punctuality=87)
    with pytest.raises(InputError, match="not both"):
        calibrate(path, tmp_path / "out", tmp_path / "od.csv", punctuality=0.9)


@pytest.mark.slow
def test_init_writes_a_realistic_day_on_which_lateness_has_a_price(tmp_path):
    line_study(tmp_path, "ABCDEF", every_s=600)
    init(tmp_path / "new", tmp_path / "stop_times.csv")
    study = loaded(tmp_path / "new")
    assert 0.85 < punctuality_of(study, 200) < 0.9
    summary = evaluate(
        tmp_path / "new", tmp_path / "out", overrides=["scenarios.test=3"], workers=0
    )
    assert summary["evaluation"]["plans"]["plan"]["measures"]["cost_delay"]["mean"] > 0


def test_the_units_of_the_records_give_the_turns(tmp_path):
    timetable = loaded(line_study(tmp_path, "AB", hours=1, every_s=1200)).timetable
    # Each unit lets the first train back go, on two days of three.
    usual = {"out0": 1, "back2": 1, "back0": 2, "out2": 2}
    days = [usual, usual, {"out0": 1, "back1": 1}]
    units = np.array([[day.get(trip.id, -1) for trip in timetable.trips] for day in days])
    ids = [trip.id for trip in timetable.trips]
    turns = {ids[first]: ids[second] for first, second in real_turns(timetable, units).items()}
    assert turns == {"out0": "back2", "back0": "out2"}


@pytest.mark.slow
@pytest.mark.parametrize("kept", ["arrivals", "departures", "last stop", "on time"])
def test_sparse_records_give_a_study_with_their_steady_delay(tmp_path, kept):
    tables = {"records": {"simulated_days": 10, "held_out": 0}, "timetable": {"days": 2}}
    path = line_study(tmp_path, "ABC", hours=1, every_s=1800, **tables)
    timetable, late_s = loaded(path).on_day(0).timetable, 0 if kept == "on time" else 120
    times_s = timetable.legs.departure_s + late_s, timetable.legs.arrival_s + late_s
    rows = [row for day in range(8) for row in day_rows(timetable, day, *times_s)]
    for row in rows:
        row[4] *= kept != "departures" and not (kept == "last stop" and row[6])
        row[6] *= kept in ("departures", "on time")
    records = write_rows(tmp_path / "records.csv", [HEADER, *rows])
    fitted = calibrate(path, tmp_path / "out", records, workers=0)["calibration"]["fitted"]
    assert fitted["real"]["mean_s"] == late_s
    assert fitted["simulated"]["mean_s"] == pytest.approx(late_s, abs=30)


def test_a_fit_outlives_a_station_and_a_trip(tmp_path):
    places = [{"station": a, "towards": b, "run_s": 200} for a, b in ("AB", "BX", "XC")]
    trips = [{"trip": "old", "extra_run_s": {"X": 9, "B": 5}}]
    incidents = {"places": places, "trips": trips}
    with pytest.raises(InputError, match="'X' is not a station"):
        loaded(line_study(tmp_path, "ABC", incidents=incidents))
    study = loaded(line_study(tmp_path, "ABC", incidents=incidents | {"fitted_to": "records"}))
    assert [place.towards for place in study.settings.incidents.places] == ["B"]
    notes = " ".join(note.text for note in study.notes)
    assert "values for X" in notes and "B to C" in notes and "lacks: old" in notes


@pytest.mark.parametrize("noise_s", [5, 12])
def test_records_in_seconds_show_the_noise_in_dwell(tmp_path, noise_s):
    rates = {"dwell_noise_s": noise_s, "start_delay_rate": 0.8, "start_delay_s": 300}
    study = loaded(line_study(tmp_path, "ABCDEF", every_s=1800, riders=0, incidents=rates))
    running = trials_of(study).run([study.settings.incidents], 150)[0]
    records = SimpleNamespace(running=running, precision=SimpleNamespace(step_s=1))
    found_s = dwell_noise_s(Observer(study.timetable, running), records)
    assert found_s == pytest.approx(noise_s, rel=0.2)


def test_the_new_study_finds_the_files_of_its_lines(tmp_path):
    write_rows(tmp_path / "slopes.csv", [["from_km", "gradient_permil"], [0, 5]])
    lines = [{"stations": ["A", "C"], "gradients": "slopes.csv"}]
    path = line_study(tmp_path, "ABC", energy={"lines": lines})
    log = write_rows(tmp_path / "log.csv", [["date", "minutes"], ["2026-03-01", 40]])
    calibrate(path, tmp_path / "out", incidents=log, workers=0)
    (line,) = loaded(tmp_path / "out").settings.energy.lines
    assert (tmp_path / "out" / line.gradients).resolve() == tmp_path / "slopes.csv"
