"""Lengths of time that state their unit, as `25 min`, `1h 05` and `0:02:00` do."""

import re

from ...clock import HOUR_S
from .words import words_of

_UNIT_WORDS = {
    1: "s sec secs second seconds sek sekunden seconden secondes segundos secondi",
    60: "m mn min mins minute minutes minuten minutos minuti",
    HOUR_S: "h hr hrs hour hours std stunden uur heure heures hora horas ore",
}
_UNIT_S = {word: unit_s for unit_s, words in _UNIT_WORDS.items() for word in words.split()}
_UNIT_S |= {"'": 60, '"': 1}
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?(?: ?(?:h|hrs?))?")
_PART = re.compile(r"(\d+(?:[.,]\d\d?)?) ?([a-z]+|['\"])?\.?,? ?")


def heading_unit_s(heading: str) -> int | None:
    """The unit that a heading ends in, such as 60 for `Delay (min)`."""
    return next((_UNIT_S.get(word) for word in words_of(heading)[-1:]), None)


def has_two_parts(cell: str) -> bool:
    """Whether a cell such as `02:30` could be hours and minutes, or minutes and seconds."""
    return bool(re.fullmatch(r"[+\-\u2212]?\d+:[0-5]\d", cell))


def stated_duration_s(cell: str, last_part_s: int) -> float | None:
    """None for a cell that states no unit. `last_part_s` is the unit of the 30 in `02:30`."""
    text = cell.casefold()
    sign = -1 if text.startswith(("-", "\u2212")) else 1
    text = text.lstrip("+-\u2212 ").removeprefix("pt")
    clock = _CLOCK.fullmatch(text)
    if clock:
        leading = int(clock[1]) * 60 + int(clock[2])
        return sign * (leading * 60 + int(clock[3]) if clock[3] else leading * last_part_s)
    parts = _PART.findall(text)
    if _PART.sub("", text) or not parts or not parts[0][1]:
        return None
    total_s = 0.0
    unit_s = 0
    for figure, word in parts:
        unit_s = _UNIT_S.get(word, 0) if word else unit_s // 60  # the 05 of "1h 05"
        if not unit_s:
            return None
        total_s += float(figure.replace(",", ".")) * unit_s
    return sign * total_s
