"""Electrical sections: stretches of line within which braking trains can feed others."""

from itertools import pairwise

import numpy as np

from ..driving.traction import NO_LINE, Traction
from ..errors import InputError
from ..model.timetable import Timetable
from ..settings.energy import EnergySettings
from ..study import Study

# A leg has two events: leg i departs at event 2i, and arrives at event 2i + 1.
DEPARTURES = slice(0, None, 2)
ARRIVALS = slice(1, None, 2)


def by_event(at_departure: np.ndarray, at_arrival: np.ndarray) -> np.ndarray:
    return np.column_stack([at_departure, at_arrival]).ravel()


def event_times(timetable: Timetable) -> np.ndarray:
    return by_event(timetable.legs.departure_s, timetable.legs.arrival_s)


def electrical_sections(
    timetable: Timetable, energy: EnergySettings, traction: Traction | None
) -> tuple[tuple[str, ...], ...]:
    """The study's own, or those that follow from its DC network, or else assumed ones."""
    if energy.sections:
        return energy.sections
    if traction and traction.substations:
        from .network.transfers import network_sections

        return network_sections(traction, energy.network)
    return assumed_sections(timetable, energy)


def assumed_sections(timetable: Timetable, energy: EnergySettings) -> tuple[tuple[str, ...], ...]:
    """Cut the line into runs of neighbouring stations, starting from the longest trips."""
    patterns = sorted({trip.stations for trip in timetable.trips}, key=lambda p: (-len(p), p))
    sections: list[list[str]] = []
    placed: set[str] = set()
    for pattern in patterns:
        run: list[str] = []
        for station in pattern:
            if station in placed or len(run) == energy.stations_per_section:
                run = []
            if station not in placed:
                if not run:
                    sections.append(run)
                run.append(station)
                placed.add(station)
    return tuple(map(tuple, sections))


class Supply:
    """Where each event meets the power supply.

    Stations in no section form one more, numbered last, in which no power is passed on.
    """

    def __init__(self, study: Study) -> None:
        self._timetable = study.timetable
        self._energy = study.settings.energy
        legs = study.timetable.legs
        index = study.timetable.station_index
        self.trip = np.repeat(legs.trip, 2)
        self.station = by_event(legs.origin, legs.destination)
        onwards = np.where(legs.ends_trip, -1, np.roll(legs.destination, -1))
        self._towards = by_event(legs.destination, onwards)
        members = [[index[station] for station in section] for section in study.sections]
        self._section_of = np.full(len(index), len(members))
        self._weights = np.zeros((len(index), len(index)), np.float32)
        for number, in_section in enumerate(members):
            apart = np.abs(
                np.subtract.outer(np.arange(len(in_section)), np.arange(len(in_section)))
            )
            self._weights[np.ix_(in_section, in_section)] = (
                1 - self._energy.loss_per_station
            ) ** apart
            self._section_of[in_section] = number
        if study.has_network:
            self._set_from_network(study)
        self._set_transfers()
        self.section = self._section_of[self.station]
        self.connected = self.section < len(members)
        # [section]: the share of offered power that reaches another train
        self.efficiency = np.array([*(self._weights[np.ix_(m, m)].mean() for m in members), 0.0])
        self.phase_s = self._phases_s()

    def weights(self, braking: np.ndarray, leaving: np.ndarray) -> np.ndarray:
        """The transfer weight of each pair of an arrival and a departure."""
        weights = self._weights[self.station[braking], self.station[leaving]].astype(float)
        for transfer in self._energy.transfers:
            if transfer.towards:
                one, other = map(self._calls, transfer.between, transfer.towards)
                joined = (one[braking] & other[leaving]) | (other[braking] & one[leaving])
                weights[joined] = transfer.weight
        return weights

    def _calls(self, station: str, towards: str | None) -> np.ndarray:
        """[event]: whether it is at that platform."""
        index = self._timetable.station_index
        there = self.station == index[station]
        return there if towards is None else there & (self._towards == index[towards])

    def _set_from_network(self, study: Study) -> None:
        from .network.transfers import transfer_weights

        assert study.traction
        index = self._timetable.station_index
        by_line = transfer_weights(study.traction, self._energy.network)
        self._weights[:] = 0
        for line, weights in zip(study.traction.lines, by_line, strict=True):
            stations = [index[station] for station in line.stations_m]
            self._weights[np.ix_(stations, stations)] = weights

    def _set_transfers(self) -> None:
        for transfer in self._energy.transfers:
            one, other = (self._timetable.station_index[s] for s in transfer.between)
            if not transfer.towards:
                self._weights[one, other] = self._weights[other, one] = transfer.weight

    def _phases_s(self) -> np.ndarray:
        """[event]: how long the train accelerates after it, or brakes before it."""
        energy = self._energy
        phase_s = np.tile([energy.accelerating_s, energy.braking_s], len(self.trip) // 2)
        for platform in sorted(energy.platforms, key=lambda each: each.towards is not None):
            calls = self._calls(platform.station, platform.towards)
            for kind, own_s in (
                (DEPARTURES, platform.accelerating_s),
                (ARRIVALS, platform.braking_s),
            ):
                if own_s:
                    phase_s[kind][calls[kind]] = own_s
        return phase_s


def check_supply(study: Study) -> None:
    """Refuse platforms at which no train calls, and transfers from one section to another."""
    energy = study.settings.energy
    name = study.timetable.name
    if study.has_network:
        _require_fed(study)
    named = [("platforms", p.station, p.towards) for p in energy.platforms if p.towards]
    for transfer in energy.transfers:
        if not any(set(transfer.between) <= set(section) for section in study.sections):
            ends = " and ".join(map(name, transfer.between))
            raise InputError(
                f"{study.provenance.path}: "
                f"energy.transfers joins {ends}, which share no electrical section. "
                "List them together in energy.sections."
            )
        named += [
            ("transfers", *p) for p in zip(transfer.between, transfer.towards or (), strict=False)
        ]
    patterns = {trip.stations for trip in study.timetable.trips} if named else ()
    runs = {run for pattern in patterns for run in pairwise(pattern)}
    for key, station, towards in named:
        if (station, towards) not in runs:
            raise InputError(
                f"{study.provenance.path}: "
                f"energy.{key} has {name(station)} towards {name(towards)}, and no "
                "trip makes that run. Give the next stop as towards."
            )


def _require_fed(study: Study) -> None:
    assert study.traction
    patterns = dict.fromkeys(trip.stations for trip in study.timetable.trips)
    for run in dict.fromkeys(run for pattern in patterns for run in pairwise(pattern)):
        if study.traction.place(*run, 0).line == NO_LINE:
            ends = " to ".join(map(study.timetable.name, run))
            raise InputError(
                f"{study.provenance.path}: the run from {ends} is on none of energy.lines, so "
                "the DC network does not feed it. Extend a line, or add one with both stations."
            )
