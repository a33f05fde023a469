"""What the text of one cell means: a name, number, time or date.

Each parser raises `ValueError` with the end of a sentence that begins with the cell's text.
"""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from ...clock import DAY_S, parse_time

_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3}(?!\d))")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Spreadsheets store 24:46 as 00:46 on the first day of their calendar.
_SHEET_DAY = re.compile(
    r"(?:(1899|1900)[-/](\d\d?)[-/](\d\d?)|(\d\d?)[-/.](\d\d?)[-/.]1900)[ T](.+)"
)
_DAYS_AND_TIME = re.compile(r"(\d+) days?,? (.+)")
_DATE_AND_TIME = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ]\w{3,9}[- ]\d{2,4}|\w{3,9} \d\d?,? \d{4})"
    r",?(?: +|T)(\d\d?[:h]\d.*)"
)
ZONE = re.compile(r" ?(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)(?:\[.*\])?$")
_ZONE_NAME = re.compile(r" [A-Z]{1,3}T$")  # such as CET, which is taken to be the railway's own
# Without seconds or a T, "07:00-08:00" after a date is a period, not a time and its offset.
_DATED_PERIOD = re.compile(r" (\d\d?:\d\d ?[-\u2013~] ?\d\d?:\d\d)$")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)(?:\.0)?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_YEAR_MONTH_DAY = re.compile(r"(\d{4}) ?[年년.] ?(\d\d?) ?[月월.] ?(\d\d?) ?[日일.]?")
# How each month's name starts in English, French, German, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan ene gen", "feb fev", "mar maa mrt mrz", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_SHORTEST_STAMP = len("1/1/26 7:00")
_SHEET_EPOCH = datetime.date(1899, 12, 30)


@lru_cache(maxsize=1 << 16)
def plain(text: str) -> str:
    """The words of a name, without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unaccented)) or text.strip()


def bare_id(text: str) -> str:
    """An id as a spreadsheet leaves it: `007` and `7.0` both become `7`."""
    text = unicodedata.normalize("NFKC", text)
    if (
        re.fullmatch(r"\d\.\d+E\+0\d", text)
        and float(text).is_integer()
        and float(text) < 10 ** (len(text) - 5)
    ):
        return str(int(float(text)))  # no digit was lost
    number = re.fullmatch(r"0*(\d+?)(?:[.,]0+)?", text)
    return number[1] if number else text.casefold()


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves. `1,234` proves nothing."""
    marks = set()
    for cell in cells:
        found = re.findall(r"[.,]", cell)
        if not found:
            continue
        figure = _GROUPING.sub("", cell)
        if not re.fullmatch(r"[\d.,+\-eE]+", figure):
            continue
        if len(found) > 1 and len(set(found)) == 1:
            marks.add("." if found[0] == "," else ",")
        elif not reads_two_ways(figure):
            marks.add(found[-1])
    return marks


def reads_two_ways(cell: str) -> bool:
    """Whether a number's one mark could be a decimal mark or a thousands separator."""
    return bool(_EITHER_MARK.fullmatch(cell))


def parse_number(cell: str, decimal: str) -> float:
    """A number with this decimal mark, and perhaps thousands separators."""
    cell = cell.translate(_FULL_WIDTH)
    text = _GROUPING.sub("", cell).replace("\u2212", "-")
    thousands = "," if decimal == "." else "."
    groups = rf"\d{{0,2}}([{thousands}]\d{{3}})+|\d?(,\d\d)+,\d{{3}}"  # or India's 1,23,456
    if re.fullmatch(rf"[+-]?[1-9]({groups})([{decimal}]\d*)?", text):
        text = text.replace(thousands, "")
    with_point = text.replace(",", ".")
    if thousands in text or not _NUMBER.fullmatch(with_point):
        raise ValueError("is not a number")
    number = float(with_point)
    if not math.isfinite(number) or abs(number) > 1e12:
        raise ValueError("is too large")
    return number


