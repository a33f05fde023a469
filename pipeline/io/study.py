"""The door: a study file and all that it names, read and validated into a `Study`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..energy.sections import check_supply, electrical_sections
from ..energy.traction_inputs import traction_assumptions, traction_warnings
from ..errors import InputError, bad_input, some
from ..files import hash_path
from ..infrastructure.drawing import inferences
from ..infrastructure.inference import infer_infrastructure
from ..infrastructure.layout import Infrastructure
from ..model.demand import Demand, Variability
from ..model.timetable import Timetable
from ..model.track import Track
from ..notes import Notes
from ..passengers.spread_fit import FEWEST_DAYS, fit_variability, held_out_coverage
from ..plurals import counted
from ..settings import Settings
from ..settings.inputs import DemandSettings
from ..study import PlanRules, Provenance, Study
from ..study.preset_rates import scaled_to_line
from .demand.flows import CountedFlows, read_counts, read_od
from .demand.loads import read_loads
from .fitted_keys import note_unfitted
from .gtfs import Feed, read_gtfs
from .gtfs.other_routes import other_routes_at
from .matching import StationMatcher
from .rules.empty_run_table import read_empty_runs
from .rules.names import check_rules, with_trip_ids
from .rules.through import with_through_trains
from .study_file import StudyFile
from .timetables.trip_tables import read_trip_tables
from .traction.reader import read_traction, traction_files
from .units import build_fleet

_FILE_KEYS = {
    "timetable": ("gtfs", "trips", "stop_times"),
    "demand": ("counts", "od", "loads", "profile"),
    "operations": ("empty_run_table",),
}
_EVENTS_PER_DAY = 0.05
_COUNTED_FOR_A_FIT = 0.8


def read_study(
    path: Path | str,
    overrides: Sequence[str],
    schema: type[Settings],
    planners: Mapping[str, PlanRules],
) -> Study:
    """Read a study. Each override is `section.key=VALUE`, as for `--set`.

    `schema` has the planners' own tables. `workflows.registry.load_study` supplies both.
    """
    file = StudyFile(Path(path), overrides, schema)
    notes = Notes()
    settings = file.settings()
    files = _named_files(file, settings)
    build_fleet(str(path), settings, Notes())  # refuses a bad fleet before a long read
    feed = Feed(files["gtfs"], notes, settings.timetable) if "gtfs" in files else None
    timetable = _read_timetable(feed, files, settings, notes)
    listed_runs = ()
    table = files.get("empty_run_table")
    if table:
        options = settings.timetable.model_copy(update={"sheet": None})
        listed_runs = read_empty_runs(table, timetable, settings.depots, options, notes)
    with_depots = timetable.with_places(end for run in listed_runs for end in run.stations)
    stations = StationMatcher(with_depots)
    file.set_aside_lost_stations(stations, notes)
    settings = file.settings(stations)
    note_unfitted(settings.incidents, timetable, notes)
    timetable = with_through_trains(timetable, feed, settings, notes)
    settings = with_trip_ids(file.path, settings, timetable)
    stated = file.given.get("incidents", {})
    rates = scaled_to_line(settings.incidents, stated, timetable, settings.operations.headway_s)
    settings = settings.model_copy(update={"incidents": rates})
    fleet = build_fleet(str(path), settings, notes)
    demand, variability = _read_demand(files, settings, timetable, notes)
    traction = read_traction(file, settings, timetable, fleet, notes)
    files |= traction_files(file, settings)
    input_hashes = {key: hash_path(each) for key, each in {"study": file.path, **files}.items()}
    track = Track(timetable, listed_runs)
    study = Study(
        name=settings.name or file.path.stem,
        settings=settings,
        infrastructure=_infrastructure(file.path, timetable, track, settings),
        track=track,
        timetable=timetable,
        fleet=fleet,
        demand=demand,
        variability=variability,
        sections=electrical_sections(timetable, settings.energy, traction),
        traction=traction,
        provenance=Provenance(file.path.resolve(), tuple(overrides), input_hashes, planners),
    )
    check_rules(study)
    _check_evaluation(study)
    check_supply(study)
    _note_assumptions(study, notes)
    for text in inferences(study.infrastructure, settings.operations):
        notes.add("assumed", text)
    return replace(study, notes=tuple(notes))


def _infrastructure(
    path: Path, timetable: Timetable, track: Track, settings: Settings
) -> Infrastructure:
    ways = [track.way(run.stations[0], run.stations[-1]) for run in track.listed_runs]
    ways += [track.way(run.stations[-1], run.stations[0]) for run in track.listed_runs]
    try:
        return infer_infrastructure(timetable, [way for way in ways if way], settings.operations)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _named_files(file: StudyFile, settings: Settings) -> dict[str, Path]:
    files = {}
    for table, keys in _FILE_KEYS.items():
        for key in keys:
            written = getattr(getattr(settings, table), key)
            if written and isinstance(written, str):
                files[key] = file.resolve(table, key, written)
    return files


def _other_routes(
    files: dict[str, Path], settings: Settings, timetable: Timetable
) -> dict[str, set[str]] | None:
    """By station: the routes outside the study that call there. None if its file has none."""
    chosen = settings.timetable
    if not chosen.routes and not chosen.where:
        return None
    if "gtfs" in files:
        return other_routes_at(Feed(files["gtfs"], Notes(), chosen), timetable, chosen)
    ours = {trip.route for trip in timetable.trips}
    everything = chosen.model_copy(update={"routes": (), "where": {}})
    routes = defaultdict(set)
    with suppress(InputError):  # a fault in rows that the study does not use
        whole = read_trip_tables(files.get("trips"), files.get("stop_times"), everything, Notes())
        for route, stations in {(trip.route, trip.stations) for trip in whole.trips}:
            if route not in ours:
                for station in stations:
                    routes[station].add(route)
    return dict(routes) or None


def _read_timetable(
    feed: Feed | None, files: dict[str, Path], settings: Settings, notes: Notes
) -> Timetable:
    chosen = settings.timetable
    if feed:
        timetable = read_gtfs(feed, chosen)
    else:
        timetable = read_trip_tables(files.get("trips"), files.get("stop_times"), chosen, notes)
    routes = sorted({trip.route for trip in timetable.trips})
    size = (
        f"{counted(len(timetable.trips), 'trip')} at {counted(len(timetable.stations), 'station')}"
    )
    notes.add("read", f"{size}, on {'routes' if routes[1:] else 'route'} {some(routes, 40)}.")
    return timetable


def _check_evaluation(study: Study) -> None:
    evaluation = study.settings.evaluation
    days = sorted({t.day + 1 for t in study.timetable.trips})
    if evaluation.day not in days:
        remedy = f"Choose a day with trips: {some(map(str, days), 28)}."
        raise bad_input(str(study.provenance.path), f"evaluation.day is {evaluation.day}", remedy)
    for name, stress in evaluation.stress.items():
        way = study.track.along_line(*stress.between)
        if not way or not way.run_s:
            problem = f"evaluation.stress.{name}.between has no track between its stations"
            raise bad_input(
                str(study.provenance.path), problem, "Name two stations that trains join."
            )


def _read_demand(
    files: dict[str, Path], settings: Settings, timetable: Timetable, notes: Notes
) -> tuple[Demand, Variability]:
    given = _given_variability(settings.demand)
    if "loads" in files:
        chosen = settings.timetable
        # Loads of trips that the study itself leaves out are no surprise.
        is_timetable = files["loads"] in (files.get("trips"), files.get("stop_times"))
        narrowed = bool(is_timetable or chosen.routes or chosen.where or chosen.skip_trips)
        loads = read_loads(files["loads"], settings.demand, timetable, notes, narrowed)
        _note_unmatched(sum(b.sum() for b in loads.boardings.values()), loads, notes)
        return loads, given
    path = files.get("counts") or files.get("od")
    if not path:
        notes.add("assumed", "No demand is given, so trains run empty and cost alone decides.")
        return None, Variability()
    profile = files.get("profile")
    if "counts" in files:
        other_routes = _other_routes(files, settings, timetable)
        given_flows = read_counts(path, profile, settings, timetable, notes, other_routes)
    else:
        given_flows = read_od(path, profile, settings, timetable, notes)
    _note_unmatched(given_flows.flows.journeys.sum(), given_flows.flows, notes)
    if settings.demand.spread == "fit":
        given = _fitted_variability(path, given_flows, given, notes)
    return given_flows.flows, given


def _given_variability(demand: DemandSettings) -> Variability:
    spread = 0.0 if demand.spread == "fit" else demand.spread
    # A fitted spread already holds the events of the counted days.
    events = _EVENTS_PER_DAY if spread else 0.0
    return Variability(
        spread=spread,
        local_spread=spread / 2 if demand.local_spread is None else demand.local_spread,
        period_correlation=demand.period_correlation,
        station_correlation=demand.station_correlation,
        events_per_day=events if demand.events_per_day is None else demand.events_per_day,
        event_factor=demand.event_factor,
        event_s=demand.event_s,
    )


def _fitted_variability(
    path: Path, given_flows: CountedFlows, base: Variability, notes: Notes
) -> Variability:
    entries = given_flows.entries[given_flows.entries.sum(axis=(1, 2)) > 0]
    flows = given_flows.flows
    if given_flows.counted_share < _COUNTED_FOR_A_FIT:
        notes.add(
            "warning",
            f"Only {given_flows.counted_share:.0%} of the stations' days were counted, so the "
            "fitted spread is unreliable. Give demand.spread as a number.",
        )
    if len(entries) < FEWEST_DAYS:
        problem = f'it has {len(entries)} days like the timetable\'s, and spread = "fit" needs'
        remedy = "Name its date column in demand.columns, or give demand.spread as a number."
        raise bad_input(path, f"{problem} {FEWEST_DAYS}", remedy)
    fit = fit_variability(entries, flows.period_s, base)
    coverage = held_out_coverage(entries, flows.period_s)
    notes.add(
        "read",
        f"Fitted from {len(entries)} days: spread {fit.spread:.3f}, local spread "
        f"{fit.local_spread:.3f}, correlation {fit.period_correlation:.2f} between hours and "
        f"{fit.station_correlation:.2f} between stations. Left out of the fit in turn, "
        f"{coverage.days:.0%} of the days' totals and {coverage.cells:.0%} of the busy "
        "station counts lie in the scenarios' 90% range.",
    )
    return fit


def _note_unmatched(passengers: float, demand: Demand, notes: Notes) -> None:
    unmatched = demand.unmatched if demand else {}
    total = passengers + sum(unmatched.values())
    notes.add("read", f"{passengers:,.0f} journeys to carry, of {total:,.0f} counted.")
    for reason, count in unmatched.items():
        notes.add("dropped", f"{count:,.0f} journeys ({count / max(total, 1):.1%}) {reason}.")


def _note_assumptions(study: Study, notes: Notes) -> None:
    settings = study.settings
    timetable = study.timetable
    unlisted = [timetable.name(s) for s in timetable.terminals if s not in settings.depots]
    if settings.depots and unlisted:
        notes.add(
            "assumed", f"Terminals not in [depots] have room without limit: {some(unlisted)}."
        )
    demand = settings.demand
    if demand.station_share and not demand.counts:
        notes.add("dropped", "demand.station_share, which is for station counts only.")
    if demand.day_factors and not timetable.date:
        notes.add("dropped", "demand.day_factors, because there is no timetable.date.")
    for text in traction_warnings(study):
        notes.add("warning", text)
    if not settings.energy.sections and not study.has_network:
        size = settings.energy.stations_per_section
        notes.add("assumed", f"Electrical sections are runs of up to {size} stations.")
    for text in traction_assumptions(study):
        notes.add("assumed", text)
    if settings.incidents.enabled and not settings.incidents.model_fields_set - {"enabled"}:
        notes.add("assumed", "Incidents happen at the default rates of [incidents].")
    _note_unknown_lengths(study, notes)


def _note_unknown_lengths(study: Study, notes: Notes) -> None:
    rules = study.settings.operations
    if rules.platform_m or rules.platforms_m or any(t.platform_m for t in study.timetable.trips):
        for unit in study.fleet.types.values():
            if unit.length_m is None:
                notes.add(
                    "assumed", f"Unit type {unit.name} has no length_m, and fits any platform."
                )
