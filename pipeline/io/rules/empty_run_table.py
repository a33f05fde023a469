"""`operations.empty_run_table`: real distances and times, and the depots off the line."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...model.track import Way
from ...notes import Notes
from ...settings.inputs import FileOptions
from ..matching import StationMatcher
from ..tables.cells import plain
from ..tables.durations import has_two_parts, stated_duration_s
from ..tables.reader import Wanted, read_table
from ..tables.selection import asked_columns_without_totals, without_units_row
from ..tables.text_table import TextTable
from ..timetables.recognition import in_kilometres

_HEADINGS = {
    "origin": ("origin", "from"),
    "destination": ("destination", "to"),
    "km": ("km", "distance_km"),
    "run_s": ("run_s", "seconds", "time_s"),
}
_FASTEST_KMH = 400


def read_empty_runs(
    path: Path, timetable: Timetable, depots: Collection[str], options: FileOptions, notes: Notes
) -> tuple[Way, ...]:
    """A way for each row. `depots` are the study's own names, of which some may be off the line."""
    wanted = Wanted(list(_HEADINGS), (), _HEADINGS, others=True, named_in="")
    table = read_table(path, wanted, notes, options)
    table = asked_columns_without_totals(table, ["origin", "destination"], notes)
    table = without_units_row(table, notes).without_repeats()
    if not len(table):
        raise bad_input(path, "the table has no rows", "Add a row for each run, or leave it out.")
    named = {plain(text) for end in ("origin", "destination") for text in table.texts(end)}
    yards = [name for name in depots if plain(name) in named and _is_off_line(timetable, name)]
    with_yards = timetable.with_places(yards)
    origins, destinations = (_ends(table, end, with_yards) for end in ("origin", "destination"))
    kms = in_kilometres(table, notes).numbers("km").tolist()
    seconds = _seconds(table)
    ways: dict[tuple[str, str], Way] = {}
    for row, ends in enumerate(zip(origins, destinations, strict=True)):
        if ends[0] == ends[1]:
            raise table.cell_error(row, "destination", "is also the origin", "Remove the row.")
        if seconds[row] < 1 or kms[row] / seconds[row] * 3600 > _FASTEST_KMH:
            problem = f"is too short for {kms[row]:g} km"
            raise table.cell_error(row, "run_s", problem, "Give seconds, and kilometres.")
        way = Way(ends, round(seconds[row]), kms[row])
        if ways.setdefault(ends, way) != way:
            problem = f"the run from {' to '.join(map(with_yards.name, ends))} is listed twice"
            raise table.error(row, problem, "Keep one of the two rows.")
    off_line = f" Depots off the line: {some(yards, 20)}." if yards else ""
    notes.add("read", f"Distances and times of {len(ways):,} empty runs.{off_line}")
    return tuple(ways.values())


def _seconds(table: TextTable) -> list[float]:
    """Bare figures, or lengths such as `10 min` and `0:10:00`. `10:00` could be either."""
    column = table.columns["run_s"]
    stated = [None if has_two_parts(t) else stated_duration_s(t, 1) for t in column.texts]
    texts = [t if s is None else str(round(s)) for t, s in zip(column.texts, stated, strict=True)]
    return table.with_columns({"run_s": replace(column, texts=texts)}).numbers("run_s").tolist()


def _is_off_line(timetable: Timetable, name: str) -> bool:
    """A name such as "Ash" may be short for the station "Ash Road", but "Ash Road Depot" is not."""
    if StationMatcher(timetable).exactly(name):
        return False
    return not any(plain(s.name).startswith(f"{plain(name)} ") for s in timetable.stations.values())


def _ends(table: TextTable, column: str, timetable: Timetable) -> list[str]:
    matcher = StationMatcher(timetable)

    def station_or_depot(text: str) -> str:
        if _is_off_line(timetable, text) and matcher.likely(text):
            raise ValueError("is not a station. If it is a depot off the line, list it in [depots]")
        try:
            return matcher.one(text)
        except ValueError as error:
            advice = str(error) + ("" if str(error).endswith("?") else ".")
            raise ValueError(f"{advice} A depot off the line needs an entry in [depots]") from None

    found = table.parse(column, station_or_depot)
    return [found[code] for code in table.columns[column].codes.tolist()]
