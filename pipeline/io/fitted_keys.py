"""A fit to records, under another timetable than the one that it was made with."""

from collections.abc import Callable

from ..errors import some
from ..files import Json
from ..model.segments import segments_by_ends
from ..model.timetable import Timetable
from ..notes import Notes
from ..plurals import counted
from ..settings.days import IncidentSettings


def set_aside_lost_stations(
    incidents: Json, is_station: Callable[[str], bool], notes: Notes
) -> None:
    """Takes the stations that the timetable lacks out of a fitted `[incidents]`, as it was read.

    In a table that the user wrote, such a station is a slip, and stays to be refused.
    """
    if not isinstance(incidents, dict) or not incidents.get("fitted_to"):
        return
    lost: set[str] = set()

    def is_there(station: Json) -> bool:
        if isinstance(station, str) and not is_station(station):
            lost.add(station)
            return False
        return True

    # The schema has passed the table already, apart from its stations.
    places = _entries(incidents.get("places"))
    incidents["places"] = [
        place for place in places if is_there(place["station"]) & is_there(place["towards"])
    ]
    for trip in _entries(incidents.get("trips")):
        extra_s = trip.get("extra_run_s")
        if isinstance(extra_s, dict):
            trip["extra_run_s"] = {stop: each for stop, each in extra_s.items() if is_there(stop)}
    if lost:
        notes.add(
            "warning",
            f"The fit has values for {some(sorted(lost))}, where no train of this timetable calls. "
            "They are not used. If a station has a new id, change it under [incidents].",
        )


def note_unfitted(rates: IncidentSettings, timetable: Timetable, notes: Notes) -> None:
    """Says which of the timetable's runs and of the fit's trips have no partner in the other."""
    if not rates.fitted_to or not any(place.run_s is not None for place in rates.places):
        return
    stations = list(timetable.stations)
    fitted = {(place.station, place.towards) for place in rates.places}
    runs = ((stations[one], stations[other]) for one, other in segments_by_ends(timetable.legs))
    new = [" to ".join(map(timetable.name, run)) for run in runs if run not in fitted]
    if new:
        notes.add("assumed", f"The fit has no times for {some(new)}. The timetable's stand in.")
    names = {name for trip in timetable.trips for name in (trip.id, *trip.aliases)}
    gone = [entry.trip for entry in rates.trips if entry.trip not in names]
    if gone:
        notes.add(
            "dropped",
            f"The fitted values of {counted(len(gone), 'trip')} that the timetable lacks: "
            f"{some(gone)}.",
        )


def _entries(listed: Json) -> list[dict[str, Json]]:
    return [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
