"""A row for each unit, and a bar for each thing that it does."""

from collections import defaultdict
from collections.abc import Sequence

import plotly.graph_objects as go

from ..clock import HOUR_S, short_time
from ..model.plan import Activity, Duty, Plan
from .parts import COLOURS, Choice, label, new_figure

_UNITS_IN_CHART = 45  # as many as fit on a sheet of paper
_ROW_PX = 17
_SHORT_ID = 7
_KINDS = {  # the colours of a bar and of its label
    "trip alone": (COLOURS[4], "black"),
    "trip, coupled": (COLOURS[0], "white"),
    "empty run": (COLOURS[1], "black"),
    "coupling or uncoupling": (COLOURS[5], "white"),
    "maintenance": (COLOURS[2], "white"),
}
Row = tuple[str, Sequence[Activity]]


def duty_charts(plan: Plan) -> Choice:
    """The plan's duties, in as many charts as can be read."""
    groups = [
        plan.duties[i : i + _UNITS_IN_CHART] for i in range(0, len(plan.duties), _UNITS_IN_CHART)
    ]
    rows = {
        f"{g[0].unit} to {g[-1].unit}": [(_row_name(plan, d), d.activities) for d in g]
        for g in groups
    }
    return Choice("Units", {name: activity_chart(plan, group) for name, group in rows.items()})


def unit_name(duty: Duty) -> str:
    """A duty's unit, marked if it is a reserve."""
    return f"{duty.unit} (reserve)" if duty.reserve else duty.unit


def _row_name(plan: Plan, duty: Duty) -> str:
    if duty.activities:
        return unit_name(duty)
    return f"{duty.unit} stands at {plan.timetable.name(duty.start_station)[:12]}"


def activity_chart(plan: Plan, rows: Sequence[Row]) -> go.Figure:
    """Each row has a name, and activities of the plan, which may be shifted in time."""
    figure = new_figure(height=_ROW_PX * len(rows) + 120, clock=True)
    bars: dict[str, list[tuple[int, Activity]]] = defaultdict(list)
    for row, (_, activities) in enumerate(rows):
        for activity in activities:
            bars[_kind(plan, activity)].append((row, activity))
    for kind in _KINDS:
        if kind in bars:
            figure.add_trace(_bars(plan, kind, bars[kind]))
    figure.add_traces(_end_stations(plan, rows))
    figure.update_yaxes(
        tickvals=list(range(len(rows))),
        ticktext=[label(name) for name, _ in rows],
        range=[len(rows), -1],
        tickfont_size=10,
        showgrid=False,
    )
    return figure.update_layout(barmode="overlay", showlegend=True)


def _kind(plan: Plan, activity: Activity) -> str:
    if activity.kind == "trip":
        coupled = len(plan.trains["trip", activity.train].duties) > 1
        return "trip, coupled" if coupled else "trip alone"
    others = {"empty": "empty run", "maintenance": "maintenance"}
    return others.get(activity.kind, "coupling or uncoupling")


def _bars(plan: Plan, kind: str, bars: Sequence[tuple[int, Activity]]) -> go.Bar:
    colour, text_colour = _KINDS[kind]
    activities = [activity for _, activity in bars]
    trips = [a.train if a.kind == "trip" else "" for a in activities]
    return go.Bar(
        y=[row for row, _ in bars],
        base=[round(a.start_s / HOUR_S, 4) for a in activities],
        x=[round(max(a.end_s - a.start_s, 60) / HOUR_S, 4) for a in activities],
        orientation="h",
        width=0.84,
        marker={"color": colour, "line": {"width": 0.4, "color": "white"}},
        name=kind,
        text=[label(_short_label(a)) for a in activities],
        textposition="inside",
        insidetextanchor="middle",
        textangle=0,
        constraintext="none",  # the page leaves out a label that does not fit
        textfont={"size": 9, "color": text_colour},
        customdata=trips,
        hovertext=[label(_described(plan, a)) for a in activities],
        hoverinfo="text",
    )


def _short_label(activity: Activity) -> str:
    """A trip's id, or its departure where the id would not fit."""
    if activity.kind != "trip":
        return ""
    return activity.train if len(activity.train) <= _SHORT_ID else short_time(activity.start_s)


def _described(plan: Plan, activity: Activity) -> str:
    name = plan.timetable.name
    what = activity.train if activity.kind == "trip" else activity.kind
    end = short_time(activity.end_s)
    if activity.moves:
        end = f"{name(activity.destination)} {end}"
    return f"{what}: {name(activity.origin)} {short_time(activity.start_s)} to {end}"


def _end_stations(plan: Plan, rows: Sequence[Row]) -> list[go.Scatter]:
    """Where each unit begins and ends, before its first bar and after its last."""
    busy = {row: activities for row, (_, activities) in enumerate(rows) if activities}
    ends = {
        "middle left": [(day[0].start_s, day[0].origin) for day in busy.values()],
        "middle right": [(day[-1].end_s, day[-1].destination) for day in busy.values()],
    }
    return [
        go.Scatter(
            x=[round(time_s / HOUR_S, 4) for time_s, _ in places],
            y=list(busy),
            text=[label(f" {plan.timetable.name(station)[:12]} ") for _, station in places],
            mode="markers+text",
            marker={"opacity": 0, "size": 1},
            textposition=side,
            textfont={"size": 9, "color": "#57606a"},
            hoverinfo="skip",
            showlegend=False,
        )
        for side, places in ends.items()
    ]
