"""The mean day's load against capacity: by station and hour, and on a map."""

import math
from collections import Counter

import numpy as np
import plotly.graph_objects as go

from ..clock import HOUR_S
from ..model.fleet import COMFORTABLE
from ..model.plan import Plan
from ..study import Study
from .parts import Choice, label, new_figure
from .time_distance import station_positions

_SCALE_TO = 1.5
_SCALE = ((0, "#f3f8fc"), (1 / _SCALE_TO, "#2171b5"), (1 / _SCALE_TO, "#E69F00"), (1, "#c1121f"))
_MAP_BANDS = {  # the least share of each, and its colour
    "under half full": (0, "#9ecae1"),
    "up to full": (0.5, "#2171b5"),
    "up to 25% over": (1, "#E69F00"),
    "further over": (1.25, "#c1121f"),
}


def load_shares(study: Study, plan: Plan) -> np.ndarray:
    """[leg]: the mean day's load, as a share of what the train holds in comfort."""
    study = study.with_timetable(plan.timetable)
    trips = plan.timetable.trips
    trains = [plan.compositions[trip.id] for trip in trips]
    places = {train: study.fleet.capacity(train)[COMFORTABLE].sum() for train in set(trains)}
    by_leg = np.array([places[train] for train in trains])[plan.timetable.legs.trip]
    return study.ridership.loads.sum(axis=0) / np.maximum(by_leg, 1)


def load_charts(plan: Plan, shares: np.ndarray) -> Choice:
    """For each route, the fullest train that leaves each station in each hour."""
    routes = Counter(trip.route for trip in plan.timetable.trips).most_common()
    return Choice(
        "Route", {route: _by_station_and_hour(plan, shares, route) for route, _ in routes}
    )


def _by_station_and_hour(plan: Plan, shares: np.ndarray, route: str) -> go.Figure:
    timetable = plan.timetable
    legs = plan.timetable.legs
    order = list(station_positions([trip for trip in timetable.trips if trip.route == route]))
    rank = {station: row for row, station in enumerate(order)}
    on_route = np.array([trip.route == route for trip in timetable.trips])[legs.trip]
    rows = np.array([rank.get(station, 0) for station in timetable.stations])[legs.origin[on_route]]
    hours = legs.departure_s[on_route] // HOUR_S
    fullest = np.full((len(order), hours.max() - hours.min() + 1), np.nan)
    np.fmax.at(fullest, (rows, hours - hours.min()), shares[on_route])
    figure = new_figure(height=min(max(15 * len(order) + 110, 240), 1100), clock=True)
    figure.add_heatmap(
        z=fullest.astype(np.float32),
        x=np.arange(hours.min(), hours.max() + 2),
        zmin=0,
        zmax=_SCALE_TO,
        colorscale=_SCALE,
        colorbar={"tickformat": ".0%", "thickness": 10},
        hovertemplate="%{y}: %{z:.0%}<extra></extra>",
        hoverongaps=False,
        xgap=1,
        ygap=1,
    )
    names = [label(timetable.name(station)) for station in order]
    figure.update_yaxes(tickvals=list(range(len(order))), ticktext=names, autorange="reversed")
    return figure.update_yaxes(showgrid=False, tickfont_size=11).update_xaxes(showgrid=False)


def network_map(plan: Plan, shares: np.ndarray | None) -> go.Figure | None:
    """From the feed's coordinates, with no background, so that it works offline."""
    timetable = plan.timetable
    legs = plan.timetable.legs
    stations = list(timetable.stations.values())
    places = np.array([(s.longitude, s.latitude) for s in stations], float)
    placed = ~np.isnan(places).any(axis=1)
    if len(np.unique(places[placed], axis=0)) < 2:
        return None
    ends = np.sort(np.column_stack([legs.origin, legs.destination]), axis=1)
    segments, segment = np.unique(ends, axis=0, return_inverse=True)
    fullest = np.zeros(len(segments))
    if shares is not None:
        np.maximum.at(fullest, segment.ravel(), shares)
    figure = new_figure(height=_map_height(places[placed]))
    bands = {"track": (0, "#2171b5")} if shares is None else _MAP_BANDS
    band = np.digitize(fullest, [least for least, _ in bands.values()][1:], right=True)
    for number, (name, (_, colour)) in enumerate(bands.items()):
        lines = places[segments[band == number]]
        if len(lines):
            apart = np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1)
            x, y = apart.reshape(-1, 2).T
            line = {"color": colour, "width": 3.5}
            figure.add_scatter(x=x, y=y, mode="lines", line=line, name=name, hoverinfo="skip")
    line_ends = np.bincount(segments.ravel(), minlength=len(stations)) == 1
    figure.add_scatter(
        x=places[:, 0],
        y=places[:, 1],
        mode="markers+text",
        marker={"size": 5, "color": "white", "line": {"color": "#24292f", "width": 1}},
        text=[label(s.name) if end else "" for s, end in zip(stations, line_ends, strict=True)],
        textposition="top center",
        textfont_size=10,
        hovertext=[label(s.name) for s in stations],
        hoverinfo="text",
        cliponaxis=False,
        showlegend=False,
    )
    low = places[placed].min(axis=0)
    high = places[placed].max(axis=0)
    margin = 0.05 * (high - low) + 0.02 * (high - low).max()
    x_range, y_range = np.column_stack([low - margin, high + margin]).tolist()
    figure.update_xaxes(visible=False, range=x_range)
    return figure.update_yaxes(
        visible=False, range=y_range, scaleanchor="x", scaleratio=_stretch(places[placed])
    )


def _stretch(places: np.ndarray) -> float:
    """How much longer a degree of latitude is than one of longitude."""
    return 1 / max(math.cos(math.radians(places[:, 1].mean())), 0.1)


def _map_height(places: np.ndarray) -> int:
    wide, high = np.ptp(places, axis=0)
    return int(np.clip(900 * high * _stretch(places) / max(wide, 1e-9), 240, 620))
