"""Journeys from station counts or from an origin-destination table."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array

from ... import limits
from ...clock import DAY_S, HOUR_S
from ...errors import bad_input, some
from ...model.demand import Flows
from ...model.timetable import Timetable
from ...notes import Notes
from ...passengers.proportional_fit import Fit, by_entry_period, fit_journeys
from ...passengers.route_choice import Reach, quickest_routes
from ...settings import Settings
from ..matching import StationMatcher
from ..tables.text_table import TextTable
from .days import counted_days, rows_of_like_days, warn_of_unusual_days, with_uncounted_filled
from .periods import Periods, read_periods
from .recognition import count_columns
from .repeats import check_overlaps, check_repeats, line_columns, row_groups
from .rows import journey_rows, station_rows
from .sharing import routes_named_in, warn_of_a_networks_counts, warn_of_shared_stations
from .stations import UNMATCHED, by_names_if_ids_disagree, station_indices

NOT_SERVED = "at a station that the timetable does not serve"
# Shares of the journeys above which a warning is given. They are assumptions.
_MUCH = 0.05
_DAILY_MISFIT = 0.1
_PERIOD_MISFIT = 0.3
_UNBALANCED = 0.25


@dataclass(frozen=True, eq=False)
class CountedFlows:
    """The mean day's journeys, and the days that they are the mean of."""

    flows: Flows
    entries: np.ndarray  # [day, station, period], from which variability is fitted
    counted_share: float  # of the stations' days in `entries`; the rest are filled in


@dataclass(frozen=True, eq=False)
class _Rows:
    """The rows of like days, with arrays that have an entry for each."""

    table: TextTable
    counts: np.ndarray
    stations: list[np.ndarray]  # for each column of stations
    day: np.ndarray
    days_counted: np.ndarray  # the number of days over which the row is averaged
    dates: list[datetime.date]
    periods: Periods

    @property
    def days(self) -> int:
        return int(self.day.max()) + 1


def read_counts(
    path: Path,
    profile: Path | None,
    settings: Settings,
    timetable: Timetable,
    notes: Notes,
    other_routes: Mapping[str, set[str]] | None = None,
) -> CountedFlows:
    """Journeys that meet the boardings and alightings counted at each station.

    `other_routes` are those outside the study that call at each of its stations.
    """
    demand = settings.demand
    table = station_rows(path, demand, timetable, notes)
    rows = _placed(table, ["station"], "boardings", profile, settings, timetable, notes)
    table = rows.table
    periods = rows.periods
    (station,) = rows.stations
    share = np.array([demand.station_share.get(s, 1.0) for s in timetable.stations])[:, None]
    known = station != UNMATCHED
    weight = rows.days / rows.days_counted

    def by_day(counts: np.ndarray) -> np.ndarray:
        keys = (rows.day, np.maximum(station, 0))
        shape = (rows.days, len(timetable.stations))
        return _by_period(counts * known, keys, shape, periods)

    on = by_day(rows.counts * weight)
    alightings = None
    if "alightings" in table and any(table.columns["alightings"].texts):
        off = table.numbers("alightings") * demand.scale
        alightings = by_day(off * weight).mean(axis=0) * share if off.any() else None
    boardings = (on * share).mean(axis=0)
    shared = routes_named_in(table, station, other_routes, demand, timetable)
    elsewhere = (rows.counts / rows.days_counted)[~known].sum()
    if shared is not None:
        warn_of_shared_stations(shared, boardings.sum(axis=1), demand, timetable, notes)
    elif settings.timetable.routes and not demand.station_share:
        warn_of_a_networks_counts(elsewhere, boardings.sum(axis=1), timetable, notes)
    reach = _reach(path, timetable, settings, periods)
    fit = fit_journeys(boardings, alightings, reach, periods.period_s, demand.decay_s)
    if alightings is None:
        _note_entries_only(table, notes)
    else:
        _note_fit(fit, boardings.sum(), alightings.sum(), notes)
    unmatched = {
        NOT_SERVED: elsewhere,
        "on other lines, by station_share": (on - on * share).sum() / rows.days,
        "after a station's last train": fit.unserved,
    }
    _warn_of_no_train(fit.journeys, fit.unserved, reach, periods.period_s, timetable, notes)
    flows = _flows(fit.journeys, periods, settings, unmatched)
    return _with_days(flows, by_day(rows.counts) * share, boardings, rows, timetable, notes)


def read_od(
    path: Path, profile: Path | None, settings: Settings, timetable: Timetable, notes: Notes
) -> CountedFlows:
    """Journeys as they were counted from station to station."""
    table = journey_rows(path, settings.demand, timetable, notes)
    if table is None:
        notes.add("assumed", f"{path.name} has no destinations, so it is read as demand.counts.")
        return read_counts(path, profile, settings, timetable, notes)
    ends = ["origin", "destination"]
    rows = _placed(table, ends, "passengers", profile, settings, timetable, notes)
    counts = rows.counts
    periods = rows.periods
    origin, destination = rows.stations
    reach = _reach(path, timetable, settings, periods)
    stations = len(timetable.stations)
    left_out = {NOT_SERVED: (origin == UNMATCHED) | (destination == UNMATCHED)}
    left_out["to the station where they began"] = origin == destination
    left_out["between stations that no trains join"] = np.isinf(reach.travel_s[origin, destination])
    unmatched = {}
    counted = max((counts / rows.days_counted).sum(), 1e-9)
    for reason, dropped in left_out.items():
        unmatched[reason] = (counts / rows.days_counted)[dropped].sum()
        if reason != NOT_SERVED and unmatched[reason] > _MUCH * counted:
            row = rows.table.row_numbers[np.argmax(counts * dropped)]
            notes.add(
                "warning",
                f"{unmatched[reason] / counted:.1%} of the journeys are dropped, as they are "
                f"{reason}; see row {row} of {path.name}. Check demand.columns, timetable.routes "
                "and timetable.stations.",
            )
        counts = np.where(dropped, 0, counts)
    origin = np.maximum(origin, 0)
    destination = np.maximum(destination, 0)
    pairs = (origin, destination), (stations, stations)
    journeys = _by_period(counts / rows.days_counted, *pairs, periods)
    journeys = np.ascontiguousarray(journeys.transpose(0, 2, 1))
    mean = journeys.sum(axis=2)
    if settings.demand.counted_at == "exit":
        journeys = by_entry_period(journeys, reach, periods.period_s)
    _warn_of_no_train(journeys, 0, reach, periods.period_s, timetable, notes)
    entries = _by_period(counts, (rows.day, origin), (rows.days, stations), periods)
    flows = _flows(journeys, periods, settings, unmatched)
    return _with_days(flows, entries, mean, rows, timetable, notes)


