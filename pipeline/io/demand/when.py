"""The date and period of each row of a demand file, however its columns spell them out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...clock import DAY_S, HOUR_S, short_time
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..tables import cells
from ..tables.periods import is_period, parse_period
from ..tables.selection import is_total
from ..tables.text_table import Column, TextTable
from ..tables.times import EPOCH, utc_offset
from ..tables.weekdays import names_days
from ..tables.words import Vocabulary
from .columns import DAY_KIND
from .layouts import column_of_numbers
from .recognition import taken_as

WHEN = ("period", "date", DAY_KIND)
_NOT_OF_TRAVEL = re.compile(r"updat|export|creat|modif|publish|extract|load|valid|as of")
_OF_THE_FILE = Vocabulary("작업 등록 更新")
_HOUR = Vocabulary(
    "hour hours hr hora heure stunde uur ora timme tunti godzina hodina час 時 时 시간"
)
_TIME = Vocabulary("time timestamp datetime period interval slot zeit horaire horario horaria")
_END = Vocabulary("end ending to until hasta bis fin ende")
_UTC = Vocabulary("utc gmt")
_TAP_GRID_S = 900


def with_times_found(
    table: TextTable, demand: DemandSettings, notes: Notes, roles: Sequence[str] = WHEN
) -> TextTable:
    """Finds dates and periods under unknown headings, by what their cells hold."""
    for name in sorted(table.others, key=_END.is_in):
        texts = [text for text in table.columns[name].texts[:5000] if text and not is_total(text)]
        if not texts or _is_about_the_file(name):
            continue
        role = _role(table, name, texts, demand)
        if role == "date" and "period" in table and cells.stamp(table.columns["period"].texts[0]):
            continue  # the end of a period or a journey, whose start tells the date
        # One date or time for the whole file may as well say when it was made.
        telling = len(texts) > 1 or (role == "period" and not demand.profile)
        if role in roles and role not in table and telling:
            table = taken_as(table, name, role, notes)
    return table


def with_whole_times(table: TextTable, zone: str | None, notes: Notes) -> TextTable:
    """Joins what several columns say of a date or a period, in the time of the railway's clocks."""
    for name in ("period", "date"):
        table = table.with_epochs_as_stamps(name)
    if "date" in table and "period" not in table and _have_times(table.columns["date"].texts):
        table = table.renamed("date", "period")
    if "period" in table and _UTC.is_in(table.columns["period"].heading):
        table = _respelled(table, "period", _in_utc)
    table = _with_date_from_parts(_with_dated_ends(table)).in_zone(zone, notes)
    dated = "date" in table
    if "period" in table:
        if cells.stamp(table.columns["period"].texts[0]):
            dated = True
        else:
            table = _with_period_ends(_with_minutes(table), notes)
    for name in table.others if not dated and DAY_KIND not in table else ():
        if names_days(table.columns[name]):
            return table.renamed(name, DAY_KIND)
    return table


def taps_counted(table: TextTable, ends: Sequence[str], role: str, notes: Notes) -> TextTable:
    """A table with no counts, whose times are to the minute or finer, has a row for each rider."""
    if role in table or not all(name in table for name in (*ends, "period")):
        return table
    if not all(":" in text for text in table.columns["period"].texts):
        return table
    starts = np.array([start for start, _ in table.parse("period", parse_period)])
    if 2 * np.count_nonzero(starts % 300) <= len(starts):
        return table
    notes.add("assumed", "The demand file has no counts, so each row is one passenger.")
    table = replace(_respelled(table, "period", _quarter).only([*ends, *WHEN]), others=())
    keys = np.column_stack([column.codes for column in table.columns.values()])
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    return table.take(first).with_columns({role: column_of_numbers("", counts)})


def _is_about_the_file(heading: str) -> bool:
    return bool(_NOT_OF_TRAVEL.search(cells.plain(heading))) or _OF_THE_FILE.is_in(heading)


def _role(table: TextTable, heading: str, texts: list[str], demand: DemandSettings) -> str:
    """`date`, `period`, or nothing."""
    if all(map(_is_date, texts)):
        return "period" if _have_times(texts) and "period" not in table else "date"
    return "period" if _are_periods(heading, texts, demand) else ""


def _are_periods(heading: str, texts: list[str], demand: DemandSettings) -> bool:
    if {*map(cells.plain, texts)} <= {*map(cells.plain, demand.periods)}:
        return True
    says_so = _HOUR.is_in(heading) or _TIME.is_in(heading)
    if says_so and all(map(EPOCH.fullmatch, texts)):
        return True
    if not all(map(is_period, texts)):
        return False
    if any(re.fullmatch(r"[\d.,]+", text) for text in texts):
        return _HOUR.is_in(heading)
    return says_so or all(":" in text or parse_period(text)[1] is not None for text in texts)


