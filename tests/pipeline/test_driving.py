import json
from itertools import pairwise

import numpy as np
import pytest

import railhedge
from railhedge.pipeline.energy.prices import kwh_per_second
from railhedge.pipeline.energy.traction_inputs import SIMPLE_MODEL
from railhedge.pipeline.study.driving import driver_of, fastest_run_s, placements
from railhedge.pipeline.study.dwell import run_slack_s
from railhedge.simulators.keys import judging_key, scenario_key
from support import DEMO, SHARED, loaded, needs_shared
from support.sync import railway_of
from support.traction import GRADIENTS, metro_study

TTOBENCH = SHARED / "data" / "ttobench"
YIZHUANG = TTOBENCH / "CN_Songjiazhuang_Yizhuang.json"
VIRM = TTOBENCH / "NL_Intercity_VIRM6.json"


def track(limits=((0, 72),), gradients=((0, 0),), stops=(0, 1000), velocity="km/h"):
    return {
        "stops": {"unit": "m", "values": list(stops)},
        "speed limits": {"units": {"position": "m", "velocity": velocity}, "values": list(limits)},
        "gradients": {"units": {"position": "m", "slope": "permil"}, "values": list(gradients)},
    }


# 100 t that gain and lose 1 m/s², with no resistance and no regeneration.
TRAIN = {
    name: {"value": value, "unit": unit}
    for name, value, unit in [
        ("mass", 100_000, "kg"),
        ("rho", 0, "%"),
        ("max traction force", 100, "kN"),
        ("max reg braking force", 0, "kN"),
        ("max pn braking force", 100, "kN"),
        ("max speed", 200, "km/h"),
        ("rolling resistance r0", 0, "kN"),
        ("rolling resistance r1", 0, "kN/(km/h)"),
        ("rolling resistance r2", 0, "kN/(km/h)^2"),
        ("efficiency traction", 100, "%"),
        ("efficiency reg brake", 100, "%"),
    ]
}


@pytest.mark.parametrize(("run_s", "top_ms"), [(None, 20), (78.5, 16), (110, 10)])
def test_a_level_run_by_hand(run_s, top_ms):
    """It takes 1000 / v + v seconds, and the kinetic energy of v."""
    run = railhedge.drive(track(), TRAIN, run_s=run_s)
    assert run.run_s == pytest.approx(1000 / top_ms + top_ms)
    assert run.net_kwh == pytest.approx(100 * top_ms**2 / 2 / 3600, rel=0.01)


def test_a_climb_costs_its_height_and_a_descent_does_not():
    hill = track(gradients=[(0, 0), (300, 10), (700, 0)])
    up = railhedge.drive(hill, TRAIN)
    down = railhedge.drive(hill, TRAIN, start_m=1000, end_m=0)
    assert up.net_kwh - down.net_kwh == pytest.approx(100 * 9.81 * 4 / 3600)
    assert down.table["position_m"][-1].as_py() == 0


@needs_shared
@pytest.mark.parametrize(
    ("start_m", "end_m", "least_s", "run_s", "least_kwh"),
    [
        (0, 2631, 162.5, 179, 20.23),
        (2631, 3906, 95.9, 105, 13.14),
        (6272, 8254, 127.5, 140, 16.69),
        (9274, 10785, 106.0, 117, 14.90),
    ],
)
def test_the_optima_of_another_solver(start_m, end_m, least_s, run_s, least_kwh):
    leg = {"start_m": start_m, "end_m": end_m, "end_speeds_ms": 1}
    assert railhedge.drive(YIZHUANG, VIRM, **leg).run_s == pytest.approx(least_s, rel=0.01)
    best = railhedge.drive(YIZHUANG, VIRM, run_s=run_s, **leg)
    assert best.net_kwh == pytest.approx(least_kwh, rel=0.02)


