"""Times as a whole column shows them to be written, and timestamps with zones."""

import datetime
import re
from collections.abc import Callable, Collection

from ...clock import DAY_S, HOUR_S
from . import cells

_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_DAY_FRACTION = re.compile(r"0[.,]\d{3,}|\d[.,]\d{4,}")
_DOTTED = re.compile(r"(\d\d?)(?:[.,]([0-5]\d?)(?:\.([0-5]\d))?)?")
_DIGITS = re.compile(r"(\d{1,4})(?:\.0)?")


def time_parser(texts: Collection[str]) -> Callable[[str], int]:
    """The parser for a column. One cell does not tell whether `0.25` is 00:25 or 06:00."""
    numbers = [text for text in texts if _BARE_NUMBER.fullmatch(text)]
    if any(map(_DAY_FRACTION.fullmatch, numbers)):
        return _day_fraction
    if any(re.fullmatch(r"(?:0?[2-9]|\d\d)[.,]\d\d(\.\d\d)?", text) for text in texts):
        return _dotted
    if numbers and all(re.fullmatch(r"\d{6}", text) for text in numbers):
        return _six_digits
    if any(re.fullmatch(r"\d{3,4}(\.0)?", text) for text in numbers):
        return _four_digits
    return cells.parse_cell_time


def _day_fraction(cell: str) -> int:
    if _DAY_FRACTION.fullmatch(cell) or re.fullmatch(r"[01](?:[.,]\d+)?", cell):
        return round(float(cell.replace(",", ".")) * DAY_S)
    return cells.parse_cell_time(cell)


def _dotted(cell: str) -> int:
    """`7.40`, which a spreadsheet shortens to `7.4`."""
    if not (time := _DOTTED.fullmatch(cell)):
        if _BARE_NUMBER.fullmatch(cell):
            raise ValueError("is not hours and minutes, as in 7.30. Write times as 07:30")
        return cells.parse_cell_time(cell)
    return int(time[1]) * HOUR_S + int((time[2] or "").ljust(2, "0")) * 60 + int(time[3] or 0)


def _four_digits(cell: str) -> int:
    """`0705`, which a spreadsheet shortens to `705`."""
    if not (time := _DIGITS.fullmatch(cell)):
        return cells.parse_cell_time(cell)
    hours, minutes = divmod(int(time[1]), 100)
    if minutes > 59 or hours > 47:
        raise ValueError("is not hours and minutes, as in 0730. Write times as 07:30")
    return hours * HOUR_S + minutes * 60


def _six_digits(cell: str) -> int:
    return cells.parse_cell_time(f"{cell[:2]}:{cell[2:4]}:{cell[4:]}" if cell.isdigit() else cell)


def utc_offset(cell: str) -> datetime.timedelta | None:
    """The offset that a timestamp states, if it states one."""
    if not cells.stamp(cell) or not (zone := cells.ZONE.search(cell)):
        return None
    offset = datetime.timedelta(hours=int(zone[2] or 0), minutes=int(zone[3] or 0))
    return -offset if zone[1] == "-" else offset


def local_stamp(cell: str, zone: datetime.tzinfo, day_first: bool) -> str:
    """A timestamp with an offset as the clocks of `zone` showed it; any other cell as it is."""
    if (offset := utc_offset(cell)) is None:
        return cell
    day = cells.parse_date(cell, day_first)
    moment = datetime.datetime.combine(day, datetime.time(), datetime.timezone(offset))
    moment += datetime.timedelta(seconds=cells.parse_cell_time(cells.stamp(cell) or ""))
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S}"
