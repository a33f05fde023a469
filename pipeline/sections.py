"""Electrical sections: stretches of line within which braking trains can feed others."""

from .settings.energy import EnergySettings
from .timetable import Timetable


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
