"""What an answer rests on, for the reader to check at a glance."""

from collections.abc import Iterator

from ...pipeline.errors import some
from ...pipeline.model.fleet import COMFORTABLE, CRUSH, SEATS
from ...pipeline.plurals import counted
from ...pipeline.results.words import amount
from ...pipeline.settings.presets import PRESETS
from ...pipeline.study import Study


def assumptions(study: Study) -> dict[str, str]:
    """A sentence or two for each topic."""
    return {
        "Timetable": _timetable(study),
        "Demand": _demand(study),
        "Units": " ".join(_unit_types(study)),
        "Turns": _turns(study),
        "Prices": _prices(study),
        "Delays": _delays(study),
        "On time": on_time_meaning(study),
    }


def on_time_meaning(study: Study) -> str:
    """What punctuality counts."""
    limit = on_time_limit(study)
    return f"A trip is on time if it runs, and reaches its last stop at most {limit} late."


def on_time_limit(study: Study) -> str:
    """As in "3 minutes"."""
    minutes, seconds = divmod(study.settings.evaluation.on_time_s, 60)
    if minutes and not seconds:
        return counted(minutes, "minute")
    return f"{study.settings.evaluation.on_time_s} s"


def _timetable(study: Study) -> str:
    timetable = study.timetable
    size = (
        f"{counted(len(timetable.trips), 'trip')} at {counted(len(timetable.stations), 'station')}"
    )
    date = timetable.date
    if not date:
        return f"{size}."
    when = "on" if timetable.days == 1 else f"in {timetable.days} days from"
    return f"{size} {when} {date:%A} {date.day} {date:%B %Y}."


def _demand(study: Study) -> str:
    if not study.demand:
        return "None is given, so no train is ever crowded."
    boardings = study.ridership.boardings.sum() / study.timetable.days
    varies = f"A day's total varies by {study.variability.spread:.0%}."
    return f"{boardings:,.0f} boardings on the mean day. {varies}"


def _unit_types(study: Study) -> Iterator[str]:
    for name, unit in study.fleet.types.items():
        seats, comfortable, crush = (sum(unit.capacity[k]) for k in (SEATS, COMFORTABLE, CRUSH))
        yield (
            f"Type {name} seats {seats:,.0f}, and holds {comfortable:,.0f} in comfort and "
            f"{crush:,.0f} at most. It costs {amount(unit.cost_per_day)} a day and "
            f"{amount(unit.cost_per_km)} a km."
        )


def _turns(study: Study) -> str:
    rules = study.settings.operations
    exceptions = [
        f"{study.rules.turn_s(station)} s at {study.timetable.name(station)}"
        for station in study.timetable.terminals
        if study.rules.turn_s(station) != rules.turn_s
    ]
    turn = f"A train needs {rules.turn_s} s to turn" + (
        f" ({some(exceptions)})" if exceptions else ""
    )
    if rules.max_units == 1:
        return f"{turn}."
    return f"{turn}, and {rules.coupling_s} s to couple or uncouple."


def _prices(study: Study) -> str:
    costs = study.settings.costs
    currency = f"In {costs.currency}" if costs.currency else "In no named currency (costs.currency)"
    cancelled = f"{amount(costs.cancelled_trip)} for a cancelled trip"
    if not study.demand:
        return f"{currency}: {cancelled}."
    return (
        f"{currency}: {costs.delay_passenger_minute:g} for a passenger's minute of delay, "
        f"{costs.crowded_passenger:g} to {costs.denied_passenger:g} for a crowded passenger on "
        f"each {costs.crowding_per}, {costs.lost_passenger:g} for one who gives up, "
        f"and {cancelled}."
    )


def _delays(study: Study) -> str:
    incidents = study.settings.incidents
    if not incidents.enabled:
        return "Incidents are turned off."
    if incidents.fitted_to:
        return f"Their rates are calibrated to {incidents.fitted_to}."
    if incidents.preset:
        return f"Their rates are assumed from a preset: {PRESETS[incidents.preset].source}."
    return "Their rates are assumed, not calibrated to records."
