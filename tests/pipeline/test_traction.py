from dataclasses import replace

import numpy as np
import pytest

from railhedge.pipeline.energy.traction import driven, loaded_trains, phase_energies_kj
from railhedge.simulators.power import EnergyMeter
from railhedge.simulators.sampling import mean_scenario
from railhedge.simulators.trains import Simulator
from support.sync import START_S, calls_study, railway_of, random_trips

IDEAL = {"rolling_n_per_t": 0, "drag_kg_per_m": 0, "auxiliary_kw_per_t": 0, "rotating_mass": 0}


def figures(folder, trips, km=1.0, **energy):
    railway = railway_of(calls_study(folder, trips, km, energy=energy))
    return railway.balance(railway.unshifted).figures()


def test_one_run_matches_a_hand_calculation(tmp_path):
    """1 km in 120 s, with phases of 20 s, is run at 10 m/s.

    100 t with 200 passengers is 115 t, and 123 t with the rotating parts: 6,150 kJ at that speed.
    Rolling takes 2.3 kN: 230 kJ in each phase (100 m) and 1,840 kJ between (800 m). Drag takes
    6 kW at full speed: 480 kJ between the phases, and 30 kJ in each.
    """
    path = calls_study(tmp_path, {"t": ("AB", [0, 120])}, 1, energy={"auxiliary_kw_per_t": 0})
    railway = railway_of(path)
    trains = loaded_trains(railway.study.settings.energy, np.array([100.0]), np.array([200.0]))
    found = railway.grid.balance(railway.times_s, trains).figures()
    by_hand_kj = (6150 + 230 + 30) / 0.85, (1840 + 480) / 0.85, (6150 - 230 - 30) * 0.8
    assert found["drawn_kwh"] == pytest.approx(sum(by_hand_kj[:2]) / 3600, rel=1e-4)
    assert found["regenerated_kwh"] == pytest.approx(by_hand_kj[2] / 3600, rel=1e-4)
    assert (found["reused_kwh"], found["wasted_kwh"]) == (0, found["regenerated_kwh"])
    # The last second of acceleration, at 9.75 m/s.
    assert found["peak_kw"] == pytest.approx((123 * 0.5 + 2.3 + 0.006 * 9.75**2) * 9.75 / 0.85)
    run_s = np.array([120])
    phases_kj = phase_energies_kj(trains, railway.grid.runs(run_s), run_s)
    assert np.ravel(phases_kj) == pytest.approx(by_hand_kj)


def test_auxiliaries_run_from_first_departure_to_last_arrival(tmp_path):
    trips, tables = {"t": ("ABC", [0, 120, 150, 270])}, IDEAL | {"regeneration_efficiency": 0}
    plain = figures(tmp_path, trips, **tables)
    fed = figures(tmp_path, trips, **tables | {"auxiliary_kw_per_t": 0.4})
    assert fed["drawn_kwh"] - plain["drawn_kwh"] == pytest.approx(40 * 270 / 3600)


def test_full_overlap_reuses_half_and_nothing_counts_twice(tmp_path):
    """A falling and a rising ramp of 5,000 kJ each share half of their area."""
    ideal = IDEAL | {"traction_efficiency": 1, "regeneration_efficiency": 1, "loss_per_station": 0}
    trips = {"in": ("AB", [0, 120]), "out": ("BA", [100, 220])}
    assert figures(tmp_path, trips, **ideal)["reused_kwh"] == pytest.approx(2500 / 3600)
    crowd = trips | {f"out{n}": ("BA", [100, 220]) for n in range(50)}
    assert figures(tmp_path, crowd, **ideal)["reused_kwh"] == pytest.approx(5000 / 3600)
    lossy = ideal | {"loss_per_station": 0.2}  # the mean of 1, 0.8, 0.8 and 1
    assert figures(tmp_path, crowd, **lossy)["reused_kwh"] == pytest.approx(0.9 * 5000 / 3600)


def test_a_faster_run_never_takes_less_and_covers_its_distance():
    run_s, phase_s = np.arange(1, 400), np.full(399, 20)
    runs = driven(np.full(399, 1500.0), run_s, phase_s, phase_s + 15, 1.2)
    assert (np.diff(runs.speed_ms) <= 1e-9).all()
    covered = runs.speed_ms * (run_s - (runs.accelerating_s + runs.braking_s) / 2)
    assert covered[run_s >= 2 * (1500 / 1.2) ** 0.5] == pytest.approx(1500)
    assert (runs.speed_ms / runs.accelerating_s)[run_s > 75].max() <= 1.2 + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_reuse_never_exceeds_what_is_offered_or_drawn(tmp_path, seed):
    rng = np.random.default_rng(seed)
    energy = {
        "sections": [[["A", "B", "C", "D"]], [["A", "B"], ["C", "D"]], [["B", "C"]]][seed % 3],
        "loss_per_station": rng.choice([0, 0.3]).item(),
        "braking_s": int(rng.integers(1, 60)),
        "accelerating_s": int(rng.integers(1, 60)),
        "auxiliary_kw_per_t": rng.random(),
    }
    trips = random_trips(rng, int(rng.integers(2, 30))) | {"instant": ("ABC", [0, 0, 0, 1])}
    railway = railway_of(calls_study(tmp_path, trips, rng.uniform(0.1, 2), energy=energy))
    balance, supplied_kw = railway.balance(railway.unshifted), 0
    for section, power_kw in railway.curves(railway.unshifted):
        drawn, offered, reused = power_kw[1]
        assert ((reused >= 0) & (reused <= offered) & (reused <= drawn)).all()
        assert not power_kw[..., :START_S].any()
        assert balance.reused_kwh[section] == pytest.approx(reused.sum() / 3600)
        supplied_kw = supplied_kw + drawn - reused
    assert (balance.reused_kwh <= np.minimum(balance.regenerated_kwh, balance.drawn_kwh)).all()
    assert balance.regenerated_kwh.sum() < balance.drawn_kwh.sum()
    assert balance.figures()["peak_kw"] == pytest.approx(np.max(supplied_kw))


def test_the_meter_follows_the_day_as_it_ran(tmp_path):
    trips = {"in": ("AB", [0, 120]), "out": ("BA", [100, 220])}
    railway = railway_of(calls_study(tmp_path, trips, 1))
    day = Simulator(railway.study, railway.plan).run(mean_scenario(railway.study))

    def measured(**changes):
        return EnergyMeter(railway.study, railway.plan).measure(replace(day, **changes))[0]

    calm = measured()
    assert calm == {"overlap_s": 20, **railway.balance(railway.unshifted).figures()}
    hurried = measured(departure_s=day.departure_s + np.array([0, 5]))
    assert hurried["overlap_s"] == 15 and hurried["drawn_kwh"] > calm["drawn_kwh"]
    assert measured(loads=day.loads + 200)["drawn_kwh"] > calm["drawn_kwh"]
    alone = measured(compositions=[("u",), ()])
    assert alone["overlap_s"] == alone["reused_kwh"] == 0
    assert alone["drawn_kwh"] == pytest.approx(calm["drawn_kwh"] / 2)


def test_an_assumed_mass_and_an_impossible_run_are_said(tmp_path):
    units = {"u": {"seats": 100, "length_m": 60}}
    railway = railway_of(calls_study(tmp_path, {"t": ("AB", [0, 30])}, 1, units=units))
    notes = " ".join(note.text for note in railway.study.notes)
    assert "weighs 120 t" in notes and "1 of 1 runs" in notes
