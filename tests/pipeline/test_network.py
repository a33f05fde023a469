import re
import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest

from railhedge import InputError
from railhedge.pipeline.driving.traction import Substation
from railhedge.pipeline.energy.network.circuit import LOAD, NODE, settle
from railhedge.pipeline.energy.network.supply import DcNetwork, conductors, feeders_of
from railhedge.pipeline.settings.energy import NetworkSettings
from support import loaded
from support.sync import railway_of
from support.traction import metro_study


def random_circuit(seed):
    """Every other one has more braking than accelerating."""
    rng = np.random.default_rng(seed)
    network = NetworkSettings(tracks=1 if seed % 5 == 4 else 2)
    substations = [
        Substation(f"s{n}", 3000 * n + rng.uniform(0, 900), rng.uniform(1620, 1680), 0.02, is_one)
        for n, is_one in enumerate(rng.random(rng.integers(2, 6)) < 0.3 * (seed % 3 == 0))
    ]
    trains = np.zeros(rng.integers(3, 12), LOAD)
    trains["position_m"] = np.sort(rng.uniform(-500, 3000 * len(substations) - 1500, len(trains)))
    trains["power_w"] = rng.uniform(-3e6 if seed % 2 else -1.5e6, 2.5e6, len(trains))
    trains["power_w"][rng.permutation(len(trains))[:2]] = -2e6, 1e6
    trains["track"] = rng.integers(network.tracks, size=len(trains))
    trains["volts"] = 1650
    return network, substations, trains


def by_ngspice(folder, network, substations, trains):
    """The volts at trains and then substations, and the amperes that each takes from the line.

    Capacitors let the circuit find its own balance, from rest.
    """
    currents = {}
    for n, power_w in enumerate(trains["power_w"]):
        fading = f"*min(1,(1800-v(t{n}))/9)" if power_w < 0 else ""
        currents[f"t{n}"] = f"({power_w})/max(v(t{n}),100){fading}"
    for n, each in enumerate(substations):
        excess = f"v(s{n})-{each.no_load_v}"
        currents[f"s{n}"] = f"(min({excess},0)+{int(each.reversible)}*max({excess}-20,0))/0.02"
    lines = ["network"]
    for node, current in currents.items():
        lines += [f"b{node} {node} m{node} i={current}", f"v{node} m{node} 0 0"]
        lines += [f"c{node} {node} 0 0.01 ic=1650"]
    for track in range(network.tracks):
        on_it = [(t["position_m"], f"t{n}") for n, t in enumerate(trains) if t["track"] == track]
        chain = sorted(on_it + [(each.position_m, each.name) for each in substations])
        for (from_m, one), (to_m, other) in pairwise(chain):
            lines.append(f"r{track}{one} {one} {other} {0.03 * (to_m - from_m) / 1000}")
    wanted = [*(f"v({node})" for node in currents), *(f"i(v{node})" for node in currents)]
    lines += [".options reltol=1e-6 method=gear", ".tran 0.01 2 uic"]
    lines += [f".meas tran x{n} find {each} at=2" for n, each in enumerate(wanted)]
    (folder / "network.cir").write_text("\n".join([*lines, ".end\n"]))
    printed = subprocess.check_output(["ngspice", "-b", "network.cir"], cwd=folder, text=True)
    return np.array(re.findall(r"^x\d+\s*=\s*(\S+)", printed, re.M), float).reshape(2, -1)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_voltages_and_powers_agree_with_ngspice(tmp_path):
    burning = returning = 0
    for seed in range(30):
        network, substations, trains = random_circuit(seed)
        feeders = feeders_of(substations, network)
        nodes = np.zeros(len(trains) + len(feeders) + 1, NODE)
        assert settle(conductors(network), feeders, trains, nodes)
        volts = np.append(trains["volts"], feeders["volts"])
        # What the conductors bring to a node is what its train or substation takes.
        brought_a = np.zeros(len(nodes))
        for side in ("left", "right"):
            flow_a = nodes[f"{side}_s"] * (nodes["volts"][nodes[side]] - nodes["volts"])
            brought_a += flow_a - np.bincount(nodes[side], flow_a, len(nodes))
        their_volts, their_a = by_ngspice(tmp_path, network, substations, trains)
        assert volts == pytest.approx(their_volts, rel=1e-4), seed
        assert volts * brought_a[:-1] == pytest.approx(their_volts * their_a, 1e-3, 100), seed
        burning += trains["volts"].max() > 1791
        returning += (their_a[len(trains) :] > 1).any()
    assert burning >= 5 and returning >= 2


