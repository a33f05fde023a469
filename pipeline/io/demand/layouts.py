"""Matrices, and tables with a column for each hour or date, turned into a row for each count."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..matching import StationMatcher
from ..tables import cells
from ..tables.periods import OPEN, parse_period
from ..tables.selection import is_total, note_unused
from ..tables.text_table import Column, TextTable
from ..tables.weekdays import named_days
from ..tables.words import Vocabulary
from .columns import DAY_KIND, side_of, split_side

_NIL = ("-", "--", "\u2013", "\u2014", "\u2212")
_PERIOD_NAME = Vocabulary("am pm peak early morning midday interpeak afternoon evening late night")
_WITHHELD = re.compile(
    r"(?:<|less than|fewer than|under|moins de|weniger als|menos de) ?(\d+)", re.IGNORECASE
)
# The corner of a matrix that has its destinations down the side, as in "To / From".
_DESTINATIONS_FIRST = re.compile(r"(to|dest\w*|exit|nach|ziel)\b")


def with_plain_counts(table: TextTable, names: Sequence[str], notes: Notes) -> TextTable:
    """Dashes become 0, `<50` becomes 25, and one decimal mark serves all these columns."""
    file = Path(table.source).name
    held = {
        name: _in_figures(column, file, notes) for name, column in table.only(names).columns.items()
    }
    table = table.with_columns(held)
    marks = cells.decimal_marks(text for column in held.values() for text in column.texts)
    if len(marks) == 1 and not table.options.decimal:
        return replace(table, options=table.options.model_copy(update={"decimal": marks.pop()}))
    for name, column in held.items() if table.usual_decimal else ():
        row = table.unclear_number(name)
        if row is not None:
            text = column.text(row)
            notes.add(
                "warning",
                f'{file}, row {table.row_numbers[row]}: "{text}" is read as {float(text):g}. If '
                'the dot separates thousands, set demand.decimal = ","; if not, set it to ".".',
            )
            break
    return table


def _in_figures(column: Column, file: str, notes: Notes) -> Column:
    figures: dict[str, str] = {text: "0" for text in column.texts if text in _NIL}
    if figures:
        notes.add("assumed", f"A dash in {file} is 0.")
    withheld = list(filter(None, map(_WITHHELD.fullmatch, column.texts)))
    if withheld:
        example = min(bound[0] for bound in withheld)
        notes.add("assumed", f'A count such as "{example}" in {file} is half its bound.')
        figures |= {bound[0]: str(int(bound[1]) // 2) for bound in withheld}
    return replace(column, texts=[figures.get(text, text) for text in column.texts])


def is_count(text: str) -> bool:
    """Whether a cell can be read as a number of passengers, with one decimal mark or the other."""
    for decimal in ".,":
        with suppress(ValueError):
            return cells.parse_number(text, decimal) >= 0
    return text in _NIL or bool(_WITHHELD.fullmatch(text))


def with_blanks_as_none(table: TextTable, notes: Notes) -> TextTable:
    """Where a table never writes 0, an empty cell beside the other side's count stands for it."""
    if "alightings" not in table:
        return table
    sides = {side: table.columns[side] for side in ("boardings", "alightings")}
    on, off = (column.where(bool) for column in sides.values())
    has_zeros = any("0" in column.texts for column in sides.values())
    if has_zeros or on.all() or off.all() or not (on | off).all():
        return table
    notes.add("assumed", f"An empty count in {Path(table.source).name} is 0.")
    return table.with_columns(
        {side: replace(c, texts=[text or "0" for text in c.texts]) for side, c in sides.items()}
    )


def with_header_as_row(table: TextTable, notes: Notes) -> TextTable:
    """A file with no headings, of a date, an hour, one or two stations and their counts."""
    columns = list(table.columns.values())
    headings = {4: ["station", "boardings"], 5: ["origin", "destination", "passengers"]}
    first = columns[0]
    if len(columns) not in headings or not all(map(cells.is_date, [first.heading, *first.texts])):
        return table
    names = ["date", "period", *headings[len(columns)]]
    if not all(columns[i].heading.replace(":", "").isdigit() for i in (1, -1)):
        return table
    if len(columns) == 5 and columns[3].heading.isdigit() and not columns[2].heading.isdigit():
        names[2:] = ["station", "boardings", "alightings"]
    notes.add("assumed", f"{Path(table.source).name} has no headings: {', '.join(names)}.")
    whole = {
        name: Column.tidied("", np.append(len(c.texts), c.codes), [*c.texts, c.heading])
        for name, c in zip(names, columns, strict=True)
    }
    rows = np.append(table.row_numbers[:1] - 1 if len(table) else 1, table.row_numbers)
    return replace(table, row_numbers=rows, columns=whole, others=())


