"""The headings under which each column of a timetable's table is looked for."""

import re
from collections.abc import Collection
from itertools import zip_longest

from ...settings.inputs import TimetableSettings
from ..tables.reader import Wanted

# Besides a column's own name, best first. Case, accents and punctuation do not matter.
_USUAL = {
    "trip_id": "trip train train_number train_no train_nr train_id trip_number trip_no headcode "
    "zug zugnummer zug_nr tren treno trein treinnummer numero service service_no number no id "
    "列車番号 열차번호 车次",
    "origin": "from origin_station from_station start_station von origen origine de da van",
    "destination": "to destination_station to_station end_station dest nach destino a naar",
    "departure": "dep depart departs departure_time dep_time start_time abfahrt ab salida partenza "
    "vertrek heure_depart hora_salida time",
    "arrival": "arr arrive arrives arrival_time arr_time end_time ankunft an llegada arrivee "
    "arrivo aankomst heure_arrivee hora_llegada",
    "station": "stop station_name stop_name stop_id station_id location bahnhof halt estacion gare "
    "stazione haltestelle 駅 駅名 역명",
    "sequence": "stop_sequence seq",
    "route": "line route_id route_name line_name linie ligne linea lijn",
    "km": "distance_km kilometres kilometers length_km distance",
    "days": "days_of_operation operating_days running_days days_run runs verkehrstage jours dias "
    "giorni day_type service_days 運転日",
    "platform_m": "platform_length_m",
    "block_id": "block diagram umlauf",
    "next_trip": "next_trip_id next_train continues_as",
    "date": "service_date",
    "valid_from": "start_date from_date first_day runs_from date_from gültig_ab gültig_von",
    "valid_to": "valid_until end_date to_date last_day runs_to date_to gültig_bis",
}
ARRIVES = "arr|arrive|arrives|arrival|an|ar"
DEPARTS = "dep|depart|departs|departure|ab|dp|lv"
MARK = re.compile(rf"({ARRIVES}|{DEPARTS}|a|d|着|発)\.?", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?[:.h][0-5]\d(:\d\d)? ?[a-zA-Z]{0,2}")
USUAL_HEADINGS = {name: (name, *headings.split()) for name, headings in _USUAL.items()}


def timetable_columns(settings: TimetableSettings, names: Collection[str]) -> Wanted:
    """These columns, the days of operation, and all the others.

    Which must be there depends on the table's layout, and so is checked later.
    """
    named = settings.columns.model_dump(exclude_none=True)
    headings = {
        name: (*([named[name]] if name in named else []), *USUAL_HEADINGS[name])
        for name in (*names, "days", "date", "valid_from", "valid_to")
    }
    return Wanted(
        (),
        list(headings),
        headings,
        others=True,
        named_in="timetable.columns",
        twice=("time", "station"),
        never=_CLOCK,
        joined=_over_marks,
    )


def _over_marks(upper: list[str], lower: list[str]) -> list[str] | None:
    """Trains or stations over `arr, dep, arr, dep`. A merged cell is its first cell."""
    marked = [index for index, text in enumerate(lower) if MARK.fullmatch(text)]
    if len(marked) < 4 or not any(upper[marked[0] : marked[0] + 1]):
        return None
    header = []
    over = ""
    for index, (top, bottom) in enumerate(zip_longest(upper, lower, fillvalue="")):
        over = top or over
        header.append(f"{over} {bottom}" if index in marked else top or bottom)
    return header
