"""The headings under which each column of a demand file is looked for."""

import re
from collections.abc import Collection

from ...settings.inputs import DemandSettings
from ..tables.cells import plain
from ..tables.periods import is_period
from ..tables.reader import Wanted
from ..tables.words import Vocabulary

# The column that says Weekday or Monday, in a file with no dates.
DAY_KIND = "kind of day"
_ON = (
    "on ons entries viajeros_subidos montees einsteiger boarding board entry in montants subidos "
    "subidas entradas embarques saliti instappers einstiege 승차 승차인원 乗車 乗車人員 进站 進站 "
    "boards boarded påstigande påstigende påstigninger nousijat wsiadający nástup вход 入場 上車"
)
_OFF = (
    "off offs exits viajeros_bajados descentes aussteiger alighting alight exit out descendants "
    "bajados bajadas salidas desembarques discesi uitstappers ausstiege "
    "하차 하차인원 降車 降車人員 出站 leaves alights alighted deboardings avstigande avstigende "
    "afstigninger poistujat wysiadający výstup выход 出場 下車"
)
_PASSENGERS = "journeys ridership trips count num riders viajeros pax fahrgaeste voyageurs"
# In a longer heading, or where no column has a usual one.
COUNT = Vocabulary(
    f"{_PASSENGERS} passengers passenger rides trip taps value volume flow validations "
    "validaciones afluencia pasajeros viajes passageiros passeggeri fahrgäste reisende fahrten "
    "reizigers 人次 人員 人数 인원 승객"
)
SIDES = {
    "boardings": Vocabulary(f"boardings {_ON}"),
    "alightings": Vocabulary(f"alightings {_OFF}"),
}

# Besides a column's own name, best first. Case, accents and punctuation do not matter.
_USUAL = {
    "station": "stop_id station_id station_code codigo_estacion stop station_name stop_name "
    "estacion gare bahnhof station_complex nom_gare nombre_estacion haltestelle stazione estacao "
    "역명 지하철역 駅名 站名 車站",
    "period": "hour time interval time_period tramo_horario hora heure stunde time_period_name "
    "tranche_horaire hour_of_day time_of_day time_band timeslot uhrzeit ora uur 時間帯 時段 시간대",
    "boardings": f"{_ON} average_ons avg_ons gated_entries somme_de_montants validations nb_vald "
    f"passengers {_PASSENGERS}",
    "alightings": f"{_OFF} average_offs avg_offs",
    "date": "service_date fecha datum date_de_comptage count_date business_date 日付 日期 날짜 "
    "수송일자 사용일자",
    "origin": "from entry origin_station from_station origen origine von entry_station origin_id "
    "origin_name",
    "destination": "to exit destination_station to_station destino nach exit_station "
    "destination_id destination_name",
    "passengers": f"{_PASSENGERS} trip_count",
    "trip_id": "trip train train_code train_number train_id train_no",
    "on_board": "load mean passengers demand",
    "sd": "standard_deviation std",
}
USUAL_HEADINGS = {name: tuple(headings.split()) for name, headings in _USUAL.items()}
_SIDES = {plain(word): side for side, words in SIDES.items() for word in words.words}


def demand_columns(
    settings: DemandSettings, required: Collection[str], optional: Collection[str]
) -> Wanted:
    """These columns and all the others. A column that the study names must be there."""
    named = settings.columns.model_dump(exclude_none=True)
    headings = {
        name: (named[name],) if name in named else (name, *USUAL_HEADINGS.get(name, ()))
        for name in (*required, *optional)
    }
    must = [*required, *(name for name in optional if name in named)]
    may = [name for name in optional if name not in must]
    return Wanted(must, may, headings, others=True, joined=_two_heading_rows)


def side_of(text: str) -> str | None:
    """`boardings` or `alightings`, where a text is a word for one of them."""
    return _SIDES.get(plain(text).removeprefix("tap ").removeprefix("tag "))


def split_side(heading: str) -> tuple[str | None, str]:
    """The side that a heading such as `entries 07:00` counts, and the rest of it."""
    for word in re.finditer(r"[^\W\d_]+", heading):
        side = side_of(word[0])
        if side:
            rest = heading[: word.start()] + heading[word.end() :]
            return side, re.sub(r"(?i)\bta[pg]\b", "", rest).strip(" _()/:-")
    return None, heading


def _two_heading_rows(upper: list[str], lower: list[str]) -> list[str] | None:
    """Periods over `on, off, on, off`, or the other way up. A merged cell is its first cell."""
    width = max(len(upper), len(lower))
    upper = upper + [""] * (width - len(upper))
    lower = lower + [""] * (width - len(lower))
    start = _start_of_sides_below(upper, lower)
    if start is None:
        start = _start_of_sides_above(upper, lower)
    if start is None or not upper[start]:
        return None
    header = [lower[i] or upper[i] for i in range(start)]
    over = ""
    for top, bottom in zip(upper[start:], lower[start:], strict=True):
        over = top or over
        header.append(f"{over} {bottom}" if bottom else top)
    return header


def _start_of_sides_below(upper: list[str], lower: list[str]) -> int | None:
    """The first column of counts, where the lower row says `on, off, on, off`."""
    sides = [column for column, text in enumerate(lower) if side_of(text)]
    if len(sides) == 2:
        # Unlike a title, the heading of a single period has nothing beside it.
        period = upper[sides[0]]
        return sides[0] if "".join(upper) == period and is_period(period) else None
    repeat = len({lower[column] for column in sides}) < len(sides)
    return sides[0] if repeat else None


def _start_of_sides_above(upper: list[str], lower: list[str]) -> int | None:
    """The first column of counts, where `on` and `off` each stand over several periods."""
    start = next((column for column, text in enumerate(upper) if side_of(text)), None)
    if start is None or (any(upper[:start]) and any(lower[:start])):
        return None
    parts = list(filter(None, lower[start:]))
    # A row of totals has no label either, but each of its figures has a heading above it.
    merged = len(parts) > len(set(filter(None, upper[start:])))
    are_headings = all(re.search(r"\d", text) or side_of(text) for text in parts[:2])
    return start if merged and are_headings else None
