"""Times as a whole column shows them to be written, and timestamps with zones."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Collection

from ...clock import DAY_S, HOUR_S
from . import cells

EPOCH = re.compile(r"1\d{9}(\d{3})?(\.0)?")  # seconds or milliseconds since 1970

SHEET_SERIAL = re.compile(r"[45]\d{4}([.,]\d+)?")  # a spreadsheet's days, from 2009 to 2064
_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_DAY_FRACTION = re.compile(r"0[.,]\d{3,}|\d[.,]\d{4,}")
_DOTTED = re.compile(r"(\d\d?)(?:[.,]([0-5]\d?)(?:\.([0-5]\d))?)?")
_DIGITS = re.compile(r"(\d{1,4})(?:\.0)?")
_TYPED = re.compile(
    r"(?P<hour>\d\d?)(?: ?[:.,hu時시点+ ]? ?(?P<minute>[0-5]\d)"
    r"(?:[:.分분] ?(?P<second>[0-5]\d)?)?)?"
    r"(?P<half_minute> ?½|H)? ?(?i:uhr|uur|hrs?|h|時|시|秒|초)?"
    r" ?(?i:(?P<half_day>[ap])(?P<m>\.? ?m)?\.?)? ?(?:\(?\+ ?(?P<days>\d)d?\)?)?"
)


def time_parser(texts: Collection[str]) -> Callable[[str], int]:
    """The parser for a column. One cell does not tell whether `0.25` is 00:25 or 06:00."""
    usual = _usual_parser(texts)
    # In a British timetable "12:30a" is an arrival, and in an American one half past midnight.
    marks = [text[-1].lower() for text in texts if text[:1].isdigit()]
    has_halves = "p" in marks or set(marks) == {"a"}

    def parse(cell: str) -> int:
        try:
            return usual(cell)
        except ValueError:
            time_s = _as_typed(cell, has_halves)
            if time_s is None:
                raise
            return time_s

    return parse


def _as_typed(cell: str, has_halves: bool) -> int | None:
    """`7.30 Uhr`, `730P`, `7時30分`, `0730½` or `00:40+1`."""
    text = "½".join(unicodedata.normalize("NFKC", part) for part in cell.split("½"))
    time = _TYPED.fullmatch(text)
    if not time or _BARE_NUMBER.fullmatch(text):
        return None
    hours = int(time["hour"])
    half = (time["half_day"] or "").lower()
    if half and (has_halves or time["m"]) and 1 <= hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    elif half == "p" or time["m"] or hours > 47:
        return None
    seconds = int(time["second"] or 0) + 30 * bool(time["half_minute"])
    minutes = int(time["minute"] or 0)
    return int(time["days"] or 0) * DAY_S + hours * HOUR_S + minutes * 60 + seconds


def _usual_parser(texts: Collection[str]) -> Callable[[str], int]:
    numbers = list(filter(_BARE_NUMBER.fullmatch, texts))
    if any(map(_DAY_FRACTION.fullmatch, numbers)):
        return _day_fraction
    if any(re.fullmatch(r"(?:0?[2-9]|\d\d)[.,]\d\d(\.\d\d)?", text) for text in texts):
        return _dotted
    return _parser_of_whole_numbers(numbers, len(texts)) or cells.parse_cell_time


def _parser_of_whole_numbers(numbers: list[str], cell_count: int) -> Callable[[str], int] | None:
    """Tells `070500` and `0705` from seconds since midnight."""
    if numbers and all(re.fullmatch(r"\d{6}", text) for text in numbers):
        return _six_digits
    longer = [text for text in numbers if re.fullmatch(r"\d{5,6}", text)]
    if 2 * len(longer) > cell_count:  # a few among times of another kind are slips
        if not all(re.fullmatch(r"\d\d?[0-5]\d[0-5]\d", text) for text in longer):
            return _seconds
        if max(map(int, longer)) > 1.5 * DAY_S:  # too late in the day to be seconds
            return _six_digits
    if any(re.fullmatch(r"\d{3,4}(\.0)?", text) for text in numbers):
        return _four_digits
    return None


def is_near_midnight(time_s: int) -> bool:
    """Whether a bare `0` beside this time is midnight, as a spreadsheet shows it with no format."""
    return min(time_s % DAY_S, -time_s % DAY_S) <= 2 * HOUR_S


def _day_fraction(cell: str) -> int:
    if _DAY_FRACTION.fullmatch(cell) or re.fullmatch(r"[01](?:[.,]\d+)?", cell):
        return round(float(cell.replace(",", ".")) * DAY_S)
    return cells.parse_cell_time(cell)


def _dotted(cell: str) -> int:
    """`7.40`, which a spreadsheet shortens to `7.4`."""
    time = _DOTTED.fullmatch(cell)
    if not time:
        if _BARE_NUMBER.fullmatch(cell):
            raise ValueError("is not hours and minutes, as in 7.30. Write times as 07:30")
        return cells.parse_cell_time(cell)
    return int(time[1]) * HOUR_S + int((time[2] or "").ljust(2, "0")) * 60 + int(time[3] or 0)


def _four_digits(cell: str) -> int:
    """`0705`, which a spreadsheet shortens to `705`."""
    time = _DIGITS.fullmatch(cell)
    if not time:
        return cells.parse_cell_time(cell)
    hours, minutes = divmod(int(time[1]), 100)
    if minutes > 59 or hours > 47:
        raise ValueError("is not hours and minutes, as in 0730. Write times as 07:30")
    return hours * HOUR_S + minutes * 60


def _six_digits(cell: str) -> int:
    """`070500`, which a spreadsheet shortens to `70500`."""
    if cell.isdecimal() and len(cell) <= 6:
        cell = "{}:{}:{}".format(*re.findall("..", cell.zfill(6)))
    return cells.parse_cell_time(cell)


def _seconds(cell: str) -> int:
    """Seconds from the start of the day."""
    return int(cell) if re.fullmatch(r"\d{1,6}", cell) else cells.parse_cell_time(cell)


def epoch_stamp(cell: str) -> str:
    """The timestamp in UTC of a cell that fits `EPOCH`."""
    return datetime.datetime.fromtimestamp(int(cell[:10]), datetime.UTC).isoformat(" ")


def serial_stamp(cell: str) -> str:
    """The timestamp of a cell that fits `SHEET_SERIAL`."""
    seconds = round(float(cell.replace(",", ".")) * DAY_S)
    return str(datetime.datetime(1899, 12, 30) + datetime.timedelta(seconds=seconds))


def utc_offset(cell: str) -> datetime.timedelta | None:
    """The offset that a timestamp states, if it states one."""
    time = cells.stamp(cell)
    zone = cells.ZONE.search(cell)
    if not time or "-" in time or not zone:
        return None
    offset = datetime.timedelta(hours=int(zone[2] or 0), minutes=int(zone[3] or 0))
    return -offset if zone[1] == "-" else offset


def local_stamp(cell: str, zone: datetime.tzinfo, day_first: bool) -> str:
    """A timestamp with an offset as the clocks of `zone` showed it; any other cell as it is."""
    offset = utc_offset(cell)
    if offset is None:
        return cell
    day = cells.parse_date(cell, day_first)
    moment = datetime.datetime.combine(day, datetime.time(), datetime.timezone(offset))
    moment += datetime.timedelta(seconds=cells.parse_cell_time(cells.stamp(cell) or ""))
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S}"
