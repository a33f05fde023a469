"""Units standing at each depot through the day, against its room."""

import plotly.graph_objects as go

from ..clock import HOUR_S
from ..model.occupancy import standing_units
from ..model.plan import Plan
from ..study import Study
from .parts import COLOURS, Choice, label, new_figure

_DEPOTS_IN_CHART = 6


def depot_charts(study: Study, plan: Plan) -> Choice:
    levels = standing_units(plan)
    fullest = sorted(levels, key=lambda station: -max(units for _, units in levels[station]))
    groups = [fullest[i : i + _DEPOTS_IN_CHART] for i in range(0, len(fullest), _DEPOTS_IN_CHART)]
    figures = {
        f"{number}. " + ", ".join(map(plan.timetable.name, group))[:90]: _chart(
            study, plan, {s: levels[s] for s in group}
        )
        for number, group in enumerate(groups, start=1)
    }
    return Choice("Depots", figures)


def _chart(study: Study, plan: Plan, levels: dict[str, list[tuple[int, int]]]) -> go.Figure:
    figure = new_figure(y_title="Units standing", clock=True)
    end_s = max(plan.timetable.period_s, *(steps[-1][0] for steps in levels.values()))
    for colour, (station, steps) in zip(COLOURS, levels.items(), strict=False):
        name = label(plan.timetable.name(station))
        line = {"color": colour, "shape": "hv", "width": 1.6}
        steps = [*steps, (end_s, steps[-1][1])]
        hours = [round(t / HOUR_S, 4) for t, _ in steps]
        units = [units for _, units in steps]
        figure.add_scatter(
            x=hours,
            y=units,
            mode="lines",
            line=line,
            name=name,
            legendgroup=name,
            hoverinfo="y+name",
        )
        if study.rules.has_limited_room(station):
            edges = [0, *study.rules.room_changes_s(station), end_s]
            room = {
                "x": [t / HOUR_S for t in edges],
                "y": [study.rules.room(station, t) for t in edges],
            }
            dotted = line | {"dash": "dot", "width": 1}
            figure.add_scatter(
                **room,
                mode="lines",
                line=dotted,
                legendgroup=name,
                showlegend=False,
                name="room",
                hoverinfo="y+name",
            )
    return figure.update_yaxes(rangemode="tozero").update_layout(showlegend=True)
