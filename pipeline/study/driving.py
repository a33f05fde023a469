"""The study's legs on its surveyed lines, and how fast its units can run them."""

from functools import lru_cache

import numpy as np

from ..driving.profile import LineProfile
from ..driving.runs import CannotRunError, Driver
from ..driving.traction import NO_LINE, Placement, Traction
from ..driving.vehicle import coupled
from ..errors import InputError
from ..model.fleet import Composition, composition_name
from . import Study


def placements(study: Study) -> list[Placement]:
    """By `Legs.segment`."""
    assert study.traction
    legs = study.timetable.legs
    stations = list(study.timetable.stations)
    one_of_each = np.unique(legs.segment, return_index=True)[1]
    return [
        study.traction.place(
            stations[legs.origin[leg]], stations[legs.destination[leg]], 1000 * float(legs.km[leg])
        )
        for leg in one_of_each
    ]


@lru_cache(maxsize=4096)
def driver_of(traction: Traction, place: Placement, train: Composition, load_t: float) -> Driver:
    """The driver of a loaded train between two stops."""
    profile = LineProfile() if place.line == NO_LINE else traction.lines[place.line].profile
    vehicle = coupled([traction.vehicles[unit] for unit in train], load_t)
    try:
        return Driver(vehicle, profile.course(place.start_m, place.end_m))
    except CannotRunError as error:
        km = (place.start_m + np.sign(place.end_m - place.start_m) * error.distance_m) / 1000
        where = f"At km {km:.2f} of line {place.line + 1} in energy.lines"
        raise InputError(
            f"{'On level track' if place.line == NO_LINE else where}, a train of "
            f"{composition_name(train)} with a load of {load_t:.0f} t {error}. "
            "Check energy.units, the unit's mass_t and the gradients."
        ) from None


def fastest_run_s(study: Study) -> np.ndarray:
    """[leg]: the whole seconds that the slowest unit type needs, with every seat taken."""
    traction = study.traction
    assert traction
    fleet = study.fleet
    units = {(unit,) for train in fleet.compositions for unit in train}
    loads_t = {unit: fleet.seats(unit) * traction.passenger_t for unit in sorted(units)}
    by_segment_s = [
        max(driver_of(traction, place, *loaded).fastest.run_s for loaded in loads_t.items())
        for place in placements(study)
    ]
    return np.ceil(by_segment_s).astype(int)[study.timetable.legs.segment]
