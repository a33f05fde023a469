"""The headings of operators' records, and what the published layouts mean by them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from ..tables.headings import heading_key, path_keys
from ..tables.text_table import TextTable

SIDES = ("departure", "arrival")
SCHEDULED = tuple(f"scheduled_{side}" for side in SIDES)
ACTUAL = tuple(f"actual_{side}" for side in SIDES)
DELAYS = tuple(f"{side}_delay" for side in SIDES)

Dating = Literal["service", "departure", "calendar"]


@dataclass(frozen=True)
class Layout:
    """A layout that a railway publishes."""

    name: str
    signs: tuple[str, ...]  # headings that only it has
    headings: Mapping[str, str] = field(default_factory=dict)  # best first, with spaces between
    delay_unit_s: int | None = None
    dated_by: Dating = "service"
    timezone: str | None = None  # of its railway, where its times are in UTC


PLAIN = Layout("", ())
REALTIME = Layout(
    "GTFS-Realtime",
    ("schedule_relationship", "stop_time_update.stop_id", "feed_timestamp"),
    delay_unit_s=1,
)
LAYOUTS = (
    Layout(
        "TIDES",
        ("trip_id_performed",),
        {"trip_id": "trip_id_performed trip_id_scheduled"},
    ),
    Layout(
        "Swiss Ist-Daten",
        ("FAHRT_BEZEICHNER", "AN_PROGNOSE"),
        {
            "trip_id": "FAHRT_BEZEICHNER LINIEN_ID",
            "station": "BPUIC HALTESTELLEN_NAME SLOID",
            "scheduled_arrival": "ANKUNFTSZEIT",
            "actual_arrival": "AN_PROGNOSE",
            "scheduled_departure": "ABFAHRTSZEIT",
            "actual_departure": "AB_PROGNOSE",
            "cancelled": "FAELLT_AUS_TF",
        },
    ),
    Layout(
        "Infrabel",
        ("DATDEP", "PTCAR_LG_NM_NL"),
        {
            "date": "DATDEP",
            "station": "PTCAR_LG_NM_NL PTCAR_NO",
            "arrival_delay": "DELAY_ARR",
            "departure_delay": "DELAY_DEP",
        },
        delay_unit_s=1,
        dated_by="departure",
    ),
    Layout(
        "Rijden de Treinen",
        ("Service:RDT-ID", "Stop:Arrival delay"),
        {
            "trip_id": "Service:RDT-ID",
            "scheduled_arrival": "Stop:Arrival_time",
            "scheduled_departure": "Stop:Departure_time",
            "cancelled": "Service:Completely_cancelled",
        },
        delay_unit_s=60,
    ),
    Layout(
        "British HSP",
        ("gbtt_pta", "gbtt_ptd"),
        {
            "date": "date_of_service",
            "trip_id": "rid",
            "station": "location crs tpl",
            "scheduled_arrival": "gbtt_pta pta",
            "actual_arrival": "actual_ta arr_at",
            "scheduled_departure": "gbtt_ptd ptd",
            "actual_departure": "actual_td dep_at",
        },
        dated_by="departure",
    ),
    Layout(
        "Finnish Digitraffic",
        ("stationShortCode", "differenceInMinutes"),
        {
            "date": "departureDate",
            "station": "stationShortCode stationUICCode",
            "cancelled": "stop_cancelled",
        },
        dated_by="departure",
        timezone="Europe/Helsinki",
    ),
    Layout(
        "the MBTA's LAMP",
        ("move_timestamp", "headway_trunk_seconds"),
        {"actual_arrival": "stop_timestamp"},
        timezone="America/New_York",
    ),
    REALTIME,
)

_KIND_WORDS = {
    "scheduled": "scheduled schedule planned sched sch plan timetabled booked aimed soll",
    "actual": "actual real act observed ist",
}
SIDE_WORDS = {"departure": "departure dep abfahrt", "arrival": "arrival arr ankunft"}
_UNIT_ENDINGS = ("", "_s", "_sec", "_secs", "_seconds", "_min", "_mins", "_minutes")


def _time_headings(kind: str, side: str) -> list[str]:
    pairs = [(k, s) for k in _KIND_WORDS[kind].split() for s in SIDE_WORDS[side].split()]
    forms = ("{0}_{1}", "{1}_{0}", "{0}_{1}_time", "{1}_time_{0}", "{0}_time_{1}")
    return [*(form.format(*pair) for form in forms for pair in pairs), f"{kind[0]}t{side[0]}"]


def _with_units(*names: str) -> list[str]:
    return [name + ending for name in names for ending in _UNIT_ENDINGS]


def _all_headings() -> dict[str, tuple[str, ...]]:
    words = {
        "date": "date service_date operating_day start_date day datum betriebstag",
        "trip_id": "trip_id trip train train_id train_number train_no zug",
        "station": "station station_id stop_id station_name stop_name stop bahnhof station_code "
        "stop_code parent_station",
        "cancelled": "cancelled canceled is_cancelled is_canceled ausfall",
        "unit": "unit unit_id unit_number vehicle_id vehicle_label vehicle train_set consist "
        "vehicle_consist",
    }
    headings = {name: usual.split() for name, usual in words.items()}
    for side in SIDES:
        for kind in _KIND_WORDS:
            headings[f"{kind}_{side}"] = _time_headings(kind, side)
        headings[f"{side}_delay"] = _with_units(
            f"{side}_delay", f"{side[:3]}_delay", f"delay_{side}"
        )
    for layout in LAYOUTS:
        for name, usual in layout.headings.items():
            headings[name] += usual.split()
    return {name: tuple(usual) for name, usual in headings.items()}


HEADINGS = _all_headings()
# Where a row has one time, and its heading does not say whether the train came or left.
ONE_TIME_HEADINGS = {
    SCHEDULED: [f"{w}{end}" for end in ("_time", "") for w in _KIND_WORDS["scheduled"].split()],
    ACTUAL: [
        *(f"{w}{end}" for end in ("_time", "") for w in _KIND_WORDS["actual"].split()),
        "event_time",
    ],
    DELAYS: [*_with_units("delay"), "differenceInMinutes"],
}
DWELL_HEADINGS = ("dwell_time_seconds", "dwell_seconds", "dwell_s")

POLL_HEADINGS = (
    *(
        "polled_at",
        "poll_time",
        "poll_timestamp",
        "feed_timestamp",
        "feed_time",
        "header_timestamp",
    ),
    *("fetched_at", "retrieved_at", "collected_at", "snapshot_time", "snapshot_timestamp"),
    *("recorded_at", "recorded_at_time", "updated_at", "last_updated", "timestamp"),
)


def layout_of(table: TextTable) -> Layout:
    """The published layout that a table's headings show, or else `PLAIN`."""
    keys = {key for column in table.columns.values() for key in path_keys(column.heading)}
    shown = (layout for layout in LAYOUTS if not keys.isdisjoint(map(heading_key, layout.signs)))
    return next(shown, PLAIN)


def others_headed(table: TextTable, headings: Iterable[str]) -> list[str]:
    """The columns not yet in use that have one of these headings, best first."""
    found = (
        name
        for key in map(heading_key, headings)
        for name in table.others
        if key in path_keys(table.columns[name].heading)
    )
    return list(dict.fromkeys(found))