def day_of(path, *overrides):
    railway = railway_of(path, *overrides)
    return DcNetwork(railway.study).run(railway.trains.loads(railway.times_s)), railway


def test_with_no_resistance_the_network_is_one_lossless_section(tmp_path):
    ideal = "energy.network.line_ohm_per_km=0.001", "energy.network.substation_ohm=0.0001"
    day, railway = day_of(metro_study(tmp_path), *ideal)
    ((_, (drawn_kw, offered_kw)),) = railway.grid.curves(railway.times_s, railway.trains)
    supplied_kw = np.maximum(drawn_kw - offered_kw, 0)
    assert day.supplied == pytest.approx(supplied_kw.sum() / 3600, rel=0.002)
    assert day.burnt == pytest.approx(np.maximum(offered_kw - drawn_kw, 0).sum() / 3600, rel=0.01)
    assert day.peak_kw == pytest.approx(supplied_kw.max(), rel=0.005)
    # All trips run within one quarter of an hour.
    assert day.peak_quarter_kw == pytest.approx(4 * day.bought)


def test_equipment_saves_what_would_be_burnt_and_energy_is_conserved(tmp_path):
    plain, _ = day_of(metro_study(tmp_path))
    reversible, _ = day_of(metro_study(tmp_path), "energy.network.reversible=West")
    table = [
        ["name", "km", "storage_kwh", "storage_kw"],
        ["West", 0.2, 1, 400],
        ["East", 2.8, "", ""],
    ]
    storing, _ = day_of(metro_study(tmp_path, files={"substations": table}))
    assert plain.supplied - plain.burnt < reversible.supplied < storing.supplied < plain.supplied
    assert reversible.returned[0] > 0 == reversible.returned[1] == storing.returned.sum()
    assert 0 <= storing.left_in_storage <= 1
    for day in (plain, reversible, storing):
        assert abs(day.imbalance) < 1e-5 * day.drawn
        assert day.lost > 0 and 1400 < day.lowest_v < 1650


def test_a_weak_network_names_the_place_and_the_time(tmp_path):
    path = metro_study(tmp_path, files={"substations": [["name", "km"], ["West", 0]]})
    day, railway = day_of(path, "energy.network.line_ohm_per_km=0.5")
    assert day.withheld > 0 and abs(day.imbalance) < 1e-5 * day.drawn
    with pytest.raises(InputError, match=r"cannot carry .* at 08:\d\d:\d\d near [CD] \(km [23]\."):
        railway.figures(railway.unshifted)


def test_transfer_weights_fall_with_resistance_and_distance(tmp_path):
    def weights(ohm_per_km):
        railway = railway_of(metro_study(tmp_path), f"energy.network.line_ohm_per_km={ohm_per_km}")
        # The first trip's arrival at B, with the second's departures from D, C and B.
        return railway.grid.supply.weights(np.array([1, 1, 1]), np.array([6, 8, 10]))

    assert weights(0.001) == pytest.approx(1, abs=0.01)
    assert weights(0.2)[0] < weights(0.03)[0] <= weights(0.03)[2]


def test_a_run_that_no_line_feeds_is_refused(tmp_path):
    with pytest.raises(InputError, match="from C to D is on none of"):
        loaded(metro_study(tmp_path, line={"stations": ["A", "C"]}))