def _placed(
    table: TextTable,
    ends: list[str],
    counted: str,
    profile: Path | None,
    settings: Settings,
    timetable: Timetable,
    notes: Notes,
) -> _Rows:
    demand = settings.demand
    table, day, dates = rows_of_like_days(table, demand, timetable, notes)
    matcher = StationMatcher(timetable, demand.station_names)
    table = by_names_if_ids_disagree(table, ends, matcher, timetable, notes)
    counts = table.numbers(counted) * demand.scale
    periods = read_periods(table, demand, profile, timetable, notes)
    # A station may be named in one way on some days, and in another on the rest.
    labels = table.columns[ends[0]]
    known = np.array([bool(matcher.likely(text)) for text in labels.texts])[labels.codes]
    same = np.unique([matcher.exactly(t) or f"\0{t}" for t in labels.texts], return_inverse=True)[1]
    period = np.unique(periods.windows, axis=0, return_inverse=True)[1].ravel()[periods.codes]
    site = row_groups(table, line_columns(table), same[labels.codes])
    days_counted = counted_days(site, day, period, counts, known, notes)
    stations = station_indices(table, ends, counts / days_counted, settings, timetable, notes)
    check_repeats(table, ends, (np.array(stations) != UNMATCHED).all(axis=0), demand, notes)
    check_overlaps(table, ends, day, periods, notes)
    if not counts.any() and demand.scale:
        notes.add(
            "warning", f"Every count in {Path(table.source).name} is 0. Check demand.columns."
        )
    return _Rows(table, counts, stations, day, days_counted, dates, periods)


def _with_days(
    flows: Flows,
    entries: np.ndarray,
    mean: np.ndarray,
    rows: _Rows,
    timetable: Timetable,
    notes: Notes,
) -> CountedFlows:
    filled = with_uncounted_filled(entries, mean)
    counted_share = float(entries.sum() / max(filled.sum(), 1e-9))
    if rows.days_counted.max() > 1:
        warn_of_unusual_days(filled, rows.dates, timetable.timezone, notes)
    return CountedFlows(flows, filled, counted_share)


def _note_entries_only(table: TextTable, notes: Notes) -> None:
    notes.add(
        "assumed",
        "With no alightings, destinations are assumed: over the day as many alight at a station "
        "as board there, and near stations are likelier than far ones.",
    )
    unused = [name.strip() for name in count_columns(table) if name.strip()]
    column = f"name that column (one of {some(unused)}) in" if unused else "give them, with"
    notes.add(
        "warning",
        f"{Path(table.source).name} counts entries only, so destinations are assumed, and with "
        f"them the loads. If exits were counted, {column} demand.columns.alightings.",
    )


def _note_fit(fit: Fit, boardings: float, alightings: float, notes: Notes) -> None:
    misfit = (
        f"{fit.daily_misfit:.1%} of them end at another station than counted, and "
        f"{fit.period_misfit:.1%} at another station or in another period"
    )
    method = "Journeys are estimated by proportional fitting. They meet every boarding count"
    notes.add("matched", f"{method}; {misfit}.")
    remedy = "Check demand.columns and demand.decimal, and demand.station_share at interchanges."
    if fit.daily_misfit > _DAILY_MISFIT or fit.period_misfit > _PERIOD_MISFIT:
        notes.add("warning", f"The journeys fit the counts badly: {misfit}. {remedy}")
    elif abs(boardings - alightings) > _UNBALANCED * max(boardings, alightings):
        totals = f"{boardings:,.0f} boardings but {alightings:,.0f} alightings"
        notes.add("warning", f"The counts have {totals}, which are scaled to agree. {remedy}")


def _warn_of_no_train(
    journeys: np.ndarray,
    unserved: float,
    reach: Reach,
    period_s: int,
    timetable: Timetable,
    notes: Notes,
) -> None:
    """Journeys of [origin, period, destination] that start long before any train, or after all."""
    starts_s = np.arange(journeys.shape[1]) * period_s
    first_s = min(trip.departure_s - trip.day * DAY_S for trip in timetable.trips)
    early = starts_s + period_s < first_s - HOUR_S
    late = starts_s[:, None] > reach.last_departure_s[:, None, :]
    stranded = journeys.sum(where=late | early[:, None]) + unserved
    total = journeys.sum() + unserved
    if stranded > _MUCH * total:
        notes.add(
            "warning",
            f"{stranded / total:.1%} of the journeys start after their last train, or over an hour "
            "before the first. Check the demand file's times, demand.profile, timetable.timezone "
            "and timetable.date.",
        )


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
