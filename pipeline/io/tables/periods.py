"""Periods of the day, as agencies write them in several languages."""

import re
import unicodedata

from ...clock import DAY_S, HOUR_S
from .cells import parse_cell_time, plain, stamp

# The start of "before 06:00", or the end of "after 20:00": when the service starts or ends.
OPEN = -1

_TIME = re.compile(
    r"(?<!\d)(?:(\d\d?)(?: ?[:.hu時시点點时] ?(\d\d)(?:[:.](\d\d))?)?|(\d\d?)(\d\d))(?!\d)"
    r"(?: ?([ap])\.? ?m\b\.?)?"
)
# Words for "hour", "o'clock", "minute", "from" and "to", which add nothing to the figures.
_FILLERS = plain(
    "h hr hrs hs hour hours oclock o clock uhr stunde heure heures hora horas ora ore uur u "
    "kl klo godz hod ч час часов 時 時台 时 点 點 시 시대 "
    "시간대 시간 分 분 from between de von van da "
    "dalle das desde entre od \u0441 to and till until bis a as alle tot et y e do до til "
    "hasta ate las から 至 到"
).split()
_BEFORE = plain("before until avant vor antes prima voor 이전 以前 前 まで").split()
_AFTER = plain("after apres nach ab despues dopo na 이후 以降 以后 后").split()
_NO_PERIOD = "is not a period such as 7, 07:30 or 07:00-07:30"


def parse_period(cell: str) -> tuple[int, int | None]:
    """Start and, where it is given, end: from `7`, `07:30`, `7-8`, `0700-0715` or `7h à 8h`."""
    time = stamp(cell)
    if time:
        return parse_period(time)
    hour = re.fullmatch(r"(\d\d?)[.,]0+", cell)
    if hour and int(hour[1]) < 48:
        return int(hour[1]) * HOUR_S, None
    try:
        return parse_cell_time(cell), None
    except ValueError:
        return _period_in_words(_in_usual_words(cell))


def _in_usual_words(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).casefold()
    text = re.sub(r"\bmidnight\b", "12am", re.sub(r"\bnoon\b", "12pm", text))
    text = re.sub(r"(午前|오전|上午|午後|오후|下午) ?(\d[\d:]*)", _half_after, text)
    text = re.sub(r"(?<=[時시])(?=이|以|まで|から)", " ", text)
    # A name may come with its window, as in "AM peak (07:00-10:00)".
    window = re.fullmatch(r"[^\d(]+[(:] ?(\d[^()]*[-\u2013~][^()]*\d[^()]*)\)?", text)
    if window:
        text = window[1]
    text = re.sub(r"^(?:\D*\()?open(?:ing)? ?(?:-|to)", "before ", text)
    return re.sub(r"^(?:\D*\()?(.*?)(?:-|to) ?clos(?:e|ing)\)?$", r"after \1", text)


def _period_in_words(text: str) -> tuple[int, int | None]:
    times = list(_TIME.finditer(text))
    rest = _TIME.sub(" ", text)
    words = set(plain(rest).split()) if re.search(r"[^\W_]", rest) else set()
    # A sign, or a decimal mark, makes it a number, and 2026-01 is a month.
    is_number = re.fullmatch(r"-\d+|\d+,\d+|\d+\.\d|(19|20)\d\d[-/]\d\d?", text)
    if is_number or len(times) not in (1, 2) or words - {*_FILLERS, *_BEFORE, *_AFTER}:
        raise ValueError(_NO_PERIOD)
    if len(times) == 2:
        return _window(*times)
    time_s = _seconds(times[0], times[0][6])
    if words & {*_BEFORE} or "<" in rest:
        return OPEN, time_s
    return time_s, OPEN if words & {*_AFTER} or ">" in rest or "+" in rest else None


def is_period(cell: str) -> bool:
    """Whether `parse_period` can read a cell."""
    try:
        return bool(parse_period(cell))
    except ValueError:
        return False


def _half_after(time: re.Match[str]) -> str:
    return f"{time[2]}{'am' if time[1] in ('午前', '오전', '上午') else 'pm'} "


def _window(first: re.Match[str], last: re.Match[str]) -> tuple[int, int]:
    start = _seconds(first, first[6])
    end = _seconds(last, last[6])
    if last[6] and not first[6]:  # 7-8 am, or 11-1 pm
        choices = (_seconds(first, half) for half in "ap")
        start = min(choices, key=lambda choice: (end - choice - 1) % DAY_S)
    if end == start:
        raise ValueError("is a period with no length")
    end += DAY_S * (end < start)
    # 07:00-07:59 means the whole hour.
    return start, end + {240: 60, 299: 1}.get(end % 300, 0)


def _seconds(time: re.Match[str], half: str | None) -> int:
    hours, minutes, seconds = (
        int(n or 0) for n in (time[1] or time[4], time[2] or time[5], time[3])
    )
    if hours > 48 or minutes > 59 or seconds > 59 or (half and not 1 <= hours <= 12):
        raise ValueError(_NO_PERIOD)
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    return hours * HOUR_S + minutes * 60 + seconds
