"""Time-distance diagrams, one for each route."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np
import plotly.graph_objects as go

from ..clock import HOUR_S, short_time
from ..model.fleet import COMFORTABLE, CROWDED, SEATS, composition_name
from ..model.plan import Plan
from ..model.timetable import Timetable, Trip
from ..plurals import counted
from ..study import Study
from .parts import Choice, label, new_figure

_VISIBLE_DWELL_S = 45

LOAD_BANDS = {
    "seated": "#9ecae1",
    "standing": "#2171b5",
    "crowded": "#E69F00",
    "very crowded": "#c1121f",
}
DELAY_BANDS = {
    "on time": "#9ecae1",
    "1 to 3 min late": "#2171b5",
    "3 to 10 min late": "#E69F00",
    "over 10 min late": "#c1121f",
    "cancelled": "#000000",
}


@dataclass(frozen=True, eq=False)
class Drawn:
    """Arrays by leg. `band` indexes `bands`, which has each band's colour."""

    departure_s: np.ndarray
    arrival_s: np.ndarray
    band: np.ndarray
    bands: dict[str, str]
    trip_notes: Sequence[str]
    units: np.ndarray | None = None  # shown by the width of the line


def planned_diagram(study: Study, plan: Plan) -> Choice:
    """Coloured by the mean day's load, against the train's capacity, and as wide as it is long."""
    study = study.with_timetable(plan.timetable)
    legs = plan.timetable.legs
    trains = [plan.compositions[trip.id] for trip in plan.timetable.trips]
    places = {train: study.fleet.capacity(train).sum(axis=1) for train in set(trains)}
    limits = np.array([places[train][[SEATS, COMFORTABLE, CROWDED]] for train in trains])[legs.trip]
    band = (study.ridership.loads.sum(axis=0)[:, None] > limits + 1e-6).sum(axis=1)
    peaks = study.peak_loads.sum(axis=0)
    notes = [
        f"{composition_name(t)}, up to {p:,.0f} on board" if study.demand else composition_name(t)
        for t, p in zip(trains, peaks, strict=True)
    ]
    bands = LOAD_BANDS if study.demand else {"trips": LOAD_BANDS["standing"]}
    units = np.array([len(train) for train in trains])[legs.trip]
    drawn = Drawn(legs.departure_s, legs.arrival_s, band, bands, notes, units)
    return diagrams(plan.timetable, drawn)


def simulated_diagram(
    timetable: Timetable, departure_s: np.ndarray, arrival_s: np.ndarray, cancelled: np.ndarray
) -> Choice:
    """Coloured by delay. Of a large network, the routes that lost most time."""
    legs = timetable.legs
    delay_s = arrival_s - legs.arrival_s
    band = np.where(cancelled[legs.trip], 4, np.digitize(delay_s, [60, 180, 600]))
    final_s = delay_s[legs.ends_trip]
    notes = [
        "cancelled" if lost else f"{late / 60:.1f} min late"
        for lost, late in zip(cancelled, final_s, strict=True)
    ]
    lost_s: Counter[str] = Counter()
    for trip, late_s, lost in zip(
        timetable.trips, final_s.tolist(), cancelled.tolist(), strict=True
    ):
        lost_s[trip.route] += late_s + HOUR_S * lost
    routes = [route for route, _ in lost_s.most_common(4)]
    return diagrams(timetable, Drawn(departure_s, arrival_s, band, DELAY_BANDS, notes), routes)


def diagrams(timetable: Timetable, drawn: Drawn, routes: Sequence[str] = ()) -> Choice:
    routes = routes or [
        route for route, _ in Counter(t.route for t in timetable.trips).most_common()
    ]
    return Choice("Route", {route: _diagram(timetable, drawn, route) for route in routes})


def _diagram(timetable: Timetable, drawn: Drawn, route: str) -> go.Figure:
    on_route = np.array([trip.route == route for trip in timetable.trips])
    legs_on_route = on_route[timetable.legs.trip]
    positions = station_positions(list(compress(timetable.trips, on_route)))
    place = np.array([positions.get(station, 0) for station in timetable.stations])
    figure = new_figure(height=min(max(17 * len(positions) + 140, 320), 1100), clock=True)

    widths = _line_widths(drawn, legs_on_route)
    _add_lines(figure, timetable, drawn, place, legs_on_route, widths)
    if drawn.units is not None:
        _add_length_key(figure, drawn.units[legs_on_route], widths[legs_on_route])
    _add_trip_marks(figure, timetable, drawn, place, np.flatnonzero(on_route).tolist())
    names = [label(timetable.name(station)) for station in positions]
    return figure.update_yaxes(
        tickvals=list(positions.values()), ticktext=names, autorange="reversed", tickfont_size=11
    )


