"""What kind of demand a file holds, going by its headings and its cells."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ...settings.placeholders import COMMUTER_DAY
from ..holidays import country_of
from ..matching import StationMatcher, TripMatcher
from ..tables.cells import day_comes_first
from ..tables.periods import is_period
from ..tables.text_table import TextTable
from . import layouts
from .columns import USUAL_HEADINGS, demand_columns
from .loads import load_rows, train_columns
from .recognition import with_ends_found, with_sides_found
from .rows import LackingColumnError, chosen_rows, journey_rows, station_rows

Kind = Literal["counts", "od", "loads"]

# The columns that each kind needs, and those that it may have.
_KINDS: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "loads": (("trip_id", "on_board"), ("station", "boardings", "alightings", "sd", "date")),
    "od": (("origin", "destination", "passengers"), ("period", "date")),
    "counts": (("station", "boardings"), ("alightings", "period", "date")),
}
_READERS = {"loads": load_rows, "od": journey_rows, "counts": station_rows}


@dataclass(frozen=True)
class DemandGuess:
    """What a study should say of a demand file."""

    kind: Kind
    columns: dict[str, str]
    profile: tuple[int, ...] = ()  # for a file without times
    period_names: tuple[str, ...] = ()  # that need a window each
    month_first: bool = False  # its dates read both ways, and the railway is American


def guess_demand(path: Path, timetable: Timetable, demand: DemandSettings) -> DemandGuess:
    """The kind of a demand file, and its heading for each column, given what `demand` says."""
    raw = chosen_rows(path, demand_columns(demand, [], list(USUAL_HEADINGS)), demand, Notes())
    headings = dict.fromkeys(column.heading for column in raw.columns.values())
    kind = _kind(raw, timetable, demand)
    try:
        table = _READERS[kind](path, demand, timetable, Notes()) or raw
    except LackingColumnError:
        kinds = "; or ".join(", ".join(needed) for needed, _ in _KINDS.values())
        remedy = f"It needs: {kinds}. Name each, as in --set demand.columns.boardings=HEADING."
        problem = f"its columns ({some(headings, 12)}) are of no known kind of demand"
        raise bad_input(path, problem, remedy) from None

    periods = table.columns["period"].texts if "period" in table else []
    dates = table.columns["date"].texts if "date" in table else periods
    unclear = demand.day_first is None and day_comes_first(dates) is None
    return DemandGuess(
        kind,
        _headings_used(table, raw, kind),
        () if periods or kind == "loads" else COMMUTER_DAY,
        tuple(text for text in periods if text and not is_period(text)),
        unclear and country_of(timetable.timezone or "") == "US",
    )


def _headings_used(table: TextTable, raw: TextTable, kind: Kind) -> dict[str, str]:
    """The file's heading for each column. Those that were made from its layout have none."""
    headings = {column.heading for column in raw.columns.values()} - {""}
    needed, optional = _KINDS[kind]
    stacked = ("boardings", "passengers") if len(table) > len(raw) else ()
    columns: dict[str, str] = {}
    for name, column in table.only([*needed, *optional]).columns.items():
        if column.heading in headings and name not in stacked:
            columns[name] = column.heading
            headings.remove(column.heading)
    return columns


def _kind(table: TextTable, timetable: Timetable, demand: DemandSettings) -> Kind:
    stations = StationMatcher(timetable, demand.station_names)
    if _has_loads(table, timetable, demand):
        return "loads"
    if layouts.station_columns(table, stations):
        return "counts"
    return "od" if _has_journeys(table, stations, demand) else "counts"


def _has_loads(table: TextTable, timetable: Timetable, demand: DemandSettings) -> bool:
    if "trip_id" not in table:
        return bool(train_columns(table, demand, timetable))
    if "on_board" in table:
        return True
    at_the_doors = "station" in table and "alightings" in with_sides_found(table, Notes())
    trips = TripMatcher(timetable)
    labels = table.columns["trip_id"].texts
    return at_the_doors and ("period" not in table or any(map(trips.all, labels)))


def _has_journeys(table: TextTable, stations: StationMatcher, demand: DemandSettings) -> bool:
    if "origin" in table and "destination" in table:
        # "From" and "To" may be times, and "Entry" and "Exit" may be counts.
        texts = table.columns["origin"].texts
        are_figures = all(re.fullmatch(r"[\d:.,\s-]*", text) for text in texts)
        return not ("station" in table and are_figures)
    # A heading that is usual for boardings may stand over the stations of boarding.
    sides = table.only(["boardings", "alightings"]).columns
    ends = with_ends_found(replace(table, others=(*table.others, *sides)), stations, Notes())
    if "origin" in ends and "destination" in ends:
        return True
    return any(map(stations.likely, table.others)) and layouts.is_matrix(table, demand, stations)
