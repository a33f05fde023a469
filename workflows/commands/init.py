"""`init`: a first study for a feed, or for a timetable kept as a table."""

import json
import os
from collections import Counter, defaultdict
from importlib.resources import files
from pathlib import Path
from typing import Unpack

import jinja2

from ...pipeline.errors import InputError, bad_input, some
from ...pipeline.files import write_text
from ...pipeline.io.demand.guess import guess_demand
from ...pipeline.io.gtfs import Feed, is_feed, read_gtfs
from ...pipeline.io.study_file import parse_key, parse_value
from ...pipeline.io.timetables.trip_tables import read_trip_tables, table_kind
from ...pipeline.model.timetable import Timetable
from ...pipeline.notes import Notes
from ...pipeline.settings import placeholders
from ...pipeline.settings.inputs import TimetableSettings
from ..options import Options, PathLike, Summary, check_options
from ..registry import load_study
from ..stages.facts import SUMMARY_FORMAT, study_facts

_CHOICES = ("date", "routes", "route_types")


def init(
    folder: PathLike, gtfs: PathLike, demand: PathLike | None = None, **options: Unpack[Options]
) -> Summary:
    """Write a commented `study.toml` that runs.

    `gtfs` is a feed, or a table of trips or of stop times, or a printed grid.
    Overrides of `timetable.date`, `.routes` and `.route_types` are written into it.
    """
    check_options(options)
    path = Path(folder) / "study.toml"
    if path.exists():
        raise bad_input(path, "it exists already", "Give another folder, or edit that study.")
    chosen = _timetable_choices(gtfs, options)
    kind, timetable = _read_timetable(Path(gtfs), chosen)
    environment = jinja2.Environment(
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters["toml"] = lambda value: json.dumps(value, ensure_ascii=False).replace(
        "\x7f", "\\u007f"
    )
    environment.filters["comment"] = lambda text: "".join(
        c if c.isprintable() else " " for c in text
    )
    text = environment.from_string(
        (files("railhedge.workflows.commands") / "study.toml.jinja").read_text("utf-8")
    ).render(
        name=Path(folder).resolve().name,
        kind=kind,
        file=_from_folder(gtfs, path.parent),
        placeholders=placeholders,
        chosen=chosen,
        timetable=timetable,
        routes=(routes := _routes(timetable)),
        demand=demand and guess_demand(Path(demand), timetable),
        demand_file=demand and _from_folder(demand, path.parent),
    )
    write_text(path, text)
    try:
        study = load_study(path)
    except InputError as error:
        raise InputError(
            f"{error}\n{path} is written: mend it there, then run railhedge check."
        ) from None
    day = f" for {timetable.date:%A %Y-%m-%d}" if timetable.date else ""
    headline = [
        f"Wrote {path}{day}. Its unit type and costs are placeholders.",
        f"Next: railhedge run {path}",
    ]
    table = [["route", "trips", "terminals"], *([name, *about] for name, about in routes.items())]
    return {
        "format": SUMMARY_FORMAT,
        "status": "written",
        **study_facts(study),
        "study": str(path),
        "headline": headline,
        "table": table,
    }


def _read_timetable(path: Path, chosen: TimetableSettings) -> tuple[str, Timetable]:
    """The key of `[timetable]` under which the file belongs, and its trips."""
    if is_feed(path):
        return "gtfs", read_gtfs(Feed(path, Notes(), chosen), chosen)
    kind = table_kind(path, chosen)
    tables = (path, None) if kind == "trips" else (None, path)
    return kind, read_trip_tables(*tables, chosen, Notes())


def _timetable_choices(gtfs: PathLike, options: Options) -> TimetableSettings:
    given: dict[str, object] = {"gtfs": str(gtfs), "long_route_names": True}  # as in format 2
    for override in options.get("overrides", ()):
        name, _, value = override.partition("=")
        if (key := parse_key(name)) not in [("timetable", choice) for choice in _CHOICES]:
            raise InputError(
                f"--set {override}: init takes timetable.date, .routes and .route_types. "
                "Edit the study for the rest."
            )
        try:
            TimetableSettings.model_validate(given := given | {key[1]: parse_value(value)})
        except ValueError:
            raise InputError(
                f'--set {override}: give a date as 2026-03-18, and a list as ["A", "B"] or [3].'
            ) from None
    return TimetableSettings.model_validate(given)


def _from_folder(file: PathLike, folder: Path) -> str:
    """Relative where the two may be moved together, and else absolute."""
    relative = Path(os.path.relpath(Path(file).resolve(), folder.resolve()))
    return (relative if relative.parts.count("..") <= 2 else Path(file).resolve()).as_posix()


def _routes(timetable: Timetable) -> dict[str, tuple[int, str]]:
    ends: dict[str, Counter[str]] = defaultdict(Counter)
    for trip in timetable.trips:
        ends[trip.route].update([trip.origin, trip.destination])
    return {
        route: (
            ends[route].total() // 2,
            some(timetable.name(s) for s, _ in ends[route].most_common()),
        )
        for route in sorted(ends)
    }
