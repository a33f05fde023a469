"""What a retiming must keep, as bounds on the shift x of each event and on their differences."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ....pipeline.clock import DAY_S
from ....pipeline.energy.sections import DEPARTURES, by_event, event_times
from ....pipeline.energy.traction_inputs import least_run_s
from ....pipeline.infrastructure.layout import NO_BERTH
from ....pipeline.infrastructure.paths import NO_LEG, Paths
from ....pipeline.infrastructure.separations import Separations
from ....pipeline.model.plan import Activity, Duty, Plan
from ....pipeline.model.timetable import Timetable
from ....pipeline.study import Study
from ....pipeline.study.dwell import dwell_allowance_s, least_dwell_s, run_slack_s
from ....pipeline.study.track import empty_runs_of, track_separations
from ..retimed import FIXED, Anchors, anchors
from ..settings import LARGEST_SHIFT_S, SyncSettings

# (earlier, later, slack): x[earlier] - x[later] <= slack. Either event may be FIXED.
Link = tuple[int, int, int]


class Limits(NamedTuple):
    """Shifting nothing keeps them all."""

    first: np.ndarray  # trip i has events first[i] to first[i + 1]
    earliest: np.ndarray  # [event]
    latest: np.ndarray
    least_step: np.ndarray  # [event]: x[event] - x[event - 1], within a trip
    most_step: np.ndarray
    trip_change_s: int
    links: np.ndarray  # [link, as in Link], each between events of two trips


def movable_trips(limits: Limits) -> np.ndarray:
    return np.flatnonzero(np.add.reduceat(limits.latest - limits.earliest, limits.first[:-1]))


def retiming_limits(study: Study, plan: Plan, rules: SyncSettings) -> Limits:
    """What the study and the plan's duties allow. `study` is the published one."""
    on_track = _track_links(study, plan)
    study = study.with_timetable(plan.timetable)
    earliest, latest = _shift_bounds(study, rules)
    follows = anchors(plan)
    at_stations = [*_duty_links(study, plan, follows), *_depot_links(study, plan, follows)]
    links = np.concatenate([*on_track, np.array(at_stations, int).reshape(-1, 3)])
    trip = np.append(np.repeat(study.timetable.legs.trip, 2), -1)
    links = _absorb_links(links, trip, earliest, latest)
    first = 2 * study.timetable.legs.first
    steps = _step_bounds(study, rules)
    return Limits(first, earliest, latest, *steps, rules.trip_change_s, links)


def _shift_bounds(study: Study, rules: SyncSettings) -> tuple[np.ndarray, np.ndarray]:
    """|x| <= max_shift_s for trips that set out in the window, until it ends; else x = 0."""
    trips = study.timetable.trips
    trip = np.repeat(study.timetable.legs.trip, 2)
    of_day_s = event_times(study.timetable) - DAY_S * np.array([t.day for t in trips])[trip]
    free = np.ones(len(trip), bool)
    if rules.window:
        sets_out_s = of_day_s[2 * study.timetable.legs.first[trip]]
        free = (sets_out_s >= rules.window[0]) & (of_day_s < rules.window[1])
    if rules.keep == "departures":
        free[DEPARTURES] = False
    return -np.minimum(rules.max_shift_s * free, of_day_s), rules.max_shift_s * free


def _step_bounds(study: Study, rules: SyncSettings) -> tuple[np.ndarray, np.ndarray]:
    """Equations (1) and (2). No dwell turns negative, and no run gets too fast for a train.

    Energy is not sought in stops and runs too short to be worked, where it is saved only on paper.
    """
    legs = study.timetable.legs
    run_change_s = (0, 0) if rules.keep == "running-times" else rules.run_change_s
    spare_s = legs.arrival_s - legs.departure_s - np.maximum(np.ceil(least_run_s(study)), 1)
    spare_dwell_s = legs.dwell_s
    if rules.goal != "overlap":
        spare_dwell_s = legs.dwell_s - least_dwell_s(study, dwell_allowance_s(study))
        spare_s = np.minimum(spare_s, run_slack_s(study))
    least = by_event(
        np.maximum(rules.dwell_change_s[0], -spare_dwell_s),
        np.clip(-spare_s.astype(int), run_change_s[0], 0),
    )
    most = np.tile([rules.dwell_change_s[1], run_change_s[1]], len(legs))
    return np.maximum(least, -2 * rules.max_shift_s), np.minimum(most, 2 * rules.max_shift_s)


def plan_separations(study: Study, plan: Plan) -> Separations:
    """Those of a plan's trips and empty runs."""
    return track_separations(study, plan.timetable, empty_runs_of(study, plan), plan.cyclic)


def _track_links(study: Study, plan: Plan) -> list[np.ndarray]:
    """The separations of the check of track, for each event on which either moment depends."""
    separations = plan_separations(study, plan)
    events = _events_of_moments(separations.paths)
    earlier = events[separations.earlier]
    later = events[separations.later]
    links = [
        np.column_stack([earlier[:, one], later[:, other], separations.spare_s])
        for one, other in product((0, 1), repeat=2)
    ]
    return [*links, _through_stop_links(plan.timetable, separations, later)]


def _events_of_moments(paths: Paths) -> np.ndarray:
    """[moment, 2]: the events between whose shifts its own lies.

    Where a train passes, they are its departure before and its arrival after. Where it stops, they
    are the one event twice. An empty run stays where it is.
    """
    shares = np.column_stack([paths.start_share, paths.end_share]).ravel()
    leg = np.repeat(paths.leg, 2)
    events = np.column_stack([2 * leg + (shares == 1), 2 * leg + (shares > 0)])
    return np.where(leg[:, None] == NO_LEG, FIXED, events)


