"""`init`: a first study for a feed, or for a timetable kept as a table."""

import datetime
import json
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Unpack

import jinja2
from pydantic import ValidationError

from ...pipeline.errors import InputError, bad_input, some
from ...pipeline.files import path_from_folder, write_text
from ...pipeline.io.demand.guess import guess_demand
from ...pipeline.io.gtfs import Feed, is_feed, read_gtfs
from ...pipeline.io.study_file import parse_key, parse_value
from ...pipeline.io.timetables.trip_tables import read_trip_tables, table_kind
from ...pipeline.model.timetable import Timetable
from ...pipeline.notes import Notes
from ...pipeline.settings import placeholders
from ...pipeline.settings.inputs import DemandSettings, TimetableSettings
from ...pipeline.settings.presets import SUBURBAN
from ...pipeline.study import Study
from ..execution.workers import Workers
from ..options import Options, PathLike, Summary, check_options
from ..registry import load_study
from ..stages.facts import SUMMARY_FORMAT, study_facts

_TABLES = {"timetable": TimetableSettings, "demand": DemandSettings}
_FILES = ("gtfs", "trips", "stop_times", "counts", "od", "loads")  # which the arguments give
_AS_IN_FORMAT_2: dict[str, object] = {"gtfs": "the feed", "long_route_names": True}

_PUNCTUALITY = 0.875  # the middle of 85% to 90%, which is usual on suburban railways
_LEGS_SIMULATED = 400_000  # enough to come within about two points, in a few seconds

Choices = dict[str, dict[str, object]]  # by table and key


def init(
    folder: PathLike, gtfs: PathLike, demand: PathLike | None = None, **options: Unpack[Options]
) -> Summary:
    """Write a commented `study.toml` that runs.

    `gtfs` is a feed, or a table of trips or of stop times, or a printed grid.
    Overrides of keys in `[timetable]` and `[demand]` are written into it.
    """
    check_options(options)
    path = Path(folder) / "study.toml"
    if path.exists():
        raise bad_input(path, "it exists already", "Give another folder, or edit that study.")
    given = _choices(options.get("overrides", ()), has_demand=bool(demand))
    chosen = TimetableSettings.model_validate(_AS_IN_FORMAT_2 | given["timetable"])
    kind, timetable = _read_timetable(Path(gtfs), chosen)
    counting = _demand_settings(given["demand"])
    guess = guess_demand(Path(demand), timetable, counting) if demand else None
    routes = _routes(timetable)
    environment = jinja2.Environment(
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters["toml"] = _as_toml
    environment.filters["comment"] = lambda text: "".join(
        c if c.isprintable() else " " for c in text
    )
    template = (files("railhedge.workflows.commands") / "study.toml.jinja").read_text("utf-8")
    render = partial(
        environment.from_string(template).render,
        name=Path(folder).resolve().name,
        kind=kind,
        file=path_from_folder(gtfs, path.parent),
        placeholders=placeholders,
        given=given,
        currency=Feed(Path(gtfs), Notes(), chosen).currency() if kind == "gtfs" else None,
        timetable=timetable,
        routes=routes,
        demand=guess,
        demand_file=demand and path_from_folder(demand, path.parent),
    )
    write_text(path, render(rates={}))
    try:
        study = load_study(path)
    except InputError as error:
        raise InputError(
            f"{error}\n{path} is written: mend it there, then run railhedge check."
        ) from None
    write_text(path, render(rates=_realistic_rates(study)))
    study = load_study(path)
    day = f" for {timetable.date:%A %Y-%m-%d}" if timetable.date else ""
    headline = [
        f"Wrote {path}{day}. Its unit type and costs are placeholders.",
        f"Next: railhedge run {path}",
    ]
    if guess and guess.month_first:
        headline.insert(1, "Its demand.day_first takes the file's dates to start with the month.")
    table = [["route", "trips", "terminals"], *([name, *about] for name, about in routes.items())]
    return {
        "format": SUMMARY_FORMAT,
        "status": "written",
        **study_facts(study),
        "study": str(path),
        "headline": headline,
        "table": table,
    }


def _realistic_rates(study: Study) -> dict[str, float]:
    """Keys of `[incidents]` at which this timetable is as punctual as real ones are."""
    from ...simulators.calibration import punctuality
    from ...simulators.calibration.trials import Trials

    day = study.on_day(study.timetable.busiest_day)
    workers = Workers(0, None, study.settings.cluster)
    trials = Trials(day, punctuality.first_in_first_out(day), workers.map)
    days = min(_LEGS_SIMULATED // len(day.timetable.legs), 200)
    pattern = punctuality.pattern_of(study.settings.incidents)
    rates = punctuality.fit_to_punctuality(trials, pattern, _PUNCTUALITY, days)
    return {key: getattr(rates, key) for key in SUBURBAN}


def _read_timetable(path: Path, chosen: TimetableSettings) -> tuple[str, Timetable]:
    """The key of `[timetable]` under which the file belongs, and its trips."""
    if is_feed(path):
        return "gtfs", read_gtfs(Feed(path, Notes(), chosen), chosen)
    kind = table_kind(path, chosen)
    tables = (path, None) if kind == "trips" else (None, path)
    return kind, read_trip_tables(*tables, chosen, Notes())


def _choices(overrides: Sequence[str], has_demand: bool) -> Choices:
    """The keys that `--set` gives, which say how to read the files and what to keep of them."""
    given: Choices = {name: {} for name in _TABLES}
    for override in overrides:
        name, _, value = override.partition("=")
        parts = parse_key(name)  # a table, a key, and perhaps an entry of that key
        if not _can_be_chosen(parts, has_demand):
            raise InputError(
                f"--set {override}: init takes keys of [timetable], and with --demand of [demand], "
                "other than their files. Edit the study for the rest."
            )
        table, key, *entry = parts
        entries = given[table].setdefault(key, {})
        if entry and isinstance(entries, dict):
            entries[entry[0]] = parse_value(value)
        else:
            given[table][key] = parse_value(value)
        try:
            TimetableSettings.model_validate(_AS_IN_FORMAT_2 | given["timetable"])
            _demand_settings(given["demand"])
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(
                f"--set {override}: it {reason.replace('Input should', 'should')}. Give a date as "
                '2026-03-18, and a list as ["A", "B"] or [3].'
            ) from None
    return given


def _can_be_chosen(parts: Sequence[str], has_demand: bool) -> bool:
    if len(parts) not in (2, 3):
        return False
    table, key = parts[:2]
    if table not in _TABLES or (table == "demand" and not has_demand):
        return False
    return key in _TABLES[table].model_fields and key not in _FILES


def _demand_settings(given: dict[str, object]) -> DemandSettings:
    # Which kind of file it is remains to be found, and only the fit of a spread asks for one.
    return DemandSettings.model_validate(given | {"spread": 0} if "spread" in given else given)


def _as_toml(value: object) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _as_toml(key) for key in value)
        pairs = (
            f"{key} = {_as_toml(each)}" for key, each in zip(keys, value.values(), strict=True)
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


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