def station_columns(table: TextTable, stations: StationMatcher) -> list[str]:
    """The columns of a table with a row for each time and a column for each station."""
    if {"station", "origin", "destination"} & {*table.columns}:
        return []
    headed = [name for name in table.others if re.search(r"[^\W\d]", name)]
    named = [name for name in headed if stations.likely(split_side(name.strip())[1])]
    if len(named) < 2:
        return []
    for column in table.without(named).columns.values():
        if any(stations.likely(text) for text in column.texts[:500] if not text.isdigit()):
            return []  # a matrix
    return columns_from(table, named[0])


def columns_from(table: TextTable, first: str) -> list[str]:
    """This one of the other columns and those after it, but for totals."""
    later = table.others[table.others.index(first) :]
    return [name for name in later if name.strip() and not is_total(name)]


def time_columns(table: TextTable, demand: DemandSettings) -> tuple[str, list[str]]:
    """`period`, `date` or `DAY_KIND`, and the columns that are each headed by one."""
    periods = []
    dates = []
    days = []
    for name, heading in _headings_of_times(table).items():
        if named_days(heading) and any(text[:1].isdigit() for text in table.columns[name].texts):
            days.append(name)
        elif _is_date_heading(heading):
            dates.append(name)
        elif _is_period_heading(heading, demand):
            periods.append(name)
    if not periods and not dates:  # names, which the study must give their windows
        names = list(filter(_PERIOD_NAME.is_in, table.others))
        periods = names if len(names) > 1 else []
    if len(days) > max(len(periods), len(dates), 1) and "date" not in table:
        return DAY_KIND, days
    if "period" not in table and len(periods) >= len(dates):
        return "period", periods
    return "date", [] if "date" in table else dates


def _headings_of_times(table: TextTable) -> dict[str, str]:
    """The other columns' headings without their side, but for years and the whole day."""
    # 2020 is a year beside 2019, and else twenty past eight.
    has_years = any(re.fullmatch(r"(19|20)\d[1-46-9]", name) for name in table.others)
    has_23 = any(re.search(r"(?<!\d)23 ?h", cells.plain(name)) for name in table.others)
    headings = {}
    for name in table.others:
        heading = split_side(name.strip())[1]
        is_year = has_years and re.fullmatch(r"(19|20)\d\d", heading)
        is_whole_day = not has_23 and re.fullmatch(r"24 ?(hours?|hrs?|h)", cells.plain(heading))
        if not is_year and not is_whole_day:
            headings[name] = heading
    return headings


def _is_date_heading(heading: str) -> bool:
    if heading.isdigit() or cells.stamp(heading) not in (None, "00:00:00"):
        return False
    try:
        cells.parse_date(heading, bool(cells.day_comes_first([heading])))
    except ValueError:
        return False
    return True


def _is_period_heading(heading: str, demand: DemandSettings) -> bool:
    if cells.plain(heading) in map(cells.plain, demand.periods):
        return True
    try:
        start_s, _ = parse_period(heading)
    except ValueError:
        return False
    return start_s == OPEN or start_s % 300 == 0


def is_matrix(table: TextTable, demand: DemandSettings, stations: StationMatcher) -> bool:
    """Whether the columns stand for destinations. Hours can look like numbers of stations."""
    if "passengers" in table or {"origin", "destination"} <= {*table.columns}:
        return False
    origins, destinations = matrix_parts(table)
    timed = time_columns(table, demand)[1]
    if 2 * len(timed) < len(destinations):
        return len(destinations) > 1
    headings = {cells.bare_id(name.strip()) for name in destinations}
    labels = {cells.bare_id(text) for text in table.columns[origins].texts if not is_total(text)}
    if len(headings & labels) >= 0.9 * len(headings | labels):
        return bool(destinations)
    by_station = "station" in cells.plain(table.columns[origins].heading)
    return bool(headings) and not by_station and all(map(stations.exactly, headings))


def matrix_parts(table: TextTable) -> tuple[str, list[str]]:
    """The column that names a matrix's rows, and the columns of its counts."""
    ends = (name for name in ("origin", "destination") if name in table)
    headings = {cells.plain(name) for name in table.others} - {""}

    def headings_in(name: str) -> int:
        texts = table.columns[name].texts[:2000]
        return len(headings.intersection(cells.plain(t) for t in texts if not t.isdigit()))

    origins = next(ends, None) or max(table.others or table.columns, key=headings_in)
    labels = set(map(cells.plain, table.columns[origins].texts[:2000]))
    # Some agencies head the sums of a matrix "Entries" and "Exits".
    named = [n for n in table.others if n != origins and n.strip() and not _is_sum(n)]
    return origins, [n for n in named if cells.plain(n) in labels or not _is_worded(table, n)]


