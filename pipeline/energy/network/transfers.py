"""How much of a braking train's power the network brings to another, for the search of `sync`."""

import numpy as np

from ...driving.traction import SurveyedLine, Traction
from ...settings.energy import NetworkSettings
from .circuit import LOAD, NODE, settle
from .supply import conductors, feeders_of, without_equipment

_TYPICAL_MS = 10  # the speed at which a train's braking power counts as typical
# The search sees no reuse between sections, so it does best with the longest that carry this much.
_LEAST_MEAN_WEIGHT = 0.75


def transfer_weights(traction: Traction, network: NetworkSettings) -> list[np.ndarray]:
    """For each line, by [braking station, accelerating station]: the fall in supply for each kW.

    One unit brakes, another draws the same power on the other track, and no other is on the line.
    """
    braking_kn = max(
        np.interp(_TYPICAL_MS, vehicle.speeds_ms, vehicle.electric_brake_kn)
        for vehicle in traction.vehicles.values()
    )
    power_w = max(1000 * float(braking_kn) * _TYPICAL_MS, 1000)
    return [_weights(line, network, power_w) for line in traction.lines]


def network_sections(traction: Traction, network: NetworkSettings) -> tuple[tuple[str, ...], ...]:
    """Each line in the fewest equal runs of stations within which braking power carries well."""
    sections = []
    placed: set[str] = set()
    for line, weights in zip(traction.lines, transfer_weights(traction, network), strict=True):
        stations = list(line.stations_m)
        free = [number for number, station in enumerate(stations) if station not in placed]
        placed.update(stations)
        for count in range(1, len(free) + 1):
            runs = np.array_split(free, count)
            poorest = min(weights[np.ix_(run, run)].mean() for run in runs)
            if count == len(free) or poorest >= _LEAST_MEAN_WEIGHT:
                sections += [tuple(stations[number] for number in run) for run in runs]
                break
    return tuple(sections)


def _weights(line: SurveyedLine, network: NetworkSettings, power_w: float) -> np.ndarray:
    circuit = conductors(network)
    feeders = feeders_of(without_equipment(line.substations), network)
    room = np.zeros(len(feeders) + 3, NODE)

    def supplied_w(braking_m: float, offered_w: float, accelerating_m: float) -> float:
        trains = np.zeros(2, LOAD)
        trains["position_m"] = braking_m, accelerating_m
        trains["power_w"] = -offered_w, power_w
        trains["track"] = 0, circuit.tracks - 1
        trains["volts"] = feeders["volts"] = feeders["no_load_v"].max()
        if not settle(circuit, feeders, trains[np.argsort(trains["position_m"])], room):
            return np.nan
        current_a = (feeders["no_load_v"] - feeders["volts"]).clip(0) / feeders["ohm"]
        return float(current_a @ feeders["no_load_v"])

    places_m = list(line.stations_m.values())
    alone_w = np.array([supplied_w(here, 0, here) for here in places_m])
    fed_w = np.array(
        [[supplied_w(here, power_w, there) for there in places_m] for here in places_m]
    )
    return np.nan_to_num((alone_w - fed_w) / power_w).clip(0, 1)
