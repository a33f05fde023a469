"""Days of the week, as timetables and ridership files name them."""

import re

from ...clock import WEEKDAYS
from .cells import plain
from .text_table import Column
from .words import Vocabulary, is_unspaced

Days = frozenset[int]  # from 0 for Monday

# From Monday. A name may be cut short.
_LANGUAGES = tuple(
    plain(names).split()
    for names in (
        " ".join(f"{day}s" for day in WEEKDAYS),
        "montags dienstags mittwochs donnerstags freitags samstags sonntags",
        "lundis mardis mercredis jeudis vendredis samedis dimanches",
        "lunes martes miércoles jueves viernes sábados domingos",
        "lunedì martedì mercoledì giovedì venerdì sabato domenica",
        "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
        "segunda terça quarta quinta sexta sábado domingo",
        "月曜日 火曜日 水曜日 木曜日 金曜日 土曜日 日曜日",
        "월요일 화요일 수요일 목요일 금요일 토요일 일요일",
        "l m x j v s d",
    )
)
EVERY_DAY = frozenset(range(7))
_SETS = {
    plain(word): frozenset(days)
    for days, words in (
        (range(7), "daily everyday all täglich tgl diario quotidien dagelijks 毎日 매일"),
        (range(6), "werktags feriale feriali"),
        (
            range(5),
            "weekday weekdays wd wkdy wkday workday workdays workingday workingdays laborable "
            "laborables semaine job johv werkdag werkdagen sx ssux mtwtf lmxjv 平日 평일 工作日",
        ),
        (range(4), "mtt mtwt"),
        (range(1, 4), "twt"),
        ((5, 6), "weekend weekends wknd wochenende 土休日 土休 土日 土日祝 주말 周末"),
        ((5,), "sahv"),
        ((6,), "dijfp festivo festivos festivi 休日 休 휴일"),
    )
    for word in words.split()
}
_UNTIL = r"\s*(?:-|\u2013|\u2014|\.\.|[~\uff5e]| to | through | thru | bis | au | a | t/m )\s*"
_NOT = r"\b(?:except|excluding|excl|exc|ex|not|no|ausser|außer|sauf|excepto|nicht)\b"
# A study's day is an ordinary one, so holidays decide nothing.
_HOLIDAYS = (
    r"\b(?:(?:public|bank) )?(?:holidays?|hols?|ph|feiertage?n?|feiertags|(?:jours )?f[eé]ri[eé]s"
    r"|f[eê]tes|祝日|공휴일)\b"
)
_PHRASES = {r"every day|all days|tous les jours|todos los d[ií]as": "daily", r"(?<=k) (?=day)": ""}
_IDLE_WORDS = {
    "and",
    "only",
    "on",
    "or",
    "und",
    "nur",
    "et",
    "y",
    "du",
    "de",
    "le",
    "average",
    "avg",
}
_RUN_TOGETHER = r"mon?|m|tue?|wed?|w|thu?|fri?|f|sat?|sun?"
_DAY_HEADING = Vocabulary(
    "day days daytype dow tag tage jour jours dia dias runs operates calendar service 曜日 요일"
)
_NO_DAYS = "is not days of the week. Write them as Mo-Fr, Sa,Su or daily"


def parse_days(cell: str) -> Days:
    """The days of the week that a cell names. An empty cell means every day."""
    text = cell.casefold().replace("_", " ") if len(cell) != 7 else cell.casefold()
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    if not text:
        return EVERY_DAY
    marked = _marked_days(text)
    if marked is not None:
        return marked
    if cell == "SO":  # Saturdays only in Britain, and Sunday in Germany
        raise ValueError("could be Saturday or Sunday. Write Sat or Sun")
    if not re.search(r"\w", text):
        raise ValueError(_NO_DAYS)
    running, *excepted = re.split(_NOT, text)
    days = _listed_days(running) if re.search(r"\w", running) else EVERY_DAY
    return days.difference(*map(_listed_days, excepted))


def named_days(text: str) -> Days | None:
    """The days that a text names in words; None for figures, single letters and all else."""
    if not re.search(r"[^\W\d]{2}|[\u2e80-\ud7af]", text):
        return None
    try:
        return parse_days(text)
    except ValueError:
        return None


def names_days(column: Column) -> bool:
    """Whether a column holds days of the week. `Mar` or `SA` alone could be anything."""
    texts = [text for text in column.texts[:100] if text]
    days = [named_days(text) for text in texts]
    if None in days or not any(days):
        return False
    spelled_out = (text for text in texts if len(text) > 3 or is_unspaced(text))
    return _DAY_HEADING.is_in(column.heading) or any(spelled_out) or len(set(days)) > 2


def week_of(headings: list[str]) -> bool:
    """Whether seven headings are the days from Monday, however short, as `M T W T F S S`."""
    words = [plain(heading) for heading in headings]
    return (
        len(words) == 7
        and all(words)
        and any(all(map(str.startswith, names, words)) for names in _LANGUAGES)
    )


def _marked_days(text: str) -> Days | None:
    """The days of `1111100`, `MTWTF--` or `12345`; None for any other form."""
    # A spreadsheet takes the zeros off the front of 0000011.
    marks = re.fullmatch(r"([01]{7}|[yn]{7}|1[01]{1,5})(?:\.0)?", text)
    if marks:
        return frozenset(day for day, mark in enumerate(marks[1].zfill(7)) if mark in "1y")
    if re.fullmatch(r"[m._-][t._-][w._-][t._-][f._-][s._-][s._-]", text):
        return frozenset(day for day, mark in enumerate(text) if mark.isalpha())
    if re.fullmatch(r"[1._-][2._-][3._-][4._-][5._-][6._-][7._-]|1?2?3?4?5?6?7?", text):
        return frozenset(int(mark) - 1 for mark in text if mark.isdigit())
    return None


def _listed_days(text: str) -> Days:
    text, holidays = re.subn(_HOLIDAYS, " ", re.sub(r"(?<=\w)\.(?!\.)", "", text))
    ranges = _ranges(text)
    if holidays and not ranges:
        return frozenset()
    for names in (list("1234567"), *_LANGUAGES):
        spans = [_span(ends, names) for ends in ranges]
        if spans and all(spans):
            return frozenset().union(*spans)
    raise ValueError(_NO_DAYS)


def _ranges(text: str) -> list[list[str]]:
    """`mo-fr, su` has the ranges [mo, fr] and [su], and `sasu` has [sa] and [su]."""
    parts = re.findall(r"[\w-]+", re.sub(_UNTIL, "-", text))
    ranges = [list(map(plain, filter(None, p.split("-")))) for p in parts if p not in _IDLE_WORDS]
    if len(ranges) == 1 and len(ranges[0]) == 1:
        word = ranges[0][0]
        if word not in _SETS and re.fullmatch(rf"({_RUN_TOGETHER}){{2,}}", word):
            return [[day] for day in re.findall(_RUN_TOGETHER, word)]
    return list(filter(None, ranges))


def _span(ends: list[str], names: list[str]) -> Days:
    """Empty where the words are not of this language."""
    if len(ends) == 1 and ends[0] in _SETS:
        return _SETS[ends[0]]
    days = [[day for day, name in enumerate(names) if name.startswith(end)] for end in ends]
    if any(len(each) != 1 for each in days):
        return frozenset()
    if len(ends) > 2:  # Mo-We-Fr
        return frozenset(day for (day,) in days)
    first = days[0][0]
    last = days[-1][0]
    return frozenset((first + step) % 7 for step in range((last - first) % 7 + 1))
