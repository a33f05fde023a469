"""A plan as the dispatcher holds it: trains, and the stays of units between them."""

from dataclasses import dataclass, field

from ..pipeline.model.plan import Activity, Plan
from ..pipeline.model.study import Study


@dataclass(slots=True)
class Stay:
    """One unit's time at a station: from the start of the day or an arrival, to a departure."""

    unit_type: str
    station: str
    formation: int  # the same for units that stand coupled
    starts_day: bool = False
    reserve: bool = False
    booking: tuple[int, int] | None = None  # the movement that it is for, and its place in it
    needs_s: int = 0  # from arrival to departure, as planned
    shunting: list[Activity] = field(default_factory=list)
    maintained: bool = False


@dataclass(slots=True)
class Movement:
    activity: Activity
    trip: int | None  # None for an empty run
    stays_before: list[int]
    stays_after: list[int]


class Roster:
    """Movements are in order of departure, trips as in the timetable."""

    def __init__(self, study: Study, plan: Plan) -> None:
        index = plan.timetable.trip_index
        trains = sorted(
            plan.trains_of("trip", "empty"),
            key=lambda t: (
                t.activity.start_s,
                index[t.activity.train] if t.activity.kind == "trip" else -1,
            ),
        )
        self.movements = [
            Movement(
                t.activity, index[t.activity.train] if t.activity.kind == "trip" else None, [], []
            )
            for t in trains
        ]
        numbers = {(m.activity.kind, m.activity.train): n for n, m in enumerate(self.movements)}
        self.stays: list[Stay] = []
        for order, duty in enumerate(plan.duties):
            stay = Stay(duty.unit_type, duty.start_station, -1 - order, True, duty.reserve)
            arrival_s = None
            for activity in duty.activities:
                if not activity.moves:
                    stay.needs_s += activity.end_s - activity.start_s
                    stay.maintained |= activity.kind == "maintenance"
                    stay.shunting += [activity] * (activity.kind != "maintenance")
                    continue
                number = numbers[activity.kind, activity.train]
                movement = self.movements[number]
                stay.booking = number, len(movement.stays_before)
                if arrival_s is None:
                    stay.needs_s = 0
                    if not stay.shunting:
                        stay.formation = len(self.movements) + number
                else:
                    # A turn that is planned shorter than the rule can be done in its planned time.
                    needs_s = stay.needs_s + study.turn_s(stay.station)
                    stay.needs_s = min(needs_s, activity.start_s - arrival_s)
                movement.stays_before.append(len(self.stays))
                self.stays.append(stay)
                movement.stays_after.append(len(self.stays))
                stay, arrival_s = Stay(duty.unit_type, activity.destination, number), activity.end_s
            self.stays.append(stay)
