"""The report's sections on one plan, from whichever planner."""

import numpy as np

from ...pipeline.charts.depots import depot_charts
from ...pipeline.charts.duties import duty_charts
from ...pipeline.charts.loads import load_charts, load_shares, network_map
from ...pipeline.charts.parts import Grid, Part, Register, Section
from ...pipeline.charts.time_distance import planned_diagram
from ...pipeline.clock import short_time
from ...pipeline.model.fleet import composition_name
from ...pipeline.model.plan import Plan
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.plurals import counted
from ...pipeline.study import Study


def planned_sections(planner: Planner, finished: Finished) -> list[Section]:
    """The sections on a plan, as its planner arranges them."""
    return planner.sections(finished, plan_sections(finished.study, finished.solution.plan))


def plan_sections(study: Study, plan: Plan) -> list[Section]:
    """Those that every plan has."""
    shares = load_shares(study, plan) if study.demand else None
    colours = (
        " Colours show the mean day's load against the train's places." if study.demand else ""
    )
    trains = f"Each line is a trip, and a longer train has a wider line.{colours}"
    empty = len(plan.trains_of("empty"))
    changes = len(plan.trains_of("couple", "uncouple"))
    duties = (
        f"Each row is a unit. The plan has {counted(empty, 'empty run')} and "
        f"{counted(changes, 'composition change')}. Zoom in to read stations and times."
    )
    depots = "These are the units that are parked, turning or being shunted. Dots show the room."
    return [
        Section("Trains", [trains, planned_diagram(study, plan), _register(plan, shares)]),
        Section("Duties", [duties, duty_charts(plan)]),
        Section("Network" if shares is None else "Loads", _loads(plan, shares)),
        Section("Depots", [depots, depot_charts(study, plan)]),
    ]


def _register(plan: Plan, shares: np.ndarray | None) -> Register:
    timetable = plan.timetable
    name = plan.timetable.name
    header = ["Trip", "Route", "From", "Leaves", "To", "Arrives", "Train", "Units", "km"]
    rows = [
        [
            *(trip.id, trip.route, name(trip.origin), short_time(trip.departure_s)),
            *(name(trip.destination), short_time(trip.arrival_s)),
            composition_name(plan.compositions[trip.id]),
            ", ".join(duty.unit for duty in plan.trains["trip", trip.id].duties),
            f"{trip.km:,.1f}",
        ]
        for trip in timetable.trips
    ]
    if shares is not None:
        header.append("Fullest")
        fullest = np.maximum.reduceat(shares, timetable.legs.first[:-1])
        for row, share in zip(rows, fullest, strict=True):
            row.append(f"{share:.0%}")
    prompt = "Find a trip by its id, a unit, or a station and a time. Pick a row to mark it."
    stations = [name(station) for station in timetable.stations]
    calls = [_calls(timetable, trip) for trip in timetable.trips]
    return Register(Grid(header, rows, text_columns=8), prompt, stations, calls)


def _calls(timetable: Timetable, trip: Trip) -> list[tuple[int, str]]:
    """Those between its ends, each with the minutes of its arrival and its departure."""
    calls = []
    for stop in range(1, len(trip.stations) - 1):
        times_s = trip.arrivals[stop], trip.departures[stop]
        minutes = dict.fromkeys(short_time(time_s // 60 * 60) for time_s in times_s)
        calls.append((timetable.station_index[trip.stations[stop]], " to ".join(minutes)))
    return calls


def _loads(plan: Plan, shares: np.ndarray | None) -> list[Part]:
    drawn = network_map(plan, shares)
    parts: list[Part] = [] if drawn is None else [drawn]
    if shares is None:
        return parts
    about = (
        "Colours show the fullest train on the mean day, as a share of what it holds in comfort. "
        "Above 100% it is crowded."
    )
    return [about, *parts, load_charts(plan, shares)]
