"""Times of day, as whole seconds from the start of the service day."""

import re
from collections.abc import Iterable

DAY_S = 86_400
HOUR_S = 3_600
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

Window = tuple[int, int]

_CLOCK = re.compile(
    r"(\d{1,4})[:h]([0-5]\d)(?::([0-5]\d)(?:[.,]0+)?)?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE
)


def parse_time(text: str) -> int:
    """Seconds for `H:MM` or `H:MM:SS`, which may pass 24:00 or end in AM or PM."""
    match = _CLOCK.fullmatch(text.strip())
    if not match or (match[4] and not 1 <= int(match[1]) <= 12):
        raise ValueError("is not a time such as 07:30 or 24:46:00")
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    return hours * HOUR_S + int(match[2]) * 60 + int(match[3] or 0)


def parse_window(text: str) -> Window:
    """Start and end of `07:00-10:00`. An end before the start lies after midnight."""
    try:
        start, end = map(parse_time, re.split(r"[-\u2013\u2014]| to ", text))
    except ValueError:
        raise ValueError("is not a time window such as 07:00-10:00") from None
    if end == start:
        raise ValueError("is a time window with no length")
    return start, end if end > start else end + DAY_S


def format_time(seconds: int) -> str:
    """`HH:MM:SS`, passing 24:00 where the service day does."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


def short_time(seconds: int) -> str:
    """`HH:MM`, with seconds only where there are some."""
    return format_time(seconds).removesuffix(":00")


def within(seconds: int, windows: Iterable[Window]) -> bool:
    """Whether a time falls in one of the windows, which repeat every day."""
    return any((seconds - start) % DAY_S < end - start for start, end in windows)


def same_time(shown_s: int, time_s: int) -> bool:
    """Spreadsheets show 24:46 as 00:46, and may leave out seconds."""
    return shown_s % DAY_S in (time_s % DAY_S, time_s % DAY_S // 60 * 60)
