"""What every summary says of its study, whatever the command."""

import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ...pipeline.model.demand import Flows
from ...pipeline.study import Study
from ...pipeline.warnings import warnings_for

SUMMARY_FORMAT = 1
_PACKAGES = ("railhedge", "numpy", "simpy", "pyomo", "highspy", "pyarrow", "dask", "numba")


def study_facts(study: Study) -> dict[str, Any]:
    timetable = study.timetable
    demand = study.demand
    facts = {
        "name": study.name,
        "date": timetable.date and timetable.date.isoformat(),
        "days": timetable.days,
        "trips": len(timetable.trips),
        "stations": len(timetable.stations),
        "routes": sorted({trip.route for trip in timetable.trips}),
        "terminals": {station: timetable.name(station) for station in timetable.terminals},
        "seed": study.settings.scenarios.seed,
        "input_hashes": dict(study.provenance.input_hashes),
        "overrides": list(study.provenance.overrides),
        "versions": versions(),
        "notes": [vars(note) for note in study.notes if note.kind != "warning"],
        "warnings": warnings_for(study),
    }
    if demand:
        by_trip = demand.journeys if isinstance(demand, Flows) else None
        matched = float(study.ridership.boardings.sum() if by_trip is None else by_trip.sum())
        facts["demand"] = {
            "counted": matched + sum(demand.unmatched.values()),
            "matched": matched,
            "unmatched": dict(demand.unmatched),
            "variability": vars(study.variability),
        }
    return facts


def versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = None
    return found
