"""A study as a rotation problem: what may run each trip, and the checks that need no solver."""

from dataclasses import dataclass, field
from functools import cached_property

from ....pipeline.errors import NoPlanError, bad_input, some
from ....pipeline.study import Study
from ...circulation.diagnosis import require_compositions
from ...circulation.moves import Move
from ...circulation.network import Service, build_network, study_services
from ...circulation.paths.offers import PathOffers
from ..requirements import PASSENGER_ROUNDING, maintenance_rules, passengers_over, unavoidably_over
from ..settings import RotationSettings
from .links import Links
from .tuning import ROTATION_TUNING, RotationTuning


@dataclass(frozen=True, eq=False)
class RotationProblem:
    """All that a search for rotations is given."""

    study: Study
    services: list[Service]
    links: Links
    tuning: RotationTuning
    offers: PathOffers = field(default_factory=PathOffers)

    @classmethod
    def of(cls, study: Study, tuning: RotationTuning = ROTATION_TUNING) -> "RotationProblem":
        """Each trip may run with the trains that hold its mean load, or else come closest."""
        require_rotatable(study)
        services = study_services(study)
        require_compositions(study, services)
        _require_range(study)
        least_over = unavoidably_over(study) + PASSENGER_ROUNDING
        over = {train: passengers_over(study, train) for train in study.fleet.compositions}
        roomy: list[Service] = []
        for index, (trip, trains) in enumerate(services):
            roomy.append((trip, [t for t in trains if over[t][index] <= least_over[index]]))
        return cls(study, roomy, Links(study), tuning)

    @cached_property
    def moves(self) -> list[Move]:
        """The circulation network, which counts units and ignores their order."""
        return self.offers.network(self.study, build_network(self.study, self.services)).moves


def require_rotatable(study: Study) -> None:
    """Refuse a study whose settings make no sense for rotations."""
    file = study.provenance.path or study.name
    rotation = study.settings.of(RotationSettings)
    days = study.timetable.days
    if not study.settings.operations.cyclic:
        problem = "operations.cyclic is false, and a rotation has to end as it began"
        raise bad_input(file, problem, "Set it to true, or use `railhedge solve`.")
    if rotation.max_days and rotation.max_days < days:
        problem = f"rotation.max_days is {rotation.max_days}, and the period has {days} days"
        raise bad_input(file, problem, "A rotation lasts whole periods, so raise it.")
    emits = any(unit.co2_kg_per_km for unit in study.fleet.types.values())
    if rotation.objective == "co2" and not emits:
        problem = 'rotation.objective is "co2", and no unit type emits any'
        raise bad_input(file, problem, "Give each type its co2_kg_per_km.")
    for name, rule in maintenance_rules(study).items():
        unlisted = [study.timetable.name(s) for s in rule.at if s not in study.rules.depots]
        if unlisted:
            problem = f"units.{name}.maintenance.at has {some(unlisted)}, where no trip ends"
            raise bad_input(file, problem, "List it under [depots], so that units may stand there.")


def _require_range(study: Study) -> None:
    """Refuse a trip that is longer than any unit may run between two visits."""
    rules = [unit.maintenance for unit in study.fleet.types.values()]
    longest = max(study.timetable.trips, key=lambda trip: trip.km)
    if all(rule and rule.limit_km < longest.km for rule in rules):
        raise NoPlanError(
            f"Trip {longest.id} is {longest.km:g} km long, and no unit type may run that far "
            "between workshop visits. Raise maintenance.every_km."
        )
