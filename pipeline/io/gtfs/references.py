"""The rows of a feed that name trips, made to name those of the written feed."""

from collections import defaultdict
from dataclasses import dataclass

from ...clock import DAY_S, HOUR_S, parse_time
from ...model.timetable import Timetable, Trip
from .source import Row
from .transfer_types import IN_SEAT, LONGEST_OVERNIGHT_S, RE_BOARD

_TRANSFER_KEY = (
    *("from_stop_id", "to_stop_id", "from_trip_id"),
    *("to_trip_id", "from_route_id", "to_route_id"),
)


@dataclass(frozen=True)
class _Call:
    """A run of a trip at the stop of a transfer."""

    trip: Trip
    time_s: int


class WrittenTrips:
    """The runs that each trip of the user's feed has become: by day, by headway, or in parts."""

    def __init__(self, timetable: Timetable, calls: dict[str, list[Row]], stops: list[Row]) -> None:
        self._timetable = timetable
        self._calls = calls
        self._parents = {row["stop_id"]: row.get("parent_station", "") for row in stops}
        self._runs: dict[str, list[Trip]] = defaultdict(list)
        for trip in timetable.trips:
            if _feed_id(trip):
                self._runs[_feed_id(trip)].append(trip)

    def for_each_run(self, rows: list[Row], column: str, unique: str = "") -> list[Row]:
        """A row that names a trip in `column` is repeated for its runs. `unique` is a row's id."""
        written = []
        for row in rows:
            if not row.get(column):
                written.append(row)
                continue
            for number, run in enumerate(self._runs[row[column]]):
                new_id = {unique: f"{row[unique]}~{number}"} if number and row.get(unique) else {}
                written.append(row | {column: run.id} | new_id)
        return written

    def translations(self, rows: list[Row], attributions: list[Row]) -> list[Row]:
        """Without those of records that are gone."""
        attributed = {row.get("attribution_id") for row in attributions}
        written = []
        for row in rows:
            table = row.get("table_name") if row.get("record_id") else None
            if table == "trips":
                written += self.for_each_run([row], "record_id")
            elif table == "stop_times":
                written += filter(self._has_call, self.for_each_run([row], "record_id"))
            elif table != "attributions" or row["record_id"] in attributed:
                written.append(row)
        return written

    def transfers(self, rows: list[Row]) -> list[Row]:
        """The feed's transfers between the runs that meet, and the plan's through trains."""
        changes = [row for row in rows if row.get("transfer_type") not in (IN_SEAT, RE_BOARD)]
        links = [row for row in rows if row.get("transfer_type") in (IN_SEAT, RE_BOARD)]
        written = [new for row in changes for new in self._between_runs(row)] + self._links(links)
        by_key = {tuple(row.get(name, "") for name in _TRANSFER_KEY): row for row in written}
        return list(by_key.values())

    def _has_call(self, translation: Row) -> bool:
        calls = self._calls[translation["record_id"]]
        return translation.get("record_sub_id") in [call["stop_sequence"] for call in calls]

    def _links(self, stated: list[Row]) -> list[Row]:
        """A row for each link of the plan, with any further columns that the feed gave it."""
        by_trips = {(row.get("from_trip_id"), row.get("to_trip_id")): row for row in stated}
        links = []
        for first in map(self._timetable.trip, self._timetable.through.after):
            for second in self._timetable.through.after[first.id]:
                link = {
                    "from_stop_id": self._calls[first.id][-1]["stop_id"],
                    "to_stop_id": self._calls[second.id][0]["stop_id"],
                    "from_trip_id": first.id,
                    "to_trip_id": second.id,
                    "transfer_type": RE_BOARD if second.id in first.all_change else IN_SEAT,
                }
                links.append(by_trips.get((_feed_id(first), _feed_id(second)), {}) | link)
        return links

    def _between_runs(self, row: Row) -> list[Row]:
        """Each arrival connects with the next departure, and not with every one of the day."""
        arrivals = self._calls_at(row, "from")
        departures = self._calls_at(row, "to")
        if not row.get("from_trip_id"):
            if not row.get("to_trip_id"):
                return [row]
            return [row | {"to_trip_id": call.trip.id} for call in departures]
        if not row.get("to_trip_id"):
            return [row | {"from_trip_id": call.trip.id} for call in arrivals]
        written = []
        for arrival in arrivals:
            departure = _connection(arrival, departures)
            if departure:
                written.append(
                    row | {"from_trip_id": arrival.trip.id, "to_trip_id": departure.trip.id}
                )
        return written

    def _calls_at(self, row: Row, end: str) -> list[_Call]:
        """The runs of the row's trip that reach ("from") or leave ("to") its stop, in order."""
        stop = row.get(f"{end}_stop_id")
        column = "arrival_time" if end == "from" else "departure_time"
        found = []
        for run in self._runs[row.get(f"{end}_trip_id", "")]:
            calls = self._calls[run.id]
            arriving = calls[1:][::-1]
            for call in arriving if end == "from" else calls[:-1]:
                if not stop or stop in (call["stop_id"], self._parents.get(call["stop_id"])):
                    time = call[column]  # which a stop on the way may lack
                    time_s = run.day * DAY_S + parse_time(time) if time else run.departure_s
                    found.append(_Call(run, time_s))
                    break
        return sorted(found, key=lambda call: call.time_s)


def _feed_id(trip: Trip) -> str:
    return trip.aliases[0] if trip.aliases else ""


def _connection(arrival: _Call, departures: list[_Call]) -> _Call | None:
    for departure in departures:
        wait_s = departure.time_s - arrival.time_s
        in_reach = departure.trip.day == arrival.trip.day or wait_s <= LONGEST_OVERNIGHT_S
        if wait_s >= 0 and in_reach and departure.trip is not arrival.trip:
            return departure
    # A feed may also speak of a connection that is just missed, as one that is not possible.
    same_day = [departure for departure in departures if departure.trip.day == arrival.trip.day]
    if len(same_day) == 1 and 0 < arrival.time_s - same_day[0].time_s <= HOUR_S:
        return same_day[0]
    return None