def _is_worded(table: TextTable, name: str) -> bool:
    """Whether a column holds remarks or names, and no count."""
    texts = table.columns[name].texts
    has_words = any(re.search(r"[^\W\d]{2}", text) for text in texts)
    return has_words and not any(re.fullmatch(r"[\d.,\s]+", text) for text in texts)


def _is_sum(label: str) -> bool:
    return is_total(label) or cells.plain(label) in ("entries", "exits", "boardings", "alightings")


def from_matrix(table: TextTable, notes: Notes) -> TextTable:
    """A row for each origin and destination."""
    origins, destinations = matrix_parts(table)
    ends = ["origin", "destination"]
    if _DESTINATIONS_FIRST.match(cells.plain(table.columns[origins].heading)):
        ends.reverse()
    form = "a row for each {}, a column for each {}".format(*ends)
    notes.add("read", f"{Path(table.source).name} is a matrix: {form}.")
    unused = [n for n in table.others if n not in (origins, *destinations) and not _is_sum(n)]
    note_unused(table, unused, "demand", notes)
    sums = table.columns[origins].where(_is_sum)
    if sums.any() or any(map(_is_sum, table.others)):
        notes.add("dropped", f"The totals in {Path(table.source).name}.")
    table = table.renamed(origins, ends[0]).take(np.flatnonzero(~sums))
    labels = np.array(list(map(cells.plain, table.texts(ends[0]))))
    cleared = {}
    for name in destinations:  # the diagonal may be crossed out in any way
        texts = np.array(table.texts(name), object)
        crossed = table.columns[name].where(lambda text: not any(map(str.isdigit, text)))
        texts[crossed & (labels == cells.plain(name))] = ""
        cleared[name] = Column.of(name, texts.tolist())
    table = table.with_columns(cleared)
    table = replace(table.only([ends[0], "date", "period", *destinations]), others=())
    columns = {name.strip(): name for name in destinations}
    if len(columns) < len(destinations):
        twice = next(name for name in destinations if name != name.strip()).strip()
        raise table.error(0, f'two columns are called "{twice}"', "Rename or remove one.")
    return _stacked(table, ends[1], {"passengers": columns}, notes)


def from_columns(
    table: TextTable, kind: str, names: Sequence[str], counted: str, notes: Notes
) -> TextTable:
    """A row for each heading, which is a period, station or other `kind` of label.

    `counted` is what a column holds, unless its heading says.
    """
    sides: dict[str, dict[str, str]] = {}
    for name in names:
        side, label = split_side(name.strip())
        side = side if side and counted == "boardings" else counted
        if sides.setdefault(side, {}).setdefault(label, name) != name:
            raise table.error(0, f'two columns are called "{name.strip()}"', "Remove one.")
    notes.add("read", f"{Path(table.source).name} has a column for each {kind}.")
    return _stacked(table, kind, sides, notes)


def _stacked(
    table: TextTable, label: str, columns: Mapping[str, Mapping[str, str]], notes: Notes
) -> TextTable:
    """`columns` has, for each new column of counts, the old column of each label."""
    old = [name for by_label in columns.values() for name in by_label.values()]
    table = with_plain_counts(table, old, notes)
    labels = list(dict.fromkeys(text for by_label in columns.values() for text in by_label))
    stacked = {label: Column(label, np.repeat(np.arange(len(labels)), len(table)), labels)}
    for name, by_label in columns.items():
        # A label that only the other side has names no column, and so counts 0.
        counts = [table.numbers(by_label.get(text, "\0"), blank=0) for text in labels]
        stacked[name] = column_of_numbers(name, np.concatenate(counts))
    rest = table.only(name for name in table.columns if name not in old)
    return replace(
        rest.take(np.tile(np.arange(len(table)), len(labels))).with_columns(stacked),
        others=tuple(name for name in table.others if name not in old),
    )


def with_sides_apart(table: TextTable, notes: Notes) -> TextTable:
    """Where a column says of each row whether it counts entries or exits, each gets a column."""
    if "alightings" in table or "boardings" not in table:
        return table
    for name in table.others:
        column = table.columns[name]
        if set(map(side_of, column.texts)) == {"boardings", "alightings"}:
            notes.add("read", f"{column.heading} tells boardings from alightings.")
            table = with_plain_counts(table, ["boardings"], notes)
            counts = table.numbers("boardings")
            boards = column.where(lambda text: side_of(text) == "boardings")
            apart = {"boardings": counts * boards, "alightings": counts * ~boards}
            table = table.with_columns({n: column_of_numbers(n, c) for n, c in apart.items()})
            return table.renamed(name, "side")
    return table


def column_of_numbers(heading: str, numbers: np.ndarray) -> Column:
    """Counts that were worked out, in a form that reads the same with either decimal mark."""
    distinct, codes = np.unique(numbers, return_inverse=True)
    return Column(heading, codes, [f"{round(number * 1e6)}e-6" for number in distinct.tolist()])
