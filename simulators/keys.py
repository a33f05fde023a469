"""What simulated days depend on, so that stored ones are reused only while they hold."""

from ..pipeline.files import fingerprint
from ..pipeline.model.scenario import ScenarioSetName
from ..pipeline.results.measures import MEASURES
from ..pipeline.study import Study
from ..pipeline.study.keys import study_key, traction_keys

# Raise it with any change that alters simulated days, so that stored ones are made again.
SIMULATOR_REVISION = 4


def scenario_key(study: Study, name: ScenarioSetName) -> str:
    """Prices, depots and the number of days leave each scenario as it is."""
    settings = study.settings
    fleet = study.fleet
    drawn = (
        settings.scenarios.seed,
        settings.scenarios.demand_factors,
        settings.scenarios.probabilities,
    )
    railway = (
        settings.operations.headway_s,
        settings.operations.single_track,
        settings.operations.four_track,
        settings.operations.junctions,
        settings.operations.platforms,
        [station.platforms for station in study.timetable.stations.values()],
        [(station, study.rules.turn_s(station)) for station in settings.operations.platforms],
        [(depot, study.rules.turn_s(depot)) for depot in study.rules.depots],
    )
    habits = settings.incidents, settings.passengers, settings.simulation, study.variability
    given = (
        study.timetable.key,
        study.demand and study.demand.key,
        # Which trains are adequate sets the timetable's allowance for dwell.
        [(fleet.capacity(train).tolist(), fleet.length_m(train)) for train in fleet.compositions],
        (settings.operations.platform_m, settings.operations.platforms_m),
    )
    optional = *study.extensions.keys_of("sampler"), *traction_keys(study)
    return fingerprint(SIMULATOR_REVISION, name, drawn, railway, habits, given, *optional)


def judging_key(study: Study, scenarios_key: str) -> str:
    """All that a day's result depends on, but for the plan and the number of days."""
    tables = study_key(study, "operations", "depots", "costs", "dispatcher", "energy")
    return fingerprint(scenarios_key, tables, study.settings.evaluation.on_time_s, list(MEASURES))
