"""What kind of demand a file holds, going by its headings and its cells."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...errors import InputError, bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ...settings.placeholders import COMMUTER_DAY
from ..matching import StationMatcher
from ..tables.periods import parse_period
from ..tables.text_table import Table
from . import layouts
from .columns import USUAL_HEADINGS, demand_columns
from .rows import chosen_rows, journey_rows, station_rows

Kind = Literal["counts", "od", "loads"]

# The columns that each kind needs, and those that it may have.
_KINDS: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "loads": (("trip_id", "on_board"), ("station", "boardings", "sd", "date")),
    "od": (("origin", "destination", "passengers"), ("period", "date")),
    "counts": (("station", "boardings"), ("alightings", "period", "date")),
}


@dataclass(frozen=True)
class DemandGuess:
    """What a study should say of a demand file."""

    kind: Kind
    columns: dict[str, str]
    profile: tuple[int, ...] = ()  # for a file without times
    period_names: tuple[str, ...] = ()  # that need a window each


def guess_demand(path: Path, timetable: Timetable) -> DemandGuess:
    """The kind of a demand file, and its heading for each column."""
    demand = DemandSettings()
    raw = chosen_rows(path, demand_columns(demand, [], list(USUAL_HEADINGS)), demand, Notes())
    headings = dict.fromkeys(column.heading for column in raw.columns.values())
    kind = _kind(raw, StationMatcher(timetable))
    needed, optional = _KINDS[kind]
    try:
        read = journey_rows if kind == "od" else station_rows
        table = raw if kind == "loads" else read(path, demand, timetable, Notes()) or raw
    except InputError as error:
        if "there is no column" not in str(error):
            raise
        kinds = "; or ".join(", ".join(needed) for needed, _ in _KINDS.values())
        remedy = f"Rename them to: {kinds}. Or leave out --demand, and name them in demand.columns."
        problem = f"its columns ({some(headings, 12)}) are of no known kind of demand"
        raise bad_input(path, problem, remedy) from None
    columns: dict[str, str] = {}
    for name in (name for name in (*needed, *optional) if name in table):
        heading = table.columns[name].heading
        # Columns that were made from the layout have no heading in the file.
        is_own = heading and heading in headings and heading not in columns.values()
        if is_own and not (name in ("boardings", "passengers") and len(table) > len(raw)):
            columns[name] = heading
    if kind == "loads" or "period" not in table:
        return DemandGuess(kind, columns, () if kind == "loads" else COMMUTER_DAY)
    names = (text for text in table.columns["period"].texts if text and not _is_period(text))
    return DemandGuess(kind, columns, period_names=tuple(names))


def _kind(table: Table, stations: StationMatcher) -> Kind:
    if "trip_id" in table and "on_board" in table:
        return "loads"
    if "origin" in table and "destination" in table:
        # "From" and "To" may be times, and "Entry" and "Exit" may be counts.
        texts = table.columns["origin"].texts
        are_figures = all(re.fullmatch(r"[\d:.,\s-]*", text) for text in texts)
        if "station" not in table or not are_figures:
            return "od"
    named = sum(bool(stations.likely(name)) for name in table.others)
    if named and layouts.is_matrix(table, DemandSettings(), stations):
        return "od"
    return "counts"


def _is_period(text: str) -> bool:
    try:
        return bool(parse_period(text))
    except ValueError:
        return False
