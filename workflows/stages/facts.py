"""What every summary says of its study, whatever the command."""

import platform
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from typing import NotRequired, TypedDict

from ...pipeline.model.demand import Flows
from ...pipeline.notes import Note
from ...pipeline.study import Study
from ...pipeline.warnings import warnings_for

SUMMARY_FORMAT = 1
_PACKAGES = ("railhedge", "numpy", "simpy", "pyomo", "highspy", "pyarrow", "dask", "numba")


class NoteEntry(TypedDict):
    """A note on what was read."""

    kind: str
    text: str


class DemandFacts(TypedDict):
    """What became of the counted journeys."""

    counted: float
    matched: float
    unmatched: dict[str, float]  # by reason
    variability: dict[str, float]


class StudyFacts(TypedDict):
    """docs/formats.md describes these entries."""

    name: str
    date: str | None
    days: int
    trips: int
    stations: int
    routes: list[str]
    terminals: dict[str, str]
    seed: int
    input_hashes: dict[str, str]
    overrides: list[str]
    versions: dict[str, str | None]
    notes: list[NoteEntry]
    warnings: list[str]
    demand: NotRequired[DemandFacts]


def study_facts(study: Study) -> StudyFacts:
    timetable = study.timetable
    demand = study.demand
    facts = StudyFacts(
        name=study.name,
        date=timetable.date and timetable.date.isoformat(),
        days=timetable.days,
        trips=len(timetable.trips),
        stations=len(timetable.stations),
        routes=sorted({trip.route for trip in timetable.trips}),
        terminals={station: timetable.name(station) for station in timetable.terminals},
        seed=study.settings.scenarios.seed,
        input_hashes=dict(study.provenance.input_hashes),
        overrides=list(study.provenance.overrides),
        versions=versions(),
        notes=note_entries(study.notes),
        warnings=warnings_for(study),
    )
    if demand:
        by_trip = demand.journeys if isinstance(demand, Flows) else None
        matched = float(study.ridership.boardings.sum() if by_trip is None else by_trip.sum())
        facts["demand"] = DemandFacts(
            counted=matched + sum(demand.unmatched.values()),
            matched=matched,
            unmatched=dict(demand.unmatched),
            variability=vars(study.variability),
        )
    return facts


def note_entries(notes: Iterable[Note]) -> list[NoteEntry]:
    """The summary's `notes`. Warnings have an entry of their own."""
    return [NoteEntry(kind=note.kind, text=note.text) for note in notes if note.kind != "warning"]


def versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = None
    return found
