"""The headings under which each column of a demand file is looked for."""

from collections.abc import Collection

from ...settings.inputs import DemandSettings
from ..tables.reader import Wanted

# Besides a column's own name. Case, accents and punctuation do not matter.
USUAL_HEADINGS: dict[str, tuple[str, ...]] = {
    "station": (
        *("stop_id", "station_id", "station_code", "codigo_estacion", "stop", "station_name"),
        *("stop_name", "estacion", "gare", "bahnhof"),
    ),
    "period": (
        "hour",
        "time",
        "interval",
        "time_period",
        "tramo_horario",
        "hora",
        "heure",
        "stunde",
    ),
    "boardings": ("on", "ons", "entries", "viajeros_subidos", "montees", "einsteiger"),
    "alightings": ("off", "offs", "exits", "viajeros_bajados", "descentes", "aussteiger"),
    "date": ("service_date", "fecha", "datum"),
    "origin": ("from", "entry", "origin_station", "from_station", "origen", "origine", "von"),
    "destination": ("to", "exit", "destination_station", "to_station", "destino", "nach"),
    "passengers": ("journeys", "ridership", "trips", "count", "num", "riders", "viajeros"),
    "trip_id": ("trip", "train", "train_code", "train_number", "train_id"),
    "on_board": ("load", "mean", "passengers", "demand"),
    "sd": ("standard_deviation", "std"),
}


def demand_columns(
    settings: DemandSettings,
    required: Collection[str],
    optional: Collection[str],
    others: bool = False,
) -> Wanted:
    """A column that the study names must be there."""
    named = settings.columns.model_dump(exclude_none=True)
    headings = {
        name: (named[name],) if name in named else (name, *USUAL_HEADINGS.get(name, ()))
        for name in (*required, *optional)
    }
    must = [*required, *(name for name in optional if name in named)]
    return Wanted(must, [name for name in optional if name not in must], headings, others)
