"""Which train the passengers of each counted period come for.

Where trains are frequent, passengers come evenly and take the next. Where they are not, passengers
time their arrival (Bowman and Turnquist, 1981), so those counted in a period share its trains.
"""

import numpy as np

from ..model.demand import Flows
from ..model.timetable import Legs
from .route_choice import NOT_BOARDED, RouteChoice
from .shared_rows import RowCollector, SharedRows


def intended_trains(legs: Legs, routes: RouteChoice, flows: Flows, timed_s: int) -> SharedRows:
    """[leg, destination]: how far past its departure lies the demand that a leg is meant for.

    Laid out evenly over each period, the journeys between two stations are cut into one stretch
    for each train that suits. This is where each stretch ends; it is 0 for frequent trains.
    """
    stations, periods = flows.journeys.shape[:2]
    table = RowCollector(len(legs), np.zeros(stations, np.int32))
    for station in np.unique(legs.origin):
        leaving = np.flatnonzero(legs.origin == station)
        leaving = leaving[np.argsort(legs.departure_s[leaving], kind="stable")]
        suits = routes.interval_s[leaving] != NOT_BOARDED
        beyond_s = np.zeros(suits.shape, np.int32)
        known: dict[bytes, np.ndarray] = {}  # many destinations have the same trains
        for bound_for in np.flatnonzero(suits.any(axis=0)):
            suiting = suits[:, bound_for]
            pattern = suiting.tobytes()
            if pattern not in known:
                due_s = legs.departure_s[leaving[suiting]]
                ends_s = _stretch_ends_s(due_s, flows.period_s, timed_s)
                ends_s[-1] = max(ends_s[-1], periods * flows.period_s)
                known[pattern] = ends_s - due_s
            beyond_s[suiting, bound_for] = known[pattern]
        for row in np.flatnonzero(beyond_s.any(axis=1)).tolist():
            table[int(leaving[row])] = beyond_s[row]
    return table.table()


def _stretch_ends_s(due_s: np.ndarray, period_s: int, timed_s: int) -> np.ndarray:
    """A period with a long gap at either end is shared by its trains, by their intervals."""
    gaps_s = np.diff(due_s, prepend=-np.inf, append=np.inf)
    # Nobody who is counted from 07:00:00 on can catch the train of 07:00:00.
    before_s = gaps_s[:-1]
    after_s = gaps_s[1:]
    period = (due_s - 1) // period_s
    ends_s = due_s.copy()
    for number in np.unique(period[after_s > timed_s]).tolist():
        first, end = np.searchsorted(period, [number, number + 1]).tolist()
        opens = before_s[first] > timed_s
        closes = after_s[end - 1] > timed_s
        if not closes and not (opens and after_s[first] > timed_s):
            continue
        shares = np.clip(before_s[first:end], 1e-9, period_s)
        if opens:
            # The night before the first train says nothing of how many come for it.
            shares[0] = min(shares[0], max(after_s[first], 1))
        from_s = number * period_s if opens else due_s[first - 1]
        to_s = (number + 1) * period_s if closes else due_s[end - 1]
        ends_s[first:end] = np.round(from_s + (to_s - from_s) * shares.cumsum() / shares.sum())
    return ends_s
