"""Speed against distance between two stops, with the limits and gradients."""

import numpy as np
import plotly.graph_objects as go

from ..driving.profile import KMH_PER_MS
from ..driving.runs import DrivenRun
from ..energy.driven import driven_trains
from ..model.plan import Plan
from ..study import Study
from .parts import COLOURS, Choice, new_figure


def speed_charts(study: Study, plan: Plan) -> Choice:
    """For each pair of stops: the fastest run, and the plan's shortest, usual and longest."""
    study = study.with_timetable(plan.timetable)
    timetable = plan.timetable
    legs = timetable.legs
    compositions = [plan.compositions[trip.id] for trip in timetable.trips]
    trains = driven_trains(study, compositions, study.ridership.loads.sum(axis=0))
    names = [station.name for station in timetable.stations.values()]
    run_s = legs.arrival_s - legs.departure_s
    figures = {}
    for first in np.sort(np.unique(legs.segment, return_index=True)[1]):
        alike = np.flatnonzero(legs.segment == legs.segment[first])
        by_time = alike[np.argsort(run_s[alike], kind="stable")]
        usual = by_time[len(by_time) // 2]
        driver, _ = trains.drivers[trains.driver[usual]]
        runs = {"Flat out": driver.fastest}
        for leg, text in ((usual, "Usual"), (by_time[0], "Shortest"), (by_time[-1], "Longest")):
            if text == "Usual" or run_s[leg] != run_s[usual]:
                runs[text] = driver.from_kept_runs(float(run_s[leg]))
        name = f"{names[legs.origin[first]]} to {names[legs.destination[first]]}"
        figures[name + " (2)" * (name in figures)] = _speed_chart(runs)
    return Choice("Leg", figures)


def _speed_chart(runs: dict[str, DrivenRun]) -> go.Figure:
    course = next(iter(runs.values())).course
    metres = course.distance_m.astype(np.float32)
    traces = []
    for (text, run), colour in zip(runs.items(), COLOURS, strict=False):
        name = f"{text}: {run.run_s:.0f} s, {run.net_kwh:.1f} kWh net"
        speed_kmh = (run.speed_ms * KMH_PER_MS).astype(np.float32)
        traces.append({"x": metres, "y": speed_kmh, "name": name, "line": {"color": colour}})
    if np.isfinite(course.limit_ms).all():
        line = {"color": COLOURS[5], "shape": "hv", "dash": "dash"}
        traces.append(_steps(metres, course.limit_ms * KMH_PER_MS, name="Limit", line=line))
    line = {"color": COLOURS[6], "shape": "hv"}
    traces.append(
        _steps(metres, 1000 * course.rise, name="Gradient", line=line, yaxis="y2", fill="tozeroy")
    )
    figure = new_figure("Metres from the stop", "km/h", 440)
    figure.add_traces([{"type": "scatter", "mode": "lines", **trace} for trace in traces])
    return figure.update_layout(
        xaxis={"anchor": "y2"},
        yaxis={"domain": [0.28, 1], "rangemode": "tozero"},
        yaxis2={"domain": [0, 0.22], "title": {"text": "Rise, ‰"}, "automargin": True},
    )


def _steps(metres: np.ndarray, by_step: np.ndarray, **style: object) -> dict[str, object]:
    """A trace with a point only where the value changes."""
    changes = np.flatnonzero(np.diff(by_step, prepend=np.nan) != 0)
    return {"x": metres[[*changes, -1]], "y": by_step[[*changes, -1]].round(1), **style}
