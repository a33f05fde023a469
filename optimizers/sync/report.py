"""The report on a synchronised timetable: the gain, power by section, and who feeds whom."""

import numpy as np
import plotly.graph_objects as go

from ...pipeline.charts.parts import COLOURS, Choice, Grid, Part, Section, new_figure
from ...pipeline.energy.sections import ARRIVALS, DEPARTURES
from ...pipeline.planning.planner import Finished
from ...pipeline.results.intervals import Estimate
from ...pipeline.results.words import amount, with_interval
from .charts import close_up, power_chart
from .result import SyncDetails, UnseenGain, unseen_gain
from .retimed import shifts_between, unsynchronised
from .search.retiming import Railway
from .wording import in_points, paper_table

_SECTIONS_DRAWN = 24
_BY_SECTIONS = (
    "These curves and their table are the search's own simpler view. All other figures are those "
    "of the DC network."
)


def sections(finished: Finished[SyncDetails], usual: list[Section]) -> list[Section]:
    """The gain, the power in each section and the changes, before the usual sections."""
    study = finished.study
    plan = finished.solution.plan
    details = finished.solution.details
    start = unsynchronised(study, plan)
    railway = Railway(study, start)
    shifts = shifts_between(start.timetable, plan.timetable)
    name = plan.timetable.name
    listed = study.sections
    names = [
        f"{n}: {name(stations[0])} to {name(stations[-1])}"
        for n, stations in enumerate(listed, start=1)
    ]
    names.append("In no section")
    before = railway.balance(railway.unshifted)
    after = railway.balance(shifts)
    drawn = np.argsort(-after.regenerated_kwh[:-1], kind="stable")[:_SECTIONS_DRAWN]
    overviews = {}
    close_ups = {}
    for section, power_kw in railway.curves(shifts):
        if section in drawn:
            overviews[names[section]] = power_chart(power_kw)
            close_ups[names[section]] = close_up(railway, shifts, section, power_kw)
    measures = {"Reused, kWh": "reused_kwh", "Supplied, kWh": "supplied_kwh", "Peak, kW": "peak_kw"}
    sides = {"before": before, "after": after} if shifts.any() else {"": after}
    columns = {
        f"{text} {side}": getattr(balance, measure)
        for text, measure in measures.items()
        for side, balance in sides.items()
    }
    rows = [
        [names[section], *(amount(column[section]) for column in columns.values())]
        for section in np.flatnonzero(after.drawn_kwh)
    ]
    power = [
        "Substations supply what trains draw and braking trains do not give. Braking power that "
        "no train takes is wasted. power.csv has every section's curves.",
        *[_BY_SECTIONS] * study.has_network,
        *[Choice("Section", overviews)] * bool(overviews),
        Grid(["Electrical section", *columns], rows, "On paper", folded=len(rows) > 10),
    ]
    feeding = [
        "A few minutes of one section, second by second. Each arrow runs from a braking train to "
        "one that accelerates at the same time. pairs.csv lists all such pairs.",
        Choice("Section", close_ups),
    ]
    return [
        Section("Energy saved" if details.goal else "Energy on paper", _gain(finished)),
        Section("Power by section", power),
        Section("Which trains feed which", feeding if close_ups else []),
        Section("Changes", _changes(railway, shifts, details)),
        *usual,
    ]


def _gain(finished: Finished[SyncDetails]) -> list[Part]:
    details = finished.solution.details
    days = finished.study.timetable.days
    header, *figures = paper_table(details)
    parts: list[Part] = [Grid(header, figures)]
    gain = unseen_gain(finished)
    if not gain:
        return parts
    before, after = details.energy.values()
    old_s, new_s = details.overlap_s.values()
    on_paper = {
        "saved_kwh": ("Net saving, kWh", details.saved_kwh),
        "synchronising_kwh": (
            "Of that, beyond slower runs alone, kWh",
            details.saved_kwh - details.slower_runs_kwh,
        ),
        "reused_gain_kwh": ("More reuse, kWh", after["reused_kwh"] - before["reused_kwh"]),
        "overlap_gain_s": ("More overlap, seconds", new_s - old_s),
    }
    rows = [
        [text, amount(value / days), with_interval(gain[key])]
        for key, (text, value) in on_paper.items()
    ]
    rows.append(["Change in punctuality, points", "", in_points(gain["punctuality_change"])])
    text = (
        "The net saving is the fall in what substations supply. It counts the traction energy of "
        "faster and slower runs, and auxiliaries. Both timetables met the same unseen days."
    )
    whole = Grid(["A day", "On paper", "On unseen days"], rows)
    return [text, whole, _each_measure(gain), *parts]


def _each_measure(gain: UnseenGain) -> Grid:
    def row(text: str, kwh: Estimate, punctuality: Estimate) -> list[str]:
        return [text, with_interval(kwh), in_points(punctuality)]

    rows = [
        row("Sharing out running time", gain["running_time_kwh"], gain["running_time_punctuality"]),
        row("Synchronising", gain["synchronising_kwh"], gain["synchronising_punctuality"]),
    ]
    if gain["equipment_kwh"]["mean"]:
        rows.append(
            ["Storage and reversible substations", with_interval(gain["equipment_kwh"]), "0"]
        )
    header = ["Measure", "Saved, kWh a day", "Change in punctuality, points"]
    return Grid(header, rows, "What each measure brings on unseen days")


def _changes(railway: Railway, shifts: np.ndarray, details: SyncDetails) -> list[Part]:
    if not shifts.any():
        return list(details.gtfs_notes)
    legs = railway.plan.timetable.legs
    trip = railway.grid.supply.trip
    changed = np.isin(legs.trip, trip[shifts != 0])
    steps = np.diff(shifts, prepend=0)
    changes_s = {
        "Departures": shifts[DEPARTURES][changed],
        "Dwell times": steps[DEPARTURES][changed & ~legs.starts_trip],
        "Running times": steps[ARRIVALS][changed],
    }
    figure: go.Figure = new_figure("Change, seconds", "Calls", 300)
    for (text, values), colour in zip(changes_s.items(), COLOURS, strict=False):
        seconds, counts = np.unique(values, return_counts=True)
        figure.add_bar(x=seconds, y=counts, name=text, marker_color=colour)
    text = (
        f"{details.changed_trips:,} of {len(railway.plan.timetable.trips):,} trips change, and "
        "every unit keeps its duty. changes.csv lists each call, and gtfs.zip holds the new "
        "timetable."
    )
    return [text, figure, *details.gtfs_notes]
