"""Time-distance diagrams, one for each route."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import plotly.graph_objects as go

from ..clock import HOUR_S, short_time
from ..model.fleet import COMFORTABLE, CROWDED, SEATS, composition_name
from ..model.plan import Plan
from ..model.study import Study
from ..model.timetable import Timetable, Trip
from .parts import Choice, label, new_figure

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


def planned_diagram(study: Study, plan: Plan) -> Choice:
    """Coloured by the mean day's load, against the capacity of the trip's composition."""
    study, legs = study.with_timetable(plan.timetable), plan.timetable.legs
    trains = [plan.compositions[trip.id] for trip in plan.timetable.trips]
    places = {train: study.fleet.places(train).sum(axis=1) for train in set(trains)}
    limits = np.array([places[train][[SEATS, COMFORTABLE, CROWDED]] for train in trains])[legs.trip]
    band = (study.ridership.loads.sum(axis=0)[:, None] > limits + 1e-6).sum(axis=1)
    peaks = study.peak_loads.sum(axis=0)
    notes = [
        composition_name(t) + f", up to {p:,.0f} on board" * bool(study.demand)
        for t, p in zip(trains, peaks, strict=True)
    ]
    bands = LOAD_BANDS if study.demand else {"trips": LOAD_BANDS["standing"]}
    return diagrams(plan.timetable, Drawn(legs.departure_s, legs.arrival_s, band, bands, notes))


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
    legs, own = timetable.legs, np.array([trip.route == route for trip in timetable.trips])
    positions = station_positions([trip for trip in timetable.trips if trip.route == route])
    place = np.array([positions.get(station, 0) for station in timetable.stations])
    figure = new_figure(height=min(max(17 * len(positions) + 140, 320), 1100), clock=True)
    # A leg is drawn from its departure to its arrival, then on to the next departure.
    onward_s = np.where(legs.ends_trip, drawn.arrival_s, np.roll(drawn.departure_s, -1))
    breaks = legs.ends_trip | (drawn.band != np.roll(drawn.band, -1))
    starts = np.roll(breaks, 1)
    x = (
        np.column_stack([drawn.departure_s, drawn.arrival_s, onward_s, np.full(len(legs), np.nan)])
        / HOUR_S
    )
    y = np.column_stack([place[legs.origin], *[place[legs.destination]] * 3])
    kept = np.column_stack(
        [starts, np.ones(len(legs), bool), onward_s > drawn.arrival_s + 45, breaks]
    )
    for band, (name, colour) in enumerate(drawn.bands.items()):
        if (points := kept & (own[legs.trip] & (drawn.band == band))[:, None]).any():
            line = {
                "color": colour,
                "width": 1 + 0.3 * band,
                "dash": "dot" if name == "cancelled" else "solid",
            }
            xy = {"x": x[points].astype(np.float32), "y": y[points].astype(np.float32)}
            figure.add_scatter(
                **xy, mode="lines", line=line, name=name, hoverinfo="skip", showlegend=True
            )
    first = legs.first[:-1][own]
    figure.add_scatter(
        x=x[first, 0].astype(np.float32),
        y=y[first, 0].astype(np.float32),
        mode="markers",
        marker={"size": 3, "color": "#57606a"},
        text=[
            label(f"{trip.id} at {short_time(trip.departure_s)}: {note}")
            for trip, note in zip(timetable.trips, drawn.trip_notes, strict=True)
            if trip.route == route
        ],
        hoverinfo="text",
        showlegend=False,
    )
    names = [label(timetable.name(station)) for station in positions]
    figure.update_yaxes(
        tickvals=list(positions.values()), ticktext=names, autorange="reversed", tickfont_size=11
    )
    return figure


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
