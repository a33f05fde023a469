"""When a train enters and leaves each piece of track, also where it does not stop."""

from itertools import pairwise

from .timetable import Timetable, Trip

Segment = tuple[str, str]


class Passings:
    """A train that skips stops takes the way of one that makes them, at an even speed."""

    def __init__(self, timetable: Timetable) -> None:
        self._patterns = list({trip.stations: trip for trip in timetable.trips}.values())
        self._pieces: dict[Segment, list[tuple[Segment, float, float]]] = {}

    def pieces(self, leg: Segment) -> list[tuple[Segment, float, float]]:
        """The track under a leg, with the shares of the leg at which each piece starts and ends."""
        if leg not in self._pieces:
            self._pieces[leg] = [(leg, 0, 1)]
            calls = self._most_calls(leg)
            if calls:
                stations, shares = calls
                self._pieces[leg] = [
                    (piece, low + start * (high - low), low + end * (high - low))
                    for part, (low, high) in zip(pairwise(stations), pairwise(shares), strict=True)
                    for piece, start, end in self.pieces(part)
                ]
        return self._pieces[leg]

    def of(self, trip: Trip) -> list[tuple[Segment, int, int]]:
        """Each piece of track, with the times at which the trip enters and leaves it."""
        legs = zip(pairwise(trip.stations), trip.departures, trip.arrivals[1:], strict=False)
        return [
            (
                piece,
                left_s + round(start * (came_s - left_s)),
                left_s + round(end * (came_s - left_s)),
            )
            for leg, left_s, came_s in legs
            for piece, start, end in self.pieces(leg)
        ]

    def _most_calls(self, leg: Segment) -> tuple[tuple[str, ...], list[float]] | None:
        """The stops of the train that calls most often on the way, if it is no detour."""
        parts = [
            (trip.stations[first : last + 1], trip.kms[first : last + 1])
            for trip in self._patterns
            if leg[0] in trip.stations and leg[1] in trip.stations
            if (first := trip.stations.index(leg[0])) < (last := trip.stations.index(leg[1]))
        ]
        shortest_km = min((kms[-1] - kms[0] for _, kms in parts), default=0)
        direct = [part for part in parts if 0 < part[1][-1] - part[1][0] <= 1.5 * shortest_km]
        if all(len(stations) < 3 for stations, _ in direct):
            return None
        stations, kms = max(direct, key=lambda part: len(part[0]))
        return stations, [(km - kms[0]) / (kms[-1] - kms[0]) for km in kms]
