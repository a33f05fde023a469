"""A day's trains on the DC network of each line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...clock import HOUR_S, format_time
from ...driving.traction import Substation
from ...errors import InputError, RailhedgeError
from ...settings.energy import NetworkSettings
from ...study import Study
from ..loads import MovingLoads
from .circuit import FEEDER, QUARTER_S, TOTALS, Conductors, run_day

_J_PER_KWH = 1000 * HOUR_S
_FADE = 0.005  # of the highest voltage
_MOST_IMBALANCE = 1e-4  # of the energy that trains draw


@dataclass(frozen=True, eq=False)
class NetworkDay:
    """What the network did on one day. Arrays are by substation, and energies are in kWh."""

    bought: np.ndarray
    returned: np.ndarray  # to the public grid
    peak_quarter_kw: np.ndarray
    drawn: float  # what trains asked for
    withheld: float  # of that, for want of voltage
    regenerated: float
    burnt: float
    absorbed: float  # by storage and reversible substations
    lost: float  # in conductors, rectifiers, inverters and storage
    left_in_storage: float
    peak_kw: float
    lowest_v: float  # at a train
    lowest_at: tuple[int, float, int]  # the line, the metres along it and the second

    @property
    def supplied(self) -> float:
        """Bought, less returned."""
        return float(self.bought.sum() - self.returned.sum())

    @property
    def imbalance(self) -> float:
        """What came in, less what went out."""
        came_in = self.bought.sum() + self.regenerated
        used = self.drawn - self.withheld + self.burnt + self.lost
        return float(came_in - used - self.returned.sum() - self.left_in_storage)

    def figures(self) -> dict[str, float]:
        """By the names of `ENERGY_MEASURES`."""
        return {
            "drawn_kwh": self.drawn,
            "regenerated_kwh": self.regenerated,
            "reused_kwh": self.regenerated - self.burnt - self.absorbed,
            "wasted_kwh": self.burnt,
            "supplied_kwh": self.supplied,
            "peak_kw": self.peak_kw,
        }


def conductors(network: NetworkSettings) -> Conductors:
    """The settings as compiled code takes them."""
    return Conductors(
        ohm_per_m=network.line_ohm_per_km / 1000,
        tracks=network.tracks,
        lowest_v=float(network.lowest_v),
        highest_v=float(network.highest_v),
        fade_v=_FADE * network.highest_v,
        storage_efficiency=float(network.storage_efficiency),
        return_efficiency=float(network.return_efficiency),
    )


def feeders_of(substations: Sequence[Substation], network: NetworkSettings) -> np.ndarray:
    """The substations at the start of a day, with their storage empty."""
    feeders = np.zeros(len(substations), FEEDER)
    for feeder, substation in zip(feeders, substations, strict=True):
        feeder["position_m"] = substation.position_m
        feeder["no_load_v"] = feeder["volts"] = substation.no_load_v
        feeder["ohm"] = substation.resistance_ohm
        feeder["return_v"] = substation.no_load_v + network.return_margin_v
        feeder["reversible"] = substation.reversible
        feeder["storage_j"] = substation.storage_kwh * _J_PER_KWH
        feeder["storage_w"] = 1000 * substation.storage_kw
        charging_w = min(feeder["storage_w"], feeder["storage_j"] / network.storage_efficiency)
        feeder["accepts_w"] = np.inf if substation.reversible else charging_w
    return feeders


def without_equipment(substations: Sequence[Substation]) -> list[Substation]:
    """The same rectifiers, none of which is reversible or has storage."""
    return [replace(s, reversible=False, storage_kwh=0, storage_kw=0) for s in substations]


def place_and_time(study: Study, line: int, position_m: float, second: int) -> str:
    """As in "at 08:15:02 near Sol (km 7.21)"."""
    assert study.traction
    stations_m = study.traction.lines[line].stations_m
    nearest = min(stations_m, key=lambda station: abs(stations_m[station] - position_m))
    station = study.timetable.name(nearest)
    return f"at {format_time(second)} near {station} (km {position_m / 1000:.2f})"


class DcNetwork:
    """The study's lines, each a circuit of its own."""

    def __init__(self, study: Study) -> None:
        assert study.traction
        self._study = study
        self._settings = study.settings.energy.network
        self._lines = study.traction.lines
        substations = study.traction.substations
        self.has_equipment = substations != without_equipment(substations)

    def run(self, loads: MovingLoads, equipped: bool = True) -> NetworkDay:
        """Solve every second, and check that energy is conserved."""
        bought_w = np.zeros(loads.end_s + 1)
        feeders = []
        peaks_j = []
        totals = np.zeros(len(self._lines), TOTALS)
        by_start = np.argsort(loads.departure_s - loads.dwell_s, kind="stable")
        by_start = by_start[loads.samples[by_start] > 0]
        circuit = conductors(self._settings)
        for number, line in enumerate(self._lines):
            substations = line.substations if equipped else without_equipment(line.substations)
            feeders.append(feeders_of(substations, self._settings))
            quarters_j = np.zeros((len(substations), len(bought_w) // QUARTER_S + 1))
            legs = by_start[loads.line[by_start] == number]
            totals[number] = run_day(circuit, feeders[-1], loads, legs, bought_w, quarters_j)[0]
            peaks_j.append(quarters_j.max(axis=1))
            self._require_settled(number, totals[number])
        day = _metered(np.concatenate(feeders), totals, np.concatenate(peaks_j), bought_w)
        if abs(day.imbalance) > _MOST_IMBALANCE * day.drawn + 1e-3:
            raise RailhedgeError(
                f"The DC network's energy does not balance, by {day.imbalance:.3g} kWh. "
                "That is a fault in railhedge: please report it."
            )
        return day

    def is_overloaded(self, day: NetworkDay) -> bool:
        """Whether a train had to take less than it asked for."""
        return day.lowest_v < self._settings.lowest_v

    def require_carried(self, day: NetworkDay) -> None:
        """Refuse a timetable that overloads the network even with no delays."""
        if self.is_overloaded(day):
            raise InputError(
                f"The DC network cannot carry the timetable's trains: "
                f"{place_and_time(self._study, *day.lowest_at)}, the voltage falls below "
                f"{self._settings.lowest_v:g} V. Add a substation there, or check "
                "energy.network and the units' power."
            )

    def _require_settled(self, line: int, totals: np.void) -> None:
        if totals["unsettled_s"] >= 0:
            where = place_and_time(self._study, line, totals["lowest_m"], totals["unsettled_s"])
            raise InputError(
                f"No voltages balance the DC network {where}. "
                "Check the substations there, and energy.network."
            )


def _metered(
    feeders: np.ndarray, totals: np.ndarray, peaks_j: np.ndarray, bought_w: np.ndarray
) -> NetworkDay:
    def kwh(name: str) -> float:
        return float(totals[name].sum()) / _J_PER_KWH

    line = int(totals["lowest_v"].argmin())
    return NetworkDay(
        bought=feeders["bought_j"] / _J_PER_KWH,
        returned=feeders["returned_j"] / _J_PER_KWH,
        peak_quarter_kw=peaks_j / QUARTER_S / 1000,
        drawn=kwh("drawn_j"),
        withheld=kwh("withheld_j"),
        regenerated=kwh("offered_j"),
        burnt=kwh("burnt_j"),
        absorbed=kwh("absorbed_j"),
        lost=kwh("lost_j") + kwh("conversion_j"),
        left_in_storage=float(feeders["stored_j"].sum()) / _J_PER_KWH,
        peak_kw=float(bought_w.max()) / 1000,
        lowest_v=float(min(totals["lowest_v"][line], feeders["no_load_v"].max())),
        lowest_at=(line, float(totals["lowest_m"][line]), int(totals["lowest_s"][line])),
    )
