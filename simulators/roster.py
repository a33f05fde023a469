"""A plan as the dispatcher holds it: trains, and the stays of units between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

from ..pipeline.model.plan import Activity, Plan
from ..pipeline.study import Study
from ..pipeline.study.costs import km_of
from .workshop import Wear, carried_over, planned_wear


@dataclass(slots=True)
class Stay:
    """One unit's time at a station: from the start of the day or an arrival, to a departure."""

    unit_type: str
    station: str
    formation: int  # the same for units that stand coupled: the movement that brought them, if any
    starts_day: bool = False
    reserve: bool = False
    booking: tuple[int, int] | None = None  # the movement that it is for, and its place in it
    needs_s: int = 0  # from arrival to departure, as planned
    shunting: list[Activity] = field(default_factory=list)
    maintained: bool = False
    aboard: bool = False  # whether it stays on a through train
    duty: int = 0  # its place in the plan
    # Where the order of units is planned: its position, whether it is reversed, and its side.
    stands: tuple[int, bool, str] | None = None


@dataclass(slots=True)
class Movement:
    """A trip or an empty run, with the stays that it ends and those that it begins."""

    activity: Activity
    trip: int | None  # None for an empty run
    stays_before: list[int]
    stays_after: list[int]
    ordered: bool = False  # whether its units differ, and their order is planned


class Roster:
    """Movements are in order of departure, trips as in the timetable."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.movements = _movements(study, plan)
        self.empty_runs = [each.activity for each in self.movements if each.trip is None]
        # By movement: its number in the paths, where the empty runs follow the trips.
        empty_numbers = count(len(plan.timetable.trips))
        self.trains = [next(empty_numbers) if m.trip is None else m.trip for m in self.movements]
        self.carried = carried_over(study, plan)
        self.stays: list[Stay] = []
        numbers = {(m.activity.kind, m.activity.train): n for n, m in enumerate(self.movements)}
        for order in range(len(plan.duties)):
            self._add_stays(study, plan, order, numbers)
        self._limited = any(min(unit.limit_km, unit.limit_s) < math.inf for unit in self.carried)
        self._km = [km_of(study, plan, m.activity) for m in self.movements if self._limited]
        # By stay, where the plan has visits and the dispatcher has to keep them.
        self.wear: list[tuple[Wear, Wear]] = []
        if self._limited and study.settings.dispatcher.keep_visits:
            for duty, carried in zip(plan.duties, self.carried, strict=True):
                self.wear += planned_wear(study, plan, duty, carried)

    def _add_stays(
        self, study: Study, plan: Plan, order: int, numbers: dict[tuple[str, str], int]
    ) -> None:
        """Cut one duty into its stays. `numbers` has each movement's, by its kind and label."""
        duty = plan.duties[order]
        stay = Stay(duty.unit_type, duty.start_station, -1 - order, True, duty.reserve, duty=order)
        arrival = None
        for activity in duty.activities:
            if not activity.moves:
                stay.needs_s += activity.end_s - activity.start_s
                if activity.kind == "maintenance":
                    stay.maintained = True
                else:
                    stay.shunting.append(activity)
                continue
            number = numbers[activity.kind, activity.train]
            movement = self.movements[number]
            calls = (activity.origin, activity.destination)
            if movement.trip is not None:
                calls = plan.timetable.trips[movement.trip].stations
            stay.booking = (number, len(movement.stays_before))
            if arrival:
                stay.aboard = arrival.runs_on_as(activity, plan.timetable.through)
                stay.needs_s += 0 if stay.aboard else study.rules.turn_s(stay.station)
                # A turn that is planned shorter than the rule can be done in its planned time.
                stay.needs_s = min(stay.needs_s, activity.start_s - arrival.end_s)
            else:
                stay.needs_s = 0
                stay.stands = (activity.position, activity.reversed, f"for {calls[1]}")
                if not stay.shunting:
                    stay.formation = len(self.movements) + number
            movement.stays_before.append(len(self.stays))
            self.stays.append(stay)
            movement.stays_after.append(len(self.stays))
            stay = Stay(duty.unit_type, activity.destination, number, duty=order)
            stay.stands = (activity.position, activity.reversed, f"from {calls[-2]}")
            arrival = activity
        self.stays.append(stay)

    def worn(self, wear: Wear, number: int) -> Wear:
        """A unit's wear once it has made a movement."""
        return Wear(wear.km + self._km[number], wear.visit_s)

    def lasts(self, wear: Wear, place: int) -> bool:
        """Whether a unit could work the rest of a stay's duty, up to its next visit."""
        ahead = self.wear[place][1]
        limits = self.carried[self.stays[place].duty]
        in_time = ahead.visit_s - wear.visit_s <= limits.limit_s
        return in_time and wear.km + ahead.km <= limits.limit_km + 1e-6

    def visits_at_risk(self, departures: Sequence[tuple[int, Sequence[int | None]]]) -> int:
        """Units that a day's swaps and cancellations take past their distance between visits.

        Each is taken to go on with the duty that it has when the day ends.
        """
        if not self._limited:
            return 0
        # By the stay that a unit is now in: its own duty, and its distance since a visit.
        units = {
            number: (stay.duty, self.carried[stay.duty].km_since)
            for number, stay in enumerate(self.stays)
            if stay.starts_day
        }
        at_risk = set()

        def go_on(stay: int, km: float) -> tuple[int, float]:
            unit, since_km = units.pop(stay)
            since_km = km if self.stays[stay].maintained else since_km + km
            if since_km > self.carried[unit].limit_km + 1e-6:
                at_risk.add(unit)
            return unit, since_km

        for number, used in departures:
            for stay, after in zip(used, self.movements[number].stays_after, strict=True):
                if stay is not None:
                    units[after] = go_on(stay, self._km[number])
        for stay in list(units):
            go_on(stay, self.carried[self.stays[stay].duty].km_ahead)
        return len(at_risk)


def _movements(study: Study, plan: Plan) -> list[Movement]:
    """Without their stays. An empty run goes before a trip that leaves at the same time."""
    movements = []
    for train in plan.trains_of("trip", "empty"):
        run = train.activity
        trip = plan.timetable.trip_index[run.train] if run.kind == "trip" else None
        oriented = any(study.fleet.types[name].oriented for name in train.composition)
        units_differ = oriented or len(set(train.composition)) > 1
        movements.append(Movement(run, trip, [], [], ordered=units_differ and run.position > 0))
    return sorted(movements, key=lambda m: (m.activity.start_s, -1 if m.trip is None else m.trip))
