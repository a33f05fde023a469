"""Moving whole trips a little, to even out headways and to put slack where delays arise.

It is a linear programme in each trip's shift. Every limit is on one shift or on the difference of
two, so rounding all of them down keeps every limit.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ....pipeline.infrastructure.paths import groups_of
from ....pipeline.model.demand import Flows
from ....pipeline.model.plan import Plan
from ....pipeline.model.timetable import Timetable
from ....pipeline.planning.deadline import Deadline
from ....pipeline.pyomo_types import Block, Expression
from ....pipeline.study import Study
from ....pipeline.study.track import paths_of, track_separations
from ...mip.linear import pyo, weighted_sum
from ...mip.solver import solve_model
from .prices import SLACKS_S, LearntPrices

# The squared gap between two trains is drawn through this many points.
_GAP_POINTS = 9
# A token price for each second of shift, so that a trip with nothing to gain stays put.
_MOVING_PRICE = 1e-4


def retimed(
    study: Study, plan: Plan, prices: LearntPrices, most_s: int, deadline: Deadline
) -> Timetable | None:
    """A timetable with each trip within `most_s` of its time, that keeps `plan`'s turns."""
    trips = study.timetable.trips
    model: Block = pyo.ConcreteModel()
    model.shift = pyo.Var(
        range(len(trips)), bounds=lambda _, i: (-min(most_s, min(trips[i].arrivals)), most_s)
    )
    model.price = pyo.VarList()
    model.limit = pyo.ConstraintList()
    _keep_track(model, study, plan.cyclic)
    _keep_through_trains(model, study)
    costs = [*_uneven_gaps(model, study, most_s), *_tight_turns(model, study, plan, prices)]
    moving = _MOVING_PRICE * np.array([most_s, 0, most_s])
    costs += (_convex(model, shift, [-most_s, 0, most_s], moving) for shift in model.shift.values())
    model.cost = pyo.Objective(expr=weighted_sum((1, cost) for cost in costs))
    if not solve_model(model, study.settings.solver, deadline, lp_first=False).found:
        return None
    shifts_s = (int(np.floor(shift.value + 1e-6)) for shift in model.shift.values())
    return study.timetable.with_trips(t.shifted(s) for t, s in zip(trips, shifts_s, strict=True))


def _convex(model: Block, x: Expression, xs: list[int] | np.ndarray, ys: np.ndarray) -> Expression:
    """price >= each line through two neighbouring points"""
    price = model.price.add()
    for (x0, y0), (x1, y1) in pairwise(zip(map(float, xs), ys.tolist(), strict=True)):
        model.limit.add(price >= y0 + (y1 - y0) / (x1 - x0) * (x - x0))
    return price


def _keep_track(model: Block, study: Study, cyclic: bool) -> None:
    """shift ahead - shift behind <= the time that the check of track leaves between them

    The first and the last train on each line stay, so the hours of service do not shrink.
    """
    separations = track_separations(study, study.timetable, cyclic=cyclic)
    for (ahead, behind), spare_s in separations.between_trains(len(model.shift)).items():
        model.limit.add(model.shift[ahead] - model.shift[behind] <= spare_s)
    paths = paths_of(study, study.timetable)
    for steps in groups_of(paths.line, paths.enter_s).values():
        for trip in paths.train[steps[[0, -1]]].tolist():
            model.shift[trip].bounds = (0, 0)


def _keep_through_trains(model: Block, study: Study) -> None:
    """The trips of a through train move together."""
    index = study.timetable.trip_index
    for first, seconds in study.timetable.through.after.items():
        for second in seconds:
            model.limit.add(model.shift[index[second.id]] == model.shift[index[first]])


def _uneven_gaps(model: Block, study: Study, most_s: int) -> Iterator[Expression]:
    """Passengers who come at a rate r in a gap g wait r g² / 2, which is least for even gaps.

    Waiting stands in for the crowding that a long gap brings, so it has the price of delay too.
    """
    if not isinstance(study.demand, Flows):
        return
    legs = study.timetable.legs
    prices = study.settings.costs
    per_s = (prices.waiting_passenger_minute + prices.delay_passenger_minute) / 60
    changes_s = np.linspace(-2 * most_s, 2 * most_s, _GAP_POINTS)
    waiting: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(_GAP_POINTS))
    for ahead, leg in pairwise(np.lexsort([legs.departure_s, legs.segment]).tolist()):
        gap_s = legs.departure_s[leg] - legs.departure_s[ahead]
        if legs.segment[ahead] == legs.segment[leg] and gap_s > 0:
            rate = study.ridership.boardings[leg] / gap_s
            pair = int(legs.trip[ahead]), int(legs.trip[leg])
            waiting[pair] += rate * ((gap_s + changes_s) ** 2 - gap_s**2) / 2
    for (ahead, behind), seconds in waiting.items():
        yield _convex(model, model.shift[behind] - model.shift[ahead], changes_s, per_s * seconds)


def _tight_turns(
    model: Block, study: Study, plan: Plan, prices: LearntPrices
) -> Iterator[Expression]:
    """today's slack + shift of the departure - shift of the arrival >= 0, at the learnt price"""
    index = study.timetable.trip_index
    slacks_s = {}
    for duty in plan.duties:
        last = None
        needs_s = 0
        for activity in duty.activities:
            if activity.moves:
                needs_s += study.rules.turn_s(activity.origin)
            if activity.kind != "trip":
                needs_s += activity.end_s - activity.start_s
                continue
            if last:
                slack_s = activity.start_s - last.end_s - needs_s
                slacks_s[index[last.train], index[activity.train]] = max(slack_s, 0)
            last = activity
            needs_s = 0
    for (arrival, departure), slack_s in slacks_s.items():
        slack = slack_s + model.shift[departure] - model.shift[arrival]
        model.limit.add(slack >= 0)
        # The last point makes the price level off, where further slack is of no use.
        curve = prices.tight_turn[departure]
        yield _convex(model, slack, [*SLACKS_S, 2 * SLACKS_S[-1]], np.append(curve, curve[-1]))
