"""The unit types, routes and trips that a study's rules name."""

from collections.abc import Iterator
from pathlib import Path

from ...errors import bad_input, did_you_mean
from ...model.fleet import Fleet
from ...model.timetable import Timetable
from ...settings import Settings
from ...study import Study
from ..matching import TripMatcher


def with_trip_ids(file: Path, settings: Settings, timetable: Timetable) -> Settings:
    """The settings with the timetable's own id for each trip that they name."""
    matcher = TripMatcher(timetable)
    rules = settings.operations
    routes = {trip.route for trip in timetable.trips}

    def ids(key: str, labels: tuple[str, ...]) -> tuple[str, ...]:
        for label in labels:
            if not matcher.all(label):
                problem = f'operations.{key} has "{label}", which is not a trip'
                raise bad_input(file, problem, did_you_mean(label, timetable.trip_index))
        return tuple(trip for label in labels for trip in matcher.all(label))

    for route in (r for rule in rules.compositions for r in rule.routes if r not in routes):
        problem = f'operations.compositions has "{route}", which is not a route with trips'
        raise bad_input(file, problem, did_you_mean(route, routes))
    resolved = {
        "critical_trips": ids("critical_trips", rules.critical_trips),
        "compositions": tuple(
            rule.model_copy(update={"trips": ids("compositions", rule.trips)})
            for rule in rules.compositions
        ),
    }
    return settings.model_copy(update={"operations": rules.model_copy(update=resolved)})


def require_known_types(file: str, settings: Settings, types: list[str]) -> None:
    """Refuse a rule that names a unit type which the study lacks."""
    for key, name in _named_types(settings):
        if name not in types:
            problem = f'{key} has "{name}", which is not a unit type'
            raise bad_input(file, problem, did_you_mean(name, types))


def _named_types(settings: Settings) -> Iterator[tuple[str, str]]:
    rules = settings.operations
    yield from (("operations.couples", name) for group in rules.couples for name in group)
    for rule in rules.compositions:
        yield from (("operations.compositions", n) for n in (*rule.types, *rule.fixed, *rule.least))
    for ban in rules.banned_empty_runs:
        yield from (("operations.banned_empty_runs", name) for name in ban.types)
    for station, depot in settings.depots.items():
        yield from ((f"depots.{station}.night_stock", name) for name in depot.night_stock)
        yield from ((f"depots.{station}.standby", name) for name in depot.standby)


def check_rules(study: Study) -> None:
    """Refuse rules that cannot mean anything on this railway."""
    file = str(study.provenance.path)
    name = study.timetable.name
    for ban in study.settings.operations.banned_empty_runs:
        if ban.over and (ban.over[0] == ban.over[1] or not study.track.way(*ban.over)):
            ends = " and ".join(map(name, ban.over))
            problem = f"operations.banned_empty_runs has {ends}, which no track joins"
            raise bad_input(file, problem, "Give the two ends of a stretch.")
    for station, depot in study.settings.depots.items():
        unit = _without_length(study.fleet)
        if depot.capacity_m is not None and unit:
            problem = f"{name(station)} has a capacity_m, and the unit type {unit} has no length"
            raise bad_input(file, problem, f"Set units.{unit}.length_m.")
        off_line = station not in study.timetable.stations
        if off_line and not any(study.track.way(station, end) for end in study.timetable.terminals):
            problem = f"no run of operations.empty_run_table leads from {station} to the line"
            raise bad_input(file, problem, "Add a row that joins it to a station.")


def _without_length(fleet: Fleet) -> str | None:
    return next((name for name, unit in fleet.types.items() if unit.length_m is None), None)