def parse_cell_time(cell: str) -> int:
    """A time as typed, or as a spreadsheet saves it."""
    day = _SHEET_DAY.fullmatch(cell)
    if day:
        days = 0 if day[1] == "1899" else int(day[3] or max(int(day[4]), int(day[5])))
        return (0 if "0" in (day[4], day[5]) else days * DAY_S) + parse_time(day[6])
    days = _DAYS_AND_TIME.fullmatch(cell)
    if days:
        return int(days[1]) * DAY_S + parse_time(days[2])
    # Fewer digits could be a typed 7.30.
    if re.fullmatch(r"0[.,]\d{3,}|\d[.,]\d{4,}|0[.,](?:5|75)", cell):
        return round(float(cell.replace(",", ".")) * DAY_S)
    return parse_time(cell)


def stamp(cell: str) -> str | None:
    """The time of a cell that holds a real date as well, without its zone. It may be a period."""
    if len(cell) < _SHORTEST_STAMP or _SHEET_DAY.fullmatch(cell):
        return None
    found = _DATE_AND_TIME.fullmatch(cell) or _DATE_AND_TIME.fullmatch(_with_usual_date(cell))
    if not found or _DATED_PERIOD.search(cell):
        return found[2] if found else None
    return re.sub(r"(?<=:\d\d)[.,]\d+", "", _ZONE_NAME.sub("", ZONE.sub("", found[2])))


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 03/04/2026 start with the day; None if they read both ways."""
    dates = list(filter(None, map(_YEAR_LAST.fullmatch, map(date_part, cells))))
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return True
    if any(int(date[3]) > 12 for date in dates):
        return False
    return True if all(int(date[1]) == int(date[3]) for date in dates) else None


def parse_date(cell: str, day_first: bool) -> datetime.date:
    """A date as typed, or as a spreadsheet saves it. A time after it is passed over."""
    text = date_part(cell)
    try:
        date = _YEAR_FIRST.fullmatch(text)
        if date:
            return datetime.date(*(int(part) for part in date.groups() if part))
        date = _YEAR_LAST.fullmatch(text)
        if date:
            day, month = date.group(1, 3) if day_first else date.group(3, 1)
            return datetime.date(int(date[4]) + 2000 * (len(date[4]) == 2), int(month), int(day))
        words = re.findall(r"\d+|[^\W\d]{3,}", plain(text))  # without "th" or "de"
        month = len(words) == 3 and (_month(words[0]) or _month(words[1]))
        if month:
            figures = [int(word) for word in words if not _month(word)]
            day, year = reversed(figures) if figures and figures[0] > 1900 else figures
            return datetime.date(year + 2000 * (year < 100), month, day)
        if re.fullmatch(r"[3-6]\d{4}", text):
            return _SHEET_EPOCH + datetime.timedelta(days=int(text))
    except ValueError:
        pass
    raise ValueError("is not a date such as 2026-03-18")


def is_date(cell: str) -> bool:
    """Whether a cell is a date of our times, whichever way round."""
    try:
        return 1990 < parse_date(cell, bool(day_comes_first([cell]))).year < 2100
    except ValueError:
        return False


def _month(word: str) -> int | None:
    for month, starts in enumerate(_MONTHS, 1):
        if word.startswith(tuple(starts.split())):
            return month
    return None


def _with_usual_date(cell: str) -> str:
    """Without the day of the week, and with `2026年3月18日` as `2026-3-18`."""
    cell = re.sub(r" ?[(\uff08][^\W\d]+[)\uff09]", "", _WEEKDAY.sub("", cell))
    return _YEAR_MONTH_DAY.sub(r"\1-\2-\3 ", cell).strip()


def date_part(cell: str) -> str:
    """The date of a cell that may hold a time as well."""
    cell = _with_usual_date(cell)
    found = _DATE_AND_TIME.fullmatch(cell)
    return found[1] if found else cell