def _add_lines(
    figure: go.Figure,
    timetable: Timetable,
    drawn: Drawn,
    place: np.ndarray,
    shown: np.ndarray,
    widths: np.ndarray,
) -> None:
    """A trace for each band and width. `place` is by station; `shown` and `widths` are by leg."""
    legs = timetable.legs
    # A leg has four points: its departure, its arrival, the next departure, and a gap.
    onward_s = np.where(legs.ends_trip, drawn.arrival_s, np.roll(drawn.departure_s, -1))
    gap = np.full(len(legs), np.nan)
    x = np.column_stack([drawn.departure_s, drawn.arrival_s, onward_s, gap]) / HOUR_S
    y = np.column_stack([place[legs.origin], *[place[legs.destination]] * 3])
    # Only those are kept that a reader could see, so that the page stays small.
    ends_line = legs.ends_trip | (drawn.band != np.roll(drawn.band, -1))
    starts_line = np.roll(ends_line, 1)
    stands_long = onward_s > drawn.arrival_s + _VISIBLE_DWELL_S
    kept = np.column_stack([starts_line, np.ones(len(legs), bool), stands_long, ends_line])
    for band, (name, colour) in enumerate(drawn.bands.items()):
        in_band = shown & (drawn.band == band)
        style = {"color": colour, "dash": "dot" if name == "cancelled" else "solid"}
        for number, width in enumerate(np.unique(widths[in_band])):
            points = kept & (in_band & (widths == width))[:, None]
            figure.add_scatter(
                x=x[points].astype(np.float32),
                y=y[points].astype(np.float32),
                mode="lines",
                line=style | {"width": width},
                name=name,
                legendgroup=name,
                hoverinfo="skip",
                showlegend=number == 0,
            )


def _add_trip_marks(
    figure: go.Figure, timetable: Timetable, drawn: Drawn, place: np.ndarray, shown: list[int]
) -> None:
    """A dot at the start of each trip, and its path, along which the page marks a picked trip."""
    legs = timetable.legs
    trips = [timetable.trips[index] for index in shown]
    paths = []
    for index in shown:
        first = legs.first[index]
        of_trip = slice(first, legs.first[index + 1])
        hours = np.append(drawn.departure_s[first], drawn.arrival_s[of_trip]) / HOUR_S
        places = place[np.append(legs.origin[first], legs.destination[of_trip])]
        paths.append(np.column_stack([hours, places]).round(3).tolist())
    figure.add_scatter(
        x=[path[0][0] for path in paths],
        y=[path[0][1] for path in paths],
        mode="markers",
        marker={"size": 4, "color": "#57606a"},
        text=[
            label(f"{trip.id} at {short_time(trip.departure_s)}: {drawn.trip_notes[index]}")
            for index, trip in zip(shown, trips, strict=True)
        ],
        customdata=[trip.id for trip in trips],
        meta={"paths": [" ".join(f"{x:g},{y:g}" for x, y in path) for path in paths]},
        hoverinfo="text",
        showlegend=False,
    )


def _line_widths(drawn: Drawn, shown: np.ndarray) -> np.ndarray:
    """By leg: from thin for the shortest train shown to thick for the longest."""
    if drawn.units is None:
        return 1 + 0.3 * drawn.band
    least = drawn.units[shown].min()
    most = drawn.units[shown].max()
    return 0.9 + 1.7 * (drawn.units - least) / max(most - least, 1)


def _add_length_key(figure: go.Figure, units: np.ndarray, widths: np.ndarray) -> None:
    for leg in sorted({units.argmin(), units.argmax()}, key=units.__getitem__):
        line = {"color": "#57606a", "width": widths[leg]}
        name = counted(int(units[leg]), "unit")
        figure.add_scatter(x=[None], y=[None], mode="lines", line=line, name=name, showlegend=True)


def station_positions(trips: Sequence[Trip]) -> dict[str, float]:
    """Stations in line order, about as far apart as they lie. A branch goes beside its junction."""
    order: list[str] = []
    apart_km: dict[frozenset[str], float] = {}
    for trip in sorted(
        {t.stations: t for t in trips}.values(), key=lambda trip: -len(trip.stations)
    ):
        apart_km |= zip(map(frozenset, pairwise(trip.stations)), np.diff(trip.kms), strict=True)
        known = [order.index(station) for station in trip.stations if station in order]
        stations = trip.stations[::-1] if known and known[0] > known[-1] else trip.stations
        index = min(known, default=len(order))
        for station in stations:
            if station not in order:
                order.insert(index, station)
            index = order.index(station) + 1
    usual_km = float(np.mean(list(apart_km.values()))) or 1
    steps = [
        max(apart_km.get(frozenset(pair), usual_km), 0.7 * usual_km) for pair in pairwise(order)
    ]
    return dict(zip(order, np.cumsum([0, *steps]).round(3).tolist(), strict=True))
