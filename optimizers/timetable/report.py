"""The report's sections on a new timetable."""

from collections import Counter
from itertools import pairwise

import numpy as np

from ...pipeline.charts.parts import COLOURS, Choice, Grid, Section, new_figure
from ...pipeline.charts.search import search_chart
from ...pipeline.charts.time_distance import planned_diagram
from ...pipeline.clock import HOUR_S, short_time
from ...pipeline.io.plans.stored import stored_plan
from ...pipeline.model.timetable import Timetable
from ...pipeline.planning.planner import Finished
from ...pipeline.results.words import with_interval
from .result import (
    FIXED,
    FIXED_IMPROVED,
    FIXED_REFITTED,
    FOLDERS,
    IMPROVED,
    MODEL,
    REFITTED,
    TimetableDetails,
)
from .settings import TimetablingSettings
from .wording import comparison_rows

_COLUMNS = {
    FIXED: "Today's timetable",
    "plan": "New timetable",
    FIXED_REFITTED: "Today's, refitted",
    REFITTED: "New, refitted",
    MODEL: "New, as modelled",
    FIXED_IMPROVED: "Today's, improved",
    IMPROVED: "New, improved",
}
_PASSENGER_MEASURES = {
    "cost": "Cost",
    "waiting_min": "Waiting per journey, minutes",
    "crowded_passenger_min": "Crowded passenger-minutes",
    "left_behind": "Passengers left behind",
    "gave_up": "Passengers who gave up",
    "passenger_delay_min": "Passenger-minutes of delay",
}
_SEGMENTS_SHOWN = 12


def sections(finished: Finished[TimetableDetails], usual: list[Section]) -> list[Section]:
    """The new timetable beside today's, among the usual sections."""
    study = finished.study
    plan = finished.solution.plan
    details = finished.solution.details
    header, *rows = comparison_rows(study, details.comparison)
    priced = (
        "All plans are priced by one model: a passenger may take any train in the same "
        f"{study.settings.of(TimetablingSettings).demand_interval_s / 60:g} minutes as today's."
    )
    today = []
    folder = finished.folder / FOLDERS[FIXED]
    if folder.is_dir():
        today = [
            "The best plan for the timetable as it is.",
            planned_diagram(study, stored_plan(study, folder)),
        ]
    trains, *others = usual
    return [
        Section("Comparison", [priced, Grid(header, rows)]),
        Section("Waiting and crowding", _passengers(finished)),
        Section("Recommended plan" if details.recommended else "New timetable", trains.parts),
        Section("Today's timetable", today),
        Section("Lines", [_lines(study.timetable, plan.timetable)]),
        Section(
            "Trains an hour",
            [_frequency_charts(study.timetable, plan.timetable, study.rules.depots)],
        ),
        *others,
        Section("Search", [search_chart(details.search)] if len(details.search) > 1 else []),
    ]


def _passengers(finished: Finished[TimetableDetails]) -> list[str | Grid]:
    plans = finished.comparison["plans"] if finished.comparison else {}
    if not {"plan", FIXED} <= set(plans) or not finished.study.demand:
        return []
    titles = (
        _COLUMNS | {"plan": "Recommended"} if finished.solution.details.recommended else _COLUMNS
    )
    shown = {title: plans[name] for name, title in titles.items() if name in plans}
    refitted = (
        "A refitted plan keeps its timetable, with the compositions and duties that are best for "
        "each train's own passengers on the training days."
    )
    rows = [
        [name, *(with_interval(plan["measures"][measure]) for plan in shown.values())]
        for measure, name in _PASSENGER_MEASURES.items()
    ]
    return [
        "The model does not see waiting. Here both timetables meet the same simulated days, with "
        "passengers who come when they come. Brackets hold 95% intervals.",
        *([refitted] if REFITTED in plans else []),
        Grid(["A simulated day", *shown], rows),
    ]


def _lines(today: Timetable, new: Timetable) -> Grid:
    counts = [
        Counter((t.route, t.origin, t.destination) for t in each.trips) for each in (today, new)
    ]
    rows = []
    for line, _ in (counts[0] + counts[1]).most_common():
        times_s = [t.departure_s for t in new.trips if (t.route, t.origin, t.destination) == line]
        span = f"{short_time(times_s[0])} to {short_time(times_s[-1])}" if times_s else ""
        rows.append([line[0], *map(today.name, line[1:]), counts[0][line], counts[1][line], span])
    return Grid(["Route", "From", "To", "Trips today", "New trips", "New departures"], rows, "", 3)


def _frequency_charts(today: Timetable, new: Timetable, depots: tuple[str, ...]) -> Choice:
    """For the busiest segments that leave a depot."""
    leaving = Counter(s for trip in today.trips for s in pairwise(trip.stations) if s[0] in depots)
    figures = {}
    for segment, _ in leaving.most_common(_SEGMENTS_SHOWN):
        figure = new_figure(y_title="Trains an hour", height=300, clock=True)
        for name, timetable, colour in (("today", today, COLOURS[6]), ("new", new, COLOURS[0])):
            legs = timetable.legs
            (origin, destination) = map(timetable.station_index.get, segment)
            on_segment = (legs.origin == origin) & (legs.destination == destination)
            hours, counts = np.unique(legs.departure_s[on_segment] // HOUR_S, return_counts=True)
            figure.add_bar(
                x=hours + 0.5, y=counts, name=name, marker_color=colour, hoverinfo="y+name"
            )
        figures[f"{today.name(segment[0])} to {today.name(segment[1])}"] = figure
    return Choice("Segment", figures)
