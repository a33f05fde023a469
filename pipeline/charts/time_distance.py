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
    legs = timetable.legs
    own = np.array([trip.route == route for trip in timetable.trips])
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
    widths = _line_widths(drawn, own[legs.trip])
    for band, (name, colour) in enumerate(drawn.bands.items()):
        in_band = own[legs.trip] & (drawn.band == band)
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
    if drawn.units is not None:
        _add_length_key(figure, drawn.units[own[legs.trip]], widths[own[legs.trip]])
    first = legs.first[:-1][own]
    trips = list(compress(timetable.trips, own))
    figure.add_scatter(
        x=x[first, 0].round(3).tolist(),
        y=y[first, 0].tolist(),
        mode="markers",
        marker={"size": 4, "color": "#57606a"},
        text=[
            label(f"{trip.id} at {short_time(trip.departure_s)}: {note}")
            for trip, note in zip(trips, compress(drawn.trip_notes, own), strict=True)
        ],
        customdata=None if drawn.units is None else [trip.id for trip in trips],
        hoverinfo="text",
        showlegend=False,
    )
    names = [label(timetable.name(station)) for station in positions]
    figure.update_yaxes(
        tickvals=list(positions.values()), ticktext=names, autorange="reversed", tickfont_size=11
    )
    return figure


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
