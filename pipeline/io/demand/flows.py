"""Journeys from station counts or from an origin-destination table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array

from ... import limits
from ...errors import bad_input, some
from ...model.demand import Flows
from ...model.timetable import Timetable
from ...notes import Notes
from ...passengers.proportional_fit import by_entry_period, fit_journeys
from ...passengers.route_choice import Reach, quickest_routes
from ...settings import Settings
from ..matching import StationMatcher
from ..tables.text_table import Table
from .periods import Periods, read_periods, rows_of_like_days
from .rows import journey_rows, station_rows

NOT_SERVED = "at a station that the timetable does not serve"
_UNMATCHED = -1


@dataclass(frozen=True, eq=False)
class CountedFlows:
    flows: Flows
    entries: np.ndarray  # [day, station, period], from which variability is fitted


def read_counts(
    path: Path, profile: Path | None, settings: Settings, timetable: Timetable, notes: Notes
) -> CountedFlows:
    demand = settings.demand
    table = station_rows(path, demand, notes)
    table, day = rows_of_like_days(table, timetable.date, timetable.days, notes)
    periods, days = read_periods(table, demand, profile, notes), int(day.max()) + 1
    (station,) = _match(table, ["station"], settings, timetable, notes)
    share = np.array([demand.station_share.get(s, 1.0) for s in timetable.stations])[:, None]
    shape, known = (days, len(timetable.stations)), station != _UNMATCHED
    boardings = table.numbers("boardings") * demand.scale
    on, off = (
        _by_period(counts * known, (day, np.maximum(station, 0)), shape, periods)
        for counts in (boardings, table.numbers("alightings") * demand.scale)
    )
    entries, reach = on * share, _reach(path, timetable, settings, periods)
    alightings = off.mean(axis=0) * share
    fit = fit_journeys(entries.mean(axis=0), alightings, reach, periods.period_s, demand.decay_s)
    notes.add(
        "matched",
        "Journeys are estimated by proportional fitting. They meet every boarding count; "
        f"{fit.daily_misfit:.1%} of them end at another station than counted, and "
        f"{fit.period_misfit:.1%} at another station or in another period.",
    )
    unmatched = {
        NOT_SERVED: boardings[~known].sum() / days,
        "on other lines, by station_share": (on - entries).sum() / days,
        "after a station's last train": fit.unserved,
    }
    return CountedFlows(_flows(fit.journeys, periods, settings, unmatched), entries)


def read_od(
    path: Path, profile: Path | None, settings: Settings, timetable: Timetable, notes: Notes
) -> CountedFlows:
    demand = settings.demand
    table = journey_rows(path, demand, notes)
    table, day = rows_of_like_days(table, timetable.date, timetable.days, notes)
    counts = table.numbers("passengers") * demand.scale
    periods, days = read_periods(table, demand, profile, notes), int(day.max()) + 1
    origin, destination = _match(table, ["origin", "destination"], settings, timetable, notes)
    reach, stations = _reach(path, timetable, settings, periods), len(timetable.stations)
    left_out = {NOT_SERVED: (origin == _UNMATCHED) | (destination == _UNMATCHED)}
    left_out["to the station where they began"] = origin == destination
    left_out["between stations that no trains join"] = np.isinf(reach.travel_s[origin, destination])
    unmatched = {}
    for reason, rows in left_out.items():
        unmatched[reason], counts = counts[rows].sum() / days, np.where(rows, 0, counts)
    origin, destination = np.maximum(origin, 0), np.maximum(destination, 0)
    journeys = _by_period(counts / days, (origin, destination), (stations, stations), periods)
    journeys = np.ascontiguousarray(journeys.transpose(0, 2, 1))
    if demand.counted_at == "exit":
        journeys = by_entry_period(journeys, reach, periods.period_s)
    entries = _by_period(counts, (day, origin), (days, stations), periods)
    return CountedFlows(_flows(journeys, periods, settings, unmatched), entries)


def _match(
    table: Table, columns: list[str], settings: Settings, timetable: Timetable, notes: Notes
) -> list[np.ndarray]:
    """For each column, the station index of each row."""
    for column in columns:
        table.require_filled(column)
    labels = dict.fromkeys(text for column in columns for text in table.columns[column].texts)
    matched = StationMatcher(timetable, settings.demand.station_names).many(labels, notes)
    if not matched:
        examples = some(f"{s.id} ({s.name})" for s in timetable.stations.values())
        remedy = f"The timetable has {examples}. Check demand.columns, or add station_names."
        raise table.cell_error(0, columns[0], "matches no station, nor does any other", remedy)
    if lost := [label for label in labels if label not in matched]:
        notes.add("dropped", f"{len(lost):,} stations that the timetable lacks: {some(lost, 12)}.")
    if bare := [timetable.name(s) for s in timetable.stations if s not in matched.values()]:
        notes.add("assumed", f"No demand at {len(bare):,} stations: {some(bare, 12)}.")
    index = {label: timetable.station_index[station] for label, station in matched.items()}
    return [
        np.array([index.get(text, _UNMATCHED) for text in held.texts])[held.codes]
        for held in (table.columns[column] for column in columns)
    ]


def _by_period(
    counts: np.ndarray, keys: tuple[np.ndarray, ...], shape: tuple[int, ...], periods: Periods
) -> np.ndarray:
    """Counts added up into [*keys, period]."""
    cells = np.ravel_multi_index(keys, shape), periods.codes
    by_code = coo_array((counts, cells), shape=(int(np.prod(shape)), len(periods.shares)))
    return np.asarray(by_code.tocsr() @ periods.shares).reshape(*shape, -1)


def _reach(path: Path, timetable: Timetable, settings: Settings, periods: Periods) -> Reach:
    cells = len(timetable.stations) ** 2 * periods.shares.shape[1]
    if cells > limits.DEMAND_CELLS:
        problem = f"it needs {cells:,} cells of demand, above the limit of {limits.DEMAND_CELLS:,}"
        raise bad_input(path, problem, "Choose fewer routes, or count in longer periods.")
    return quickest_routes(timetable.on_day(timetable.busiest_day), settings.passengers)[1]


def _flows(
    journeys: np.ndarray, periods: Periods, settings: Settings, unmatched: dict[str, float]
) -> Flows:
    shares = settings.demand.class_shares
    class_shares = tuple(shares[name] for name in settings.demand.classes or shares) or (1.0,)
    reasons = {reason: float(count) for reason, count in unmatched.items() if count > 1e-6}
    return Flows(journeys, periods.period_s, class_shares, reasons)
