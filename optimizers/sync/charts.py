"""Charts of one electrical section, from its kW as `Railway.curves` gives them."""

import numpy as np
import plotly.graph_objects as go

from ...pipeline.charts.parts import COLOURS, label, new_figure
from ...pipeline.clock import HOUR_S
from ...pipeline.energy.overlap import Pairs
from .files import step_means
from .search.retiming import Railway

_SUPPLIED = COLOURS[0]
_WASTED = COLOURS[5]
_REUSED = COLOURS[2]
_GREY = COLOURS[6]
_CLOSE_UP_S = 600
_STEPS = 80


def _flows(power_kw: np.ndarray) -> dict[str, tuple[np.ndarray, str]]:
    drawn, regenerated, reused = power_kw
    return {
        "Reused": (reused, _REUSED),
        "Supplied": (drawn - reused, _SUPPLIED),
        "Wasted": (regenerated - reused, _WASTED),
    }


def _changed_seconds(power_kw: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.abs(power_kw[1] - power_kw[0]).max(axis=0) > 1e-6)


def power_chart(power_kw: np.ndarray) -> go.Figure:
    """Mean power over the hours that changed, or over all if none did."""
    changed = _changed_seconds(power_kw)
    shown = changed if len(changed) else np.flatnonzero(power_kw[1, 0])
    begin_s, end_s = (shown[0], shown[-1] + 1) if len(shown) else (0, 1)
    minutes = 5 * ((end_s - begin_s) // (300 * _STEPS) + 1)
    begin_s -= begin_s % (60 * minutes)
    means_kw = step_means(power_kw[..., begin_s:], 60 * minutes)
    means_kw = means_kw[..., : (end_s - begin_s) // (60 * minutes) + 1]
    hours = (begin_s + 60 * minutes * (np.arange(means_kw.shape[-1]) + 0.5)) / HOUR_S
    figure = new_figure("", f"kW, mean of {minutes} minutes", clock=True)
    sides = [(0, " before", "dot"), (1, " after", "solid")] if len(changed) else [(1, "", "solid")]
    for side, when, dash in sides:
        for name, (kw, colour) in _flows(means_kw[side]).items():
            line = {"color": colour, "dash": dash, "width": 1.5}
            figure.add_scatter(x=hours, y=kw.round(), name=name + when, mode="lines", line=line)
    return figure


def close_up(railway: Railway, shifts: np.ndarray, section: int, power_kw: np.ndarray) -> go.Figure:
    """Trains above their power, in the minutes in which reuse gains most."""
    changed = bool(len(_changed_seconds(power_kw)))
    gain_kw = step_means(power_kw[1, 2] - changed * power_kw[0, 2], _CLOSE_UP_S)
    begin_s = int(gain_kw.argmax()) * _CLOSE_UP_S
    figure = new_figure(height=680 if changed else 560, clock=True)
    _add_trains(figure, railway, shifts, section, begin_s)
    shown_kw = power_kw[..., begin_s : begin_s + _CLOSE_UP_S]
    panels = {"y2": (1, "kW after", [0, 0.25]), "y3": (0, "kW before", [0.29, 0.54])}
    for axis, (side, title, domain) in (panels if changed else {"y2": (1, "kW", [0, 0.5])}).items():
        for name, (kw, colour) in _flows(shown_kw[side]).items():
            wasted = name == "Wasted"
            figure.add_scatter(
                x0=begin_s / HOUR_S,
                dx=1 / HOUR_S,
                y=(-kw if wasted else kw).round().astype(np.int32),
                name=name,
                yaxis=axis,
                stackgroup=axis + "below" * wasted,
                line={"width": 0, "color": colour},
                fillcolor=colour,
                legendgroup=name,
                showlegend=side == 1,
            )
        extent = [-shown_kw[:, 1].max() - 1, shown_kw[:, 0].max() + 1]
        layout = {"domain": domain, "title": {"text": title}, "range": extent, "automargin": True}
        figure.update_layout({f"yaxis{axis[1]}": layout | {"exponentformat": "none"}})
    hours = [begin_s / HOUR_S, (begin_s + _CLOSE_UP_S) / HOUR_S]
    return figure.update_layout(xaxis={"anchor": "y2", "range": hours}, legend_traceorder="normal")


def _add_trains(
    figure: go.Figure, railway: Railway, shifts: np.ndarray, section: int, begin_s: int
) -> None:
    supply = railway.grid.supply
    timetable = railway.plan.timetable
    stations = railway.study.sections[section]
    times_s = railway.times_s + shifts
    row = np.full(len(timetable.stations), np.nan)
    row[[timetable.station_index[station] for station in stations]] = range(len(stations))
    near = (supply.section == section) & (abs(times_s - begin_s - _CLOSE_UP_S / 2) < _CLOSE_UP_S)
    hours = times_s / HOUR_S
    height = row[supply.station]
    paths = [np.flatnonzero(near & (supply.trip == trip)) for trip in np.unique(supply.trip[near])]
    figure.add_scatter(
        x=[hour for path in paths for hour in (*hours[path], None)],
        y=[place for path in paths for place in (*height[path], None)],
        text=[
            label(timetable.trips[supply.trip[path[0]]].id)
            for path in paths
            for _ in range(len(path) + 1)
        ],
        name="Train",
        mode="lines+markers",
        hoverinfo="text",
        line={"color": _GREY, "width": 1.5},
        marker={"size": 3},
    )
    pairs = railway.pairs(shifts)
    _add_feeds(figure, railway, pairs.take(near[pairs.braking]), hours, height)
    names = [label(timetable.name(station)) for station in stations]
    ticks = {"tickvals": list(range(len(stations))), "ticktext": names}
    figure.update_layout(yaxis={"domain": [0.58, 1], "range": [-0.4, len(names) - 0.6], **ticks})


def _add_feeds(
    figure: go.Figure, railway: Railway, pairs: Pairs, hours: np.ndarray, height: np.ndarray
) -> None:
    """An arrow from each braking train to the one that it feeds. The arrays are by event."""
    supply = railway.grid.supply
    arrows = list(zip(pairs.braking, pairs.leaving, pairs.overlap_s(), strict=True))
    trip_ids = [label(trip.id) for trip in railway.plan.timetable.trips]
    figure.add_scatter(
        x=[hour for a, b, _ in arrows for hour in (hours[a], hours[b], None)],
        y=[place for a, b, _ in arrows for place in (height[a], height[b], None)],
        text=[
            f"{trip_ids[supply.trip[a]]} feeds {trip_ids[supply.trip[b]]} for {seconds} s"
            for a, b, seconds in arrows
            for _ in range(3)
        ],
        name="Feeds",
        mode="lines+markers",
        hoverinfo="text",
        line={"color": _REUSED, "width": 2},
        marker={
            "symbol": ["circle", "arrow", "circle"] * len(arrows),
            "size": [6, 12, 0] * len(arrows),
            "angleref": "previous",
            "opacity": 1,
        },
    )
