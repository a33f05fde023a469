"""The days of operation of a table's trips."""

import datetime
import re
from pathlib import Path

import numpy as np

from ...clock import WEEKDAYS
from ..tables.cells import plain
from ..tables.text_table import Table

# From Monday: English, German, French, Spanish, Italian and Dutch. A name may be cut short.
_LANGUAGES = (
    " ".join(f"{day}s" for day in WEEKDAYS),
    "montags dienstags mittwochs donnerstags freitags samstags sonntags",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miercoles jueves viernes sabado domingo",
    "lunedi martedi mercoledi giovedi venerdi sabato domenica",
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    "l m x j v s d",
)
_ALL, _WEEKDAYS, _WEEKEND = frozenset(range(7)), frozenset(range(5)), frozenset((5, 6))
_SETS = {
    **dict.fromkeys(("daily", "everyday", "all", "taglich", "tgl", "diario", "quotidien"), _ALL),
    **dict.fromkeys(("weekday", "weekdays", "laborables"), _WEEKDAYS),
    **dict.fromkeys(("weekend", "weekends"), _WEEKEND),
}
_UNTIL = r"\s*(?:-|\u2013|\u2014|\.\.| to | bis | au | a | t/m )\s*"
_NOT = r"\b(?:except|excluding|not|ausser|außer|sauf|excepto|nicht)\b"
_IDLE_WORDS = {"and", "only", "on", "und", "nur", "et", "y", "holidays", "ph"}
_RUNS = {"1": True, "x": True, "y": True, "yes": True, "true": True, "✓": True}
_RUNS |= dict.fromkeys(("", "0", "n", "no", "false", "-"), False)
_NO_DAYS = "is not days of the week. Write them as Mo-Fr, Sa,Su or daily"


def parse_days(cell: str) -> frozenset[int]:
    """Days of the week, from 0 for Monday. An empty cell means every day."""
    text = cell.casefold().replace("every day", "daily").replace("all days", "daily")
    if not text:
        return _ALL
    if re.fullmatch(r"[01]{7}|[yn]{7}", text):
        return frozenset(day for day, mark in enumerate(text) if mark in "1y")
    if re.fullmatch(r"[m._-][t._-][w._-][t._-][f._-][s._-][s._-]", text):
        return frozenset(day for day, mark in enumerate(text) if mark.isalpha())
    if re.fullmatch(r"[1._-][2._-][3._-][4._-][5._-][6._-][7._-]|1?2?3?4?5?6?7?", text):
        return frozenset(int(mark) - 1 for mark in text if mark.isdigit())
    if cell == "SO":  # Saturdays only in Britain, and Sunday in Germany
        raise ValueError("could be Saturday or Sunday. Write Sat or Sun")
    running, *excepted = re.split(_NOT, text)
    days = _listed_days(running) if running.strip() else _ALL
    return days.difference(*map(_listed_days, excepted))


def _listed_days(text: str) -> frozenset[int]:
    words = [
        [plain(word) for word in part.split("-")]
        for part in re.findall(r"[\w-]+", re.sub(_UNTIL, "-", re.sub(r"(?<=\w)\.(?!\.)", "", text)))
        if part not in _IDLE_WORDS
    ]
    if len(words) == 1 and re.fullmatch(
        r"(mo|tu|we|th|fr|sa|su){2,}", joined := "-".join(words[0])
    ):
        words = [[pair] for pair in re.findall("..", joined)]
    for language in ("1 2 3 4 5 6 7", *_LANGUAGES):
        spans = [_span(ends, language.split()) for ends in words]
        if spans and all(spans):
            return frozenset().union(*spans)
    raise ValueError(_NO_DAYS)


def _span(ends: list[str], names: list[str]) -> frozenset[int]:
    """Empty where the words are not of this language."""
    if len(ends) == 1 and ends[0] in _SETS:
        return _SETS[ends[0]]
    days = [[day for day, name in enumerate(names) if name.startswith(end)] for end in ends]
    if len(ends) > 2 or any(len(each) != 1 for each in days):
        return frozenset()
    first, last = days[0][0], days[-1][0]
    return frozenset((first + step) % 7 for step in range((last - first) % 7 + 1))


def with_days_found(table: Table) -> Table:
    """Finds a column for each day of the week, or one that holds only names of days."""
    flags = {
        n: day for n in table.others for day in WEEKDAYS if plain(n) in (day, day[:3], day[:2])
    }
    for name, day in flags.items() if len(flags) > 1 else ():
        table = table.renamed(name, day)
    for name in table.others if "days" not in table else ():
        texts = [text for text in table.columns[name].texts if text]
        # Single letters and figures could be anything.
        if any(re.search(r"[^\W\d]{2}", text) for text in texts) and all(map(_are_days, texts)):
            is_plain = re.search(r"day|tag|jour|dia|run|operat|calendar|service", plain(name))
            if is_plain or any(len(parse_days(text)) > 1 and len(text) > 3 for text in texts):
                return table.renamed(name, "days")
    return table


def _are_days(text: str) -> bool:
    try:
        return bool(parse_days(text))
    except ValueError:
        return False


def has_running_days(table: Table) -> bool:
    """Whether some of a table's trips may not run every day."""
    return any(name in table for name in ("days", "date", *WEEKDAYS))


def running_on(table: Table, date: datetime.date | None, weekday: int) -> Table:
    """The rows of the trips that run on a day. A table of one date serves for any."""
    runs = np.ones(len(table), bool)
    if "days" in table:
        column = table.columns["days"]
        listed = np.array([weekday in days for days in table.parse("days", parse_days)], bool)
        # A trip's days may stand in its first row only.
        filled, trip = column.where(bool), table.columns["trip_id"].codes
        starts = filled | (np.diff(trip, prepend=-1) != 0)
        runs &= listed[column.codes][np.maximum.accumulate(np.arange(len(table)) * starts)]
    if any(day in table for day in WEEKDAYS):
        name = WEEKDAYS[weekday]
        runs &= name in table and np.array(table.parse(name, _runs))[table.columns[name].codes]
    if "date" in table and len(table.columns["date"].texts) > 1:
        if date is None:
            problem = f"is one of several dates in {Path(table.source).name}"
            raise table.cell_error(0, "date", problem, "Choose one with timetable.date.")
        runs &= table.dates("date") == date.toordinal()
    return table.take(np.flatnonzero(runs))


def _runs(text: str) -> bool:
    if text.casefold() not in _RUNS:
        raise ValueError("is neither 1 (runs) nor 0 (does not run)")
    return _RUNS[text.casefold()]