def _with_date_from_parts(table: TextTable) -> TextTable:
    parts = [
        _other_called(table, words)
        for words in (
            "year anio ano annee jahr 年",
            "month mes mois monat 月",
            "day dia jour tag 日",
        )
    ]
    names = [name for name in parts if name]
    if "date" in table or len(names) < 3:
        return table
    if not all(text.isdigit() for name in names for text in table.columns[name].texts):
        return table
    return _joined(table, names, "date", "", "{}-{}-{}".format)


def _with_minutes(table: TextTable) -> TextTable:
    name = _other_called(table, "minute minutes min minuto 分")
    texts = [*table.columns["period"].texts, *table.columns[name].texts] if name else []
    if not name or not all(text.isdecimal() and int(text) < 60 for text in texts):
        return table
    heading = table.columns["period"].heading
    return _joined(table, ["period", name], "period", heading, "{}:{:0>2}".format)


def _with_period_ends(table: TextTable, notes: Notes) -> TextTable:
    """A column of ends beside that of starts, or one of ends alone, as in `Hour ending`."""
    column = table.columns["period"]
    if not all(is_period(text) and parse_period(text)[1] is None for text in column.texts):
        return table
    if _END.is_in(column.heading):
        ends = sorted({parse_period(text)[0] for text in column.texts})
        length_s = int(np.gcd.reduce([*ends, HOUR_S]))
        notes.add("read", f"{column.heading} is when a period of {length_s // 60} minutes ends.")

        def ending(text: str) -> str:
            end_s = parse_period(text)[0] or DAY_S
            return f"{short_time(end_s - length_s)}-{short_time(end_s)}"

        return _respelled(table, "period", ending)
    for name in filter(_END.is_in, table.others):
        if all(map(is_period, table.columns[name].texts)):
            joined = _joined(table, ["period", name], "period", column.heading, "{}-{}".format)
            if all(map(is_period, joined.columns["period"].texts)):
                return joined
    return table


def _with_dated_ends(table: TextTable) -> TextTable:
    """Timestamps of local time that end each period, beside those that start it."""
    name = next(filter(_END.is_in, table.others), None)
    if not name or "period" not in table:
        return table
    for text in (*table.columns["period"].texts, *table.columns[name].texts):
        is_local = cells.stamp(text) and is_period(text) and utc_offset(text) is None
        if not is_local or parse_period(text)[0] % 300:
            return table

    def spell(start: str, end: str) -> str:
        window = "-".join(short_time(parse_period(text)[0]) for text in (start, end))
        return f"{cells.date_part(start)} {window}"

    joined = _joined(table, ["period", name], "period", table.columns["period"].heading, spell)
    return joined if all(map(is_period, joined.columns["period"].texts)) else table


def _other_called(table: TextTable, headings: str) -> str | None:
    return next((name for name in table.others if cells.plain(name) in headings.split()), None)


def _joined(
    table: TextTable, names: Sequence[str], role: str, heading: str, spell: Callable[..., str]
) -> TextTable:
    """With one column, spelled from the cells of several, in their place."""
    columns = [table.columns[name] for name in names]
    shape = [len(column.texts) for column in columns]
    keys = np.ravel_multi_index([column.codes for column in columns], shape)
    _, rows, codes = np.unique(keys, return_index=True, return_inverse=True)
    texts = [spell(*(column.text(row) for column in columns)) for row in rows]
    return table.without(names).with_columns({role: Column.tidied(heading, codes, texts)})


def _respelled(table: TextTable, name: str, spell: Callable[[str], str]) -> TextTable:
    column = table.columns[name]
    texts = table.parse(name, spell)
    return table.with_columns({name: Column.tidied(column.heading, column.codes, texts)})


def _in_utc(text: str) -> str:
    return f"{text} UTC" if cells.stamp(text) and utc_offset(text) is None else text


def _quarter(text: str) -> str:
    start = short_time(parse_period(text)[0] // _TAP_GRID_S * _TAP_GRID_S)
    return f"{cells.date_part(text)} {start}" if cells.stamp(text) else start


def _have_times(texts: Sequence[str]) -> bool:
    times = [cells.stamp(text) for text in texts]
    return (
        all(times)
        and any(re.search(r"[1-9]", time or "") for time in times)
        and not all(re.fullmatch(r"12:00(:00)? ?am", time or "", re.IGNORECASE) for time in times)
    )


def _is_date(text: str) -> bool:
    return not re.fullmatch(r"\d{5}", text) and cells.is_date(text)  # five digits could be anything