@needs_shared
def test_the_published_optimum_of_gpops():
    train = json.loads(VIRM.read_text())
    train["max pn braking force"]["value"] = 0
    train["max reg braking force"] = train["max traction force"]
    train["max traction power"]["value"] = train["max reg braking power"]["value"] = 3129.277
    train["efficiency traction"]["value"] = train["efficiency reg brake"]["value"] = 73
    line = TTOBENCH / "00_var_speed_limit_100.json"
    run = railhedge.drive(line, train, run_s=1541, end_speeds_ms=1)
    assert run.net_kwh == pytest.approx(440.14, rel=0.005)


@needs_shared
def test_every_leg_keeps_the_limits_of_track_and_train():
    stops_m = json.loads(YIZHUANG.read_text())["stops"]["values"]
    for ends in (*pairwise(stops_m), *pairwise(stops_m[::-1])):
        fastest = railhedge.drive(YIZHUANG, VIRM, *ends)
        run = railhedge.drive(YIZHUANG, VIRM, *ends, run_s=1.15 * fastest.run_s)
        rows = {name: run.table[name].to_numpy() for name in run.table.column_names}
        assert run.run_s == pytest.approx(1.15 * fastest.run_s)
        assert run.net_kwh < fastest.net_kwh
        assert (rows["speed_kmh"] <= rows["limit_kmh"] + 1e-6).all()
        assert rows["force_kn"].max() <= 213.9 * 1.001
        assert rows["power_kw"].max() <= 2157 / 0.875 * 1.005
        assert (np.diff(rows["speed_kmh"]) / np.diff(rows["time_s"])).min() >= -0.661 * 3.6
        assert rows["power_kw"][:-1] @ np.diff(rows["time_s"]) / 3600 == pytest.approx(run.net_kwh)


@pytest.mark.parametrize(
    ("line", "arguments", "message"),
    [
        (track(), {"run_s": 69}, "run_s = 69 .* from 70"),
        (track(), {"end_m": 1200}, "end_m = 1200"),
        (track(), {"end_speeds_ms": 30}, "cannot start at 30"),
        (track(gradients=[(0, 0), (100, 140)]), {}, "At 3.. m the train stalls"),
        (track(gradients=[(0, 0), (100, -140)]), {}, "cannot be held"),
        (track(gradients=[(50, 1)]), {}, "gradients, row 1: it leaves a gap"),
        (track(limits=[(0, 80), (500, 60), (400, 50)]), {}, "row 3: 400 m overlaps"),
        (track(limits=[(0, 22.2)]), {}, "row 1.* looks like m/s"),
        (track(velocity="knots"), {}, 'the unit "knots"'),
    ],
)
def test_a_run_that_cannot_be_made_is_refused(line, arguments, message):
    with pytest.raises(railhedge.InputError, match=message):
        railhedge.drive(line, TRAIN, **arguments)


def gradients(*rows, header=GRADIENTS[0]):
    return {"gradients": [header, *rows]}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (gradients([0, 1, 2], [1.2, 3, 4]), "row 3: .*leaves a gap after row 2"),
        (gradients([0, 1.5, 2], [1.2, 3, 4]), "row 3: .*overlaps row 2"),
        (gradients([0, 1, 2], [1, 2.5, 4]), "row 3: .*gap to the last station"),
        (gradients([0.5, 3, 2]), "row 2: .*gap from the first station"),
        (gradients([0, 1000, 2], [1000, 3000, 4]), "row 3: .*Give kilometres"),
        (gradients([0, 1, 0.002], [1, 3, 0.012]), "row 3: .*looks like a ratio"),
        (gradients([0, 3, 200]), "row 2: .*too steep"),
        ({"limits": [["from_km", "limit_kmh"], [0, 22.2], [1, 16.7]]}, "row 2: .*like m/s"),
        ({"limits": [["from_km", "limit_kmh"], [0, 80], [0, 60]]}, "row 3: .*overlaps row 2"),
        ({"substations": [["name", "km"], ["W", 200]]}, "row 2: .*Give kilometres"),
        ({"substations": [["name", "km", "no_load_v"], ["W", 2, 1.65]]}, "row 2: .*Give volts"),
        ({"substations": [["name", "km", "storage_kwh"], ["W", 2, 5]]}, "row 2: .*no storage_kw"),
    ],
)
def test_a_faulty_table_is_refused_with_its_row(tmp_path, files, message):
    with pytest.raises(railhedge.InputError, match=message):
        loaded(metro_study(tmp_path, files=files))