def _through_stop_links(
    timetable: Timetable, separations: Separations, later: np.ndarray
) -> np.ndarray:
    """A through train keeps its platform until its next trip leaves, so that is held too."""
    paths = separations.paths
    step = separations.earlier // 2
    at_last_platform = paths.is_last[step] & (paths.platform[step] != NO_BERTH)
    arrives = at_last_platform & (separations.earlier % 2 == 1) & (paths.leg[step] != NO_LEG)
    spare_s = separations.spare_s
    links = []
    for number in np.flatnonzero(arrives):
        trip = timetable.trips[timetable.legs.trip[paths.leg[step[number]]]]
        for onward in timetable.through.after.get(trip.id, ()):
            leaves = 2 * timetable.legs.first[timetable.trip_index[onward.id]]
            links += [(leaves, event, spare_s[number]) for event in later[number]]
    return np.array(links, int).reshape(-1, 3)


def limits_are_exact(study: Study, plan: Plan, most_shift_s: int) -> bool:
    """Whether the limits allow all that the check of track does.

    They hold both ends of a run that passes a station, which is more than its passing needs.
    """
    separations = plan_separations(study, plan)
    events = _events_of_moments(separations.paths)
    passes = events[:, 0] != events[:, 1]
    can_bind = separations.spare_s < 2 * most_shift_s
    return not (can_bind & (passes[separations.earlier] | passes[separations.later])).any()


def _duty_links(study: Study, plan: Plan, follows: Anchors) -> Iterator[Link]:
    """A unit does one thing after the other, and has turn_s and its shunting between two runs."""

    def link(before: Activity, after: Activity, needed_s: int) -> Link:
        slack_s = max(after.start_s - before.end_s - needed_s, 0)
        return follows[before.kind, before.train][1], follows[after.kind, after.train][0], slack_s

    by_unit = {duty.unit: duty for duty in plan.duties}
    for duty in plan.duties:
        activities = [*duty.activities, *_next_period(plan, duty, by_unit)]
        yield from (link(before, after, 0) for before, after in pairwise(activities))
        yield from ((FIXED, follows[a.kind, a.train][0], a.start_s) for a in duty.activities[:3])
        last_move = None
        shunting_s = 0
        for activity in activities:
            if activity.moves:
                if last_move:
                    yield link(
                        last_move, activity, study.rules.turn_s(activity.origin) + shunting_s
                    )
                last_move = activity
                shunting_s = 0
            elif activity.kind != "maintenance":
                shunting_s += activity.end_s - activity.start_s


def _next_period(plan: Plan, duty: Duty, by_unit: dict[str, Duty]) -> Iterator[Activity]:
    """What a unit of a cyclic plan does after its duty, up to its next run."""
    for period in range(1, len(by_unit) + 1 if plan.cyclic and duty.activities else 0):
        duty = by_unit[duty.next_unit]
        for activity in duty.activities:
            yield activity.shifted(period * plan.timetable.period_s)
            if activity.moves:
                return


def _depot_links(study: Study, plan: Plan, follows: Anchors) -> Iterator[Link]:
    """Where room is limited, no arrival comes before a departure that made room for it.

    A change of capacity counts as both, at a fixed time.
    """
    leaving = defaultdict(list)
    arriving = defaultdict(list)
    for key, train in plan.trains.items():
        run = train.activity
        if run.moves:
            leaving[run.origin].append((follows[key][0], run.start_s))
            arriving[run.destination].append((follows[key][1], run.end_s))
    for station in filter(study.rules.has_limited_room, study.rules.depots):
        changes = [(FIXED, time_s) for time_s in study.rules.room_changes_s(station)]
        changes += [(FIXED, time_s + plan.timetable.period_s) for _, time_s in changes]
        out, into = (
            np.array(e[station] + changes, int).reshape(-1, 2) for e in (leaving, arriving)
        )
        gap_s = into[:, 1] - out[:, 1, None]
        gap_s = gap_s % plan.timetable.period_s if plan.cyclic else gap_s
        for departure, arrival in np.argwhere((gap_s >= 0) & (gap_s < 2 * LARGEST_SHIFT_S)):
            yield out[departure, 0], into[arrival, 0], int(gap_s[departure, arrival])


def _absorb_links(
    links: np.ndarray, trip: np.ndarray, earliest: np.ndarray, latest: np.ndarray
) -> np.ndarray:
    """Turn links with a fixed end into bounds, in place. Returns the others that can still bind."""
    earlier, later, slack_s = links.T
    moves = np.append(earliest < latest, False)
    # The search moves a trip's events together, so two ends in one trip share their slack.
    shared = (trip[earlier] == trip[later]) & moves[earlier] & moves[later]
    kept = moves[earlier] & moves[later] & ~shared
    bound_s = np.where(shared, slack_s // 2, slack_s)
    absorbed = ~kept & (earlier != later)
    bounded = absorbed & moves[earlier]
    np.minimum.at(latest, earlier[bounded], bound_s[bounded])
    bounded = absorbed & moves[later]
    np.maximum.at(earliest, later[bounded], -bound_s[bounded])
    return np.unique(links[kept & (latest[earlier] - earliest[later] > slack_s)], axis=0)
