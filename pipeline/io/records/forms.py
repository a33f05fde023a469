"""The headings and spellings of operators' records, brought to those that the reader takes."""

import datetime
import re
from dataclasses import replace

import numpy as np

from ...clock import HOUR_S
from ...notes import Notes
from ..tables import cells
from ..tables.headings import heading_key
from ..tables.text_table import Column, TextTable

SIDES = ("departure", "arrival")
TIMES = tuple(f"{kind}_{side}" for kind in ("scheduled", "actual") for side in SIDES)
DELAYS = tuple(f"{side}_delay" for side in SIDES)
UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("min", "mins", "minutes"), "min"),
}
_KINDS = {
    "scheduled": "scheduled planned sched sch plan timetabled booked soll",
    "actual": "actual real act observed ist",
}
_SIDE_WORDS = {"departure": "departure dep abfahrt", "arrival": "arrival arr ankunft"}


def _time_headings(kind: str, side: str) -> tuple[str, ...]:
    pairs = [(k, s) for k in _KINDS[kind].split() for s in _SIDE_WORDS[side].split()]
    forms = ("{}_{}", "{1}_{0}", "{}_{}_time", "{1}_time_{0}")
    return *(form.format(*pair) for form in forms for pair in pairs), f"{kind[0]}t{side[0]}"


def _delay_headings(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}_{unit}".rstrip("_") for name in names for unit in ("", *UNITS))


HEADINGS = {
    "date": ("date", "service_date", "operating_day", "start_date", "day", "datum", "betriebstag"),
    "trip_id": ("trip_id", "trip", "train", "train_id", "train_number", "train_no", "zug"),
    "station": ("station", "station_id", "stop_id", "station_name", "stop_name", "stop", "bahnhof"),
    "cancelled": ("cancelled", "canceled", "is_cancelled", "is_canceled", "ausfall"),
    **{f"{kind}_{side}": _time_headings(kind, side) for kind in _KINDS for side in SIDES},
    **{f"{s}_delay": _delay_headings(f"{s}_delay", f"{s[:3]}_delay", f"delay_{s}") for s in SIDES},
}
_CANCELLED = re.compile(
    r"cancel+ed|canc?\.?|cxl|ausfall|fällt aus|supprimé|soppresso", re.IGNORECASE
)
_SMALL_HOURS_S = 3 * HOUR_S


def with_usual_cells(table: TextTable, zone: str | None, notes: Notes) -> TextTable:
    """Takes what else a file may say in place of dates, delays and cancellations."""
    if not any(name in table for name in (*TIMES[2:], *DELAYS)):
        lone = set(map(heading_key, _delay_headings("delay")))
        name = next((name for name in table.others if heading_key(name) in lone), None)
        if name:
            notes.add("assumed", f'The column "{name.strip()}" is read as arrival_delay.')
            table = table.renamed(name, "arrival_delay")
    for name in TIMES:
        table = table.with_epochs_as_stamps(name)
    table = _with_cancellations(table, notes).in_zone(zone, notes)
    return table if "date" in table else _with_dates_of_stamps(table, notes)


def delays_in_words(column: Column) -> tuple[Column, str | None]:
    """A column's cells as bare numbers, and their unit, where they say `2 min` or `0:02:00`."""
    texts = []
    units = set()
    for text in column.texts:
        clock = re.fullmatch(r"([+-]?)(\d+):([0-5]\d):([0-5]\d)", text)
        if clock:
            units.add("s")
            text = f"{clock[1]}{int(clock[2]) * HOUR_S + int(clock[3]) * 60 + int(clock[4])}"
        elif (worded := re.fullmatch(r"(.*\d) ?([a-z]+)\.?", text)) and worded[2] in UNITS:
            units.add(UNITS[worded[2]])
            text = worded[1]
        texts.append("0" if text.casefold() == "on time" else text)
    if len(units) > 1:
        return column, None
    return replace(column, texts=texts), next(iter(units), None)


def _with_cancellations(table: TextTable, notes: Notes) -> TextTable:
    """Some records write "Cancelled" where the actual time would stand."""
    held = {name: table.columns[name] for name in (*TIMES[2:], *DELAYS) if name in table}
    struck = np.any([column.where(_CANCELLED.fullmatch) for column in held.values()], axis=0)
    if not struck.any():
        return table
    changed = {
        name: replace(c, texts=["" if _CANCELLED.fullmatch(text) else text for text in c.texts])
        for name, c in held.items()
    }
    if "cancelled" not in table:
        notes.add("read", "Cancellations, from the words that stand in place of actual times.")
        changed["cancelled"] = Column("cancelled", struck.astype(int), ["0", "1"])
    return table.with_columns(changed)


def _with_dates_of_stamps(table: TextTable, notes: Notes) -> TextTable:
    """A call belongs to the date of its timestamp, or in the small hours to the day before."""
    days = np.zeros(len(table), int)
    for name in (name for name in TIMES if name in table):
        rows = np.flatnonzero((days == 0) & table.columns[name].where(cells.stamp))
        if len(rows):
            own = table.only([name]).take(rows)
            times_s = own.parse(name, lambda text: cells.parse_cell_time(cells.stamp(text) or ""))
            early = np.array(times_s) < _SMALL_HOURS_S
            days[rows] = own.dates(name) - early[own.columns[name].codes]
    if not days.any():
        return table
    notes.add("assumed", "A call's date is that of its timestamps, and a day starts at 03:00.")
    # A cancelled call may have no timestamp at all, and then has the date of its neighbour.
    known = np.maximum.accumulate(np.where(days > 0, np.arange(len(days)), np.argmax(days > 0)))
    dates, codes = np.unique(days[known], return_inverse=True)
    texts = [str(datetime.date.fromordinal(day)) for day in dates.tolist()]
    return table.with_columns({"date": Column("date", codes, texts)})
