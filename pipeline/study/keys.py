"""Fingerprints of a study. A stored result is reused for as long as its key stays the same.

A key of the study file enters a fingerprint only when it differs from its default. A release can
therefore add keys without making stored results stale.
"""

from ..files import fingerprint
from ..settings.base import PlannerTable
from . import Study

# Raise it with any change that alters what a planner returns, so that plans are made again.
MODEL_REVISION = 3

# The parts of a user's own code that enter a key together with a table of the study.
_USER_CODE = {"dispatcher": ("dispatcher",), "solver": ("constraints", "two_stage")}


def study_key(study: Study, *tables: str | type[PlannerTable]) -> str:
    """A fingerprint of the timetable, the mean demand, the fleet and the named tables."""
    settings = study.settings
    contents = []
    user_code = []
    for table in tables:
        if isinstance(table, str):
            contents.append(getattr(settings, table))
            user_code += study.extensions.keys_of(*_USER_CODE.get(table, ()))
        else:
            contents.append(settings.of(table))
    return fingerprint(
        study.timetable.key,
        study.track.listed_runs,
        study.demand and study.demand.key,
        settings.demand.seat_everyone,
        settings.demand.day_factors,
        settings.passengers,
        study.fleet,
        contents,
        user_code,
        *traction_keys(study, with_supply="energy" in tables),
    )


def traction_keys(study: Study, with_supply: bool = False) -> list[object]:
    """What the files of `[energy]` add to a fingerprint. It is nothing for a study with none."""
    traction = study.traction
    if not traction:
        return []
    return [traction.driving_key, [line.substations for line in traction.lines if with_supply]]


def railway_key(study: Study, *tables: str | type[PlannerTable]) -> str:
    """A fingerprint of what any plan depends on, and of these further tables of the study."""
    return fingerprint(MODEL_REVISION, study_key(study, "operations", "depots", "costs", *tables))
