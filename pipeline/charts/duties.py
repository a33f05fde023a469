"""A row for each unit, and a bar for each thing that it does."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ..clock import HOUR_S, short_time
from ..model.plan import Activity, Duty, Plan
from .parts import COLOURS, Choice, label, new_figure

_UNITS_IN_CHART = 70
_KINDS = {
    "trip alone": COLOURS[4],
    "trip, coupled": COLOURS[0],
    "empty run": COLOURS[1],
    "coupling or uncoupling": COLOURS[5],
    "maintenance": COLOURS[2],
}


def duty_charts(plan: Plan) -> Choice:
    groups = [
        plan.duties[i : i + _UNITS_IN_CHART] for i in range(0, len(plan.duties), _UNITS_IN_CHART)
    ]
    rows = {
        f"{g[0].unit} to {g[-1].unit}": [(_row_name(d), d.activities) for d in g] for g in groups
    }
    return Choice("Units", {name: activity_chart(plan, group) for name, group in rows.items()})


def _row_name(duty: Duty) -> str:
    return duty.unit + " (reserve)" * duty.reserve


def activity_chart(plan: Plan, rows: Sequence[tuple[str, Sequence[Activity]]]) -> go.Figure:
    """Each row has a name, and activities of the plan, which may be shifted in time."""
    figure, bars, name = (
        new_figure(height=13 * len(rows) + 120, clock=True),
        defaultdict(list),
        plan.timetable.name,
    )
    for row, (_, activities) in enumerate(rows):
        for act in activities:
            coupled = len(plan.trains[act.kind, act.train].duties) > 1
            kinds = {
                "trip": "trip, coupled" if coupled else "trip alone",
                "empty": "empty run",
                "maintenance": "maintenance",
            }
            what = act.train if act.kind == "trip" else act.kind
            text = f"{what}: {name(act.origin)} {short_time(act.start_s)} to "
            text += f"{name(act.destination)} " * act.moves + short_time(act.end_s)
            bars[kinds.get(act.kind, "coupling or uncoupling")].append(
                (row, act.start_s, act.end_s, label(text))
            )
    for kind, colour in _KINDS.items():
        if kind in bars:
            *numbers, texts = zip(*bars[kind], strict=True)
            row, start_s, end_s = np.array(numbers, np.float32)
            hours = {
                "base": (start_s / HOUR_S).astype(float).round(4),
                "x": np.maximum(end_s - start_s, 60) / HOUR_S,
            }
            marker = {"color": colour, "line": {"width": 0.4, "color": "white"}}
            figure.add_bar(
                y=row,
                **hours,
                orientation="h",
                width=0.72,
                marker=marker,
                name=kind,
                hovertext=texts,
                hoverinfo="text",
            )
    names = [label(text) for text, _ in rows]
    figure.update_yaxes(
        tickvals=list(range(len(rows))),
        ticktext=names,
        range=[len(rows), -1],
        tickfont_size=10,
        showgrid=False,
    )
    return figure.update_layout(barmode="overlay", showlegend=True)
