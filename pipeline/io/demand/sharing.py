"""Stations that the study's routes share with others, whose passengers a gate counts together."""

import re
from collections.abc import Mapping

import numpy as np

from ...errors import some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings.inputs import DemandSettings
from ..tables.cells import plain
from ..tables.selection import column_called
from ..tables.text_table import TextTable
from ..tables.words import Vocabulary
from .stations import UNMATCHED

_LINE = Vocabulary("line lines route routes ligne lignes linea lineas linie linien 路線 호선 노선")

_MUCH_ELSEWHERE = 0.05  # a share of the boardings


def routes_named_in(
    table: TextTable,
    station: np.ndarray,
    other_routes: Mapping[str, set[str]] | None,
    demand: DemandSettings,
    timetable: Timetable,
) -> Mapping[str, set[str]] | None:
    """The other routes whose passengers each station's counts may hold; None if nothing tells.

    Where the file has a column of lines, that tells. Otherwise the timetable's `other_routes` do.
    """
    ours = {plain(trip.route) for trip in timetable.trips}
    chosen_by = {column_called(table, heading) for heading in demand.where}
    ids = list(timetable.stations)
    for name in filter(_LINE.is_in, table.others):
        column = table.columns[name]
        if name in chosen_by:
            return {}
        listed = [set(re.split(r"\s*[/,;+&]\s*", text)) - {""} for text in column.texts]
        if not any(plain(route) in ours for routes in listed for route in routes):
            continue
        named: dict[str, set[str]] = {}
        for index, code in np.unique(np.column_stack([station, column.codes]), axis=0).tolist():
            # Rows that are each of one line have a warning of their own, as they are added up.
            if index != UNMATCHED and len(listed[code]) > 1:
                others = {route for route in listed[code] if plain(route) not in ours}
                named.setdefault(ids[index], set()).update(others)
        return named
    return other_routes


def warn_of_shared_stations(
    other_routes: Mapping[str, set[str]],
    boardings: np.ndarray,
    demand: DemandSettings,
    timetable: Timetable,
    notes: Notes,
) -> None:
    """`boardings` are by station. Any entry in `demand.station_share` settles its station."""
    shared = {
        station: float(boardings[index])
        for station, index in timetable.station_index.items()
        if other_routes.get(station) and station not in demand.station_share and boardings[index]
    }
    if not shared:
        return
    busiest = sorted(shared, key=shared.__getitem__, reverse=True)
    listed = (
        f"{timetable.name(s)} ({shared[s]:,.0f}, also on {some(sorted(other_routes[s]), 3)})"
        for s in busiest
    )
    notes.add(
        "warning",
        f"The study's trains take all {sum(shared.values()):,.0f} boardings at "
        f"{counted(len(shared), 'station')} where other routes call too: {some(listed, 3)}. Give "
        "the share that rides them in demand.station_share, or 1 if only they were counted.",
    )


def warn_of_a_networks_counts(
    elsewhere: float, boardings: np.ndarray, timetable: Timetable, notes: Notes
) -> None:
    """Where the counts show other lines, and the timetable's file does not say where they meet."""
    if elsewhere > _MUCH_ELSEWHERE * (elsewhere + boardings.sum()):
        ids = list(timetable.stations)
        busiest = (
            f"{timetable.name(ids[s])} ({boardings[s]:,.0f})" for s in np.argsort(-boardings)[:3]
        )
        notes.add(
            "warning",
            "The counts are of other lines too, and the study's trains take all "
            f"{boardings.sum():,.0f} boardings at their stations, most at {some(busiest)}. At each "
            "station that other lines share, give the share that rides them in "
            "demand.station_share. If none is shared, give 1 at one.",
        )