def test_other_units_and_orders_give_the_same_line(tmp_path):
    usual = loaded(metro_study(tmp_path, network=False)).traction.lines
    rows = [1600, 3000, -0.8], [0, 700, 0], [700, 1600, 1.2]
    files = gradients(*rows, header=["From (m)", "To (m)", "Gradient percent"])
    assert loaded(metro_study(tmp_path, network=False, files=files)).traction.lines == usual


def test_a_study_drives_as_drive_does(tmp_path):
    line = track([(0, 72)], [(0, 0), (1200, 9)], stops=(0, 900, 2100, 3000))
    (tmp_path / "line.json").write_text(json.dumps(line))
    (tmp_path / "train.json").write_text(json.dumps(TRAIN))
    energy = {
        "lines": [{"stations": ["A", "D"], "ttobench": "line.json"}],
        "units": {"u": {"ttobench": "train.json"}},
        "passenger_kg": 0,
        "auxiliary_kw_per_t": 0,
    }
    railway = railway_of(metro_study(tmp_path, trips=1, energy=energy))
    legs = list(zip(pairwise(line["stops"]["values"]), [80, 130, 90], strict=True))

    def kwh(more_s):
        return np.array([railhedge.drive(line, TRAIN, *e, s + more_s).net_kwh for e, s in legs])

    least_s = np.ceil([railhedge.drive(line, TRAIN, *ends).run_s for ends, _ in legs])
    assert fastest_run_s(railway.study).tolist() == least_s.tolist()
    assert (run_slack_s(railway.study) + least_s).tolist() == [80, 130, 90]
    drawn_kwh = railway.figures(railway.unshifted)["drawn_kwh"]
    assert drawn_kwh == pytest.approx(kwh(0).sum(), rel=0.01)
    prices = kwh_per_second(railway.study, railway.plan)
    assert prices == pytest.approx((kwh(-2) - kwh(2)) / 4, rel=0.25)


def test_a_curve_of_effort_bounds_the_force(tmp_path):
    unit = {"tractive_kn": [[0, 120], [30, 120], [70, 40]]}
    study = loaded(metro_study(tmp_path, network=False, energy={"units": {"u": unit}}))
    run = driver_of(study.traction, placements(study)[0], ("u", "u"), 0.0).fastest
    kmh = 3.6 * np.sqrt((run.speed_ms[:-1] ** 2 + run.speed_ms[1:] ** 2) / 2)
    assert run.force_kn[:10] == pytest.approx(np.interp(kmh[:10], [30, 70], [240, 80]), rel=0.01)
    assert kmh.max() == pytest.approx(70)


def test_stored_days_follow_the_files(tmp_path):
    def keys(**files):
        study = loaded(metro_study(tmp_path, files=files))
        return scenario_key(study, "test"), judging_key(study, "")

    usual = keys()
    assert not set(usual) & set(keys(**gradients([0, 3, 5])))
    moved = keys(substations=[["name", "km"], ["West", 1]])
    assert moved[0] == usual[0] and moved[1] != usual[1]


def test_a_study_says_which_model_it_has(tmp_path):
    assert SIMPLE_MODEL in [note.text for note in loaded(DEMO).notes]
    slow = loaded(metro_study(tmp_path, network=False), "energy.units.u.max_kmh=45")
    texts = [note.text for note in slow.notes]
    assert SIMPLE_MODEL not in texts
    assert any("runs between stops are timed faster" in text for text in texts)
    assert run_slack_s(slow).min() == 0
