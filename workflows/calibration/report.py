"""The sections of `calibrate`'s report."""

import datetime
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ...pipeline.charts.parts import COLOURS, Grid, Section, label, new_figure
from ...pipeline.settings.days import IncidentSettings, PlaceSettings
from ...pipeline.study import Study
from ...simulators.calibration.features import known
from ...simulators.calibration.spreading import SPREADING
from ..stages.facts import NoteEntry
from .agreement import FIGURES, Beside, GroupMeans
from .findings import Findings, PeriodFigures, figure_table, shown
from .stage import Calibration, Period

_REAL = COLOURS[7]
_SIMULATED = COLOURS[0]
_EARLIER = COLOURS[6]
_DELAYS_S = (0, 60, 120, 180, 240, 300, 420, 600, 900, 1200, 1800, 2700, 3600)
_MOST_LABELS = 70


def comparison_sections(calibration: Calibration, found: Findings) -> list[Section]:
    """Simulated beside real, on the days left out if there are any."""
    period = calibration.held_out or calibration.fitted
    days = f"{len(period.records.dates):,} days from {' to '.join(period.dates)}"
    which = "which the fit has not seen" if calibration.held_out else "to which it was fitted"
    header, *rows = figure_table(found)
    about = (
        f"The charts set the simulator beside the {days}, {which}. Simulated times are rounded as "
        "the records are, and have the same gaps. Early trains count as 0."
    )
    return [
        Section("Delay at the last stop", [about, Grid(header, rows), _distribution(period)]),
        Section("By station", _groups(period.agreement.by_station(), "Station")),
        Section("By hour", _groups(period.agreement.by_hour(), "Hour")),
        Section("By trip", _groups(period.agreement.by_trip(), "Trip")),
        Section("From train to train", _spreading(period.agreement.spreading())),
        Section("From day to day", [_punctuality(calibration)]),
        Section("Fitted again to all days", _refitted(found.get("all_days"))),
    ]


def fit_sections(
    study: Study, rates: IncidentSettings, notes: Sequence[NoteEntry]
) -> list[Section]:
    """The new keys beside the old, and what was read and left out."""
    before = study.settings.incidents
    name = study.timetable.name
    keys = []
    for key, value in rates:
        old = getattr(before, key)
        if isinstance(value, int | float) and value != old:
            keys.append([key, "" if old is None else f"{old:g}", f"{value:g}"])
    parts = [Grid(["Key of [incidents]", "Before", "Fitted"], keys)]
    if rates.places:
        columns = list(PlaceSettings.model_fields)
        rows = [
            [
                name(place.station),
                name(place.towards),
                *("" if value is None else f"{value:g}" for _, value in list(place)[2:]),
            ]
            for place in rates.places
        ]
        parts.append(Grid(columns, rows, "By place", text_columns=2, folded=True))
    read = Grid(["", "Note"], [[note["kind"], note["text"]] for note in notes], text_columns=2)
    return [Section("The new study", parts), Section("What was read and left out", [read])]


def _spreading(figures: dict[str, Beside]) -> list[Grid]:
    def cell(name: str, value: float | None) -> str:
        if value is None:
            return "no cases"
        return format(value, {"recovery_s": ".0f", "correlation": ".2f"}.get(name, ".0%"))

    rows = [
        [SPREADING[name], cell(name, each["real"]), cell(name, each["simulated"]), each["cases"]]
        for name, each in figures.items()
    ]
    return [Grid(["Late is over 180 s", "Real", "Simulated", "Real cases"], rows)] if rows else []


def _distribution(period: Period) -> go.Figure:
    figure = new_figure("Delay, minutes", "Trips that end later than this")
    agreement = period.agreement
    sides = ("Real", agreement.real, _REAL), ("Simulated", agreement.simulated, _SIMULATED)
    for name, days, colour in sides:
        final_s = known(agreement.final_s(days))
        shares = [float(np.mean(final_s > delay_s)) or None for delay_s in _DELAYS_S]
        figure.add_scatter(x=np.divide(_DELAYS_S, 60), y=shares, name=name, line_color=colour)
    return figure.update_yaxes(type="log", tickformat=".2~%", dtick="D2")


def _groups(groups: list[GroupMeans], what: str) -> list[go.Figure | Grid]:
    figure = new_figure("", "Mean delay, s", 440)
    places = list(range(len(groups)))
    for name, key, colour in (("Real", "real_s", _REAL), ("Simulated", "simulated_s", _SIMULATED)):
        figure.add_bar(x=places, y=[group[key] for group in groups], name=name, marker_color=colour)
    labelled = places[:: 1 + len(places) // _MOST_LABELS]
    figure.update_xaxes(tickvals=labelled, ticktext=[label(groups[at]["label"]) for at in labelled])
    rows = []
    for group in groups:
        remark = "disagrees" if group["disagrees"] else ""
        rows.append(
            [group["label"], f"{group['real_s']:.0f}", f"{group['simulated_s']:.0f}", remark]
        )
    disagreeing = sum(group["disagrees"] for group in groups)
    caption = f"{disagreeing} of {len(groups)} differ by more than chance"
    return [figure, Grid([what, "Real, s", "Simulated, s", ""], rows, caption, folded=True)]


def _punctuality(calibration: Calibration) -> go.Figure:
    figure = new_figure("", "Trips on time")
    periods = (
        ("Fitted days", calibration.fitted, _EARLIER),
        ("Left out", calibration.held_out, _REAL),
    )
    for name, period, colour in periods:
        if period:
            agreement = period.agreement
            records = period.records
            dates = [datetime.date.fromordinal(date) for date in records.dates.tolist()]
            shares = agreement.punctuality(records.running)
            figure.add_scatter(x=dates, y=shares, name=name, mode="markers", marker_color=colour)
    agreement = (calibration.held_out or calibration.fitted).agreement
    forecast = agreement.forecast(agreement.simulated)
    figure.add_hrect(
        forecast["low"],
        forecast["high"],
        fillcolor=_SIMULATED,
        opacity=0.15,
        line_width=0,
        name="90% of simulated days",
        showlegend=True,
    )
    return figure.update_yaxes(tickformat=".0%")


def _refitted(period: PeriodFigures | None) -> list[str | Grid]:
    if not period:
        return []
    rows = [
        [text, *(shown(name, period[side].get(name)) for side in ("simulated", "real"))]
        for name, (text, _) in FIGURES.items()
    ]
    about = f"After that check, the study was fitted to all {period['days']:,} days."
    return [about, Grid(["Delay at the last stop", "Simulated", "Real"], rows)]
