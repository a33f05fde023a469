"""What depot room and night stock leave the dispatcher free to do."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate

from ..pipeline.clock import DAY_S
from ..pipeline.model.occupancy import standing_units
from ..pipeline.model.plan import Plan
from ..pipeline.study import Study
from ..pipeline.study.planner_rules import exemptions_of
from .roster import Movement, Stay

Surplus = Counter[tuple[str, str]]  # by station and type, the units beyond the planned ones
_MM_PER_M = 1000


class _SpareRoom:
    """The room that a plan leaves at one station, from each time to the end of the night."""

    def __init__(
        self,
        planned: list[tuple[int, int]],
        room_at: Callable[[int], int | None],
        changes_s: Sequence[int],
        size: Callable[[str], int],
    ) -> None:
        self.size = size  # what a unit of each type takes up
        planned_s = [time_s for time_s, _ in planned]
        self._times_s = sorted({*planned_s, *changes_s})
        spare = []
        for time_s in self._times_s:
            room = room_at(time_s)
            _, taken = planned[bisect_right(planned_s, time_s) - 1]
            spare.append(float("inf") if room is None else room - taken)
        self._least = list(accumulate(reversed(spare), min))[::-1]

    def from_time(self, time_s: int) -> float:
        return self._least[bisect_right(self._times_s, time_s) - 1]


class Stabling:
    """A unit that misses its train is taken to stay where it is until the night."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self._types = tuple(study.fleet.types)
        self._spare_room: dict[str, list[_SpareRoom]] = {}
        # By station and type: the least and the most that the night's surplus may be.
        self._night_surplus: dict[tuple[str, str], tuple[int, int]] = {}
        exemptions = exemptions_of(study, plan)
        if exemptions.part_of_day:
            return
        one_day = replace(plan, cyclic=False)
        at_night = Counter((duty.end_station, duty.unit_type) for duty in plan.duties)
        for station, depot in study.settings.depots.items():
            self._spare_room[station] = _limits(study, one_day, station)
            for unit_type, (least, most) in depot.night_stock.items():
                planned = at_night[station, unit_type]
                surplus = (min(least - planned, 0), max(most - planned, 0))
                self._night_surplus[station, unit_type] = surplus

    def may_hold_back(
        self, movement: Movement, missed: Sequence[Stay], surplus: Surplus, now: int
    ) -> bool:
        """Whether a movement may leave out the units that were to make these stays at its end."""
        origin = movement.activity.origin
        after = Counter(surplus)
        for stay in missed:
            after[origin, stay.unit_type] += 1
            after[stay.station, stay.unit_type] -= 1
        for room in self._spare_room.get(origin, ()):
            extra = sum(after[origin, name] * room.size(name) for name in self._types)
            if extra > max(room.from_time(now), 0):
                return False
        for stay in missed:
            here = (origin, stay.unit_type)
            there = (stay.station, stay.unit_type)
            if here in self._night_surplus and after[here] > self._night_surplus[here][1]:
                return False
            stays_the_night = stay.booking is None and there in self._night_surplus
            if stays_the_night and after[there] < self._night_surplus[there][0]:
                return False
        return True

    def is_needed_for_the_night(self, spare: Stay, surplus: Surplus) -> bool:
        """Whether a spare unit has to stay, for a unit of the night's stock will not come."""
        place = (spare.station, spare.unit_type)
        return place in self._night_surplus and surplus[place] < self._night_surplus[place][0]


def _limits(study: Study, plan: Plan, station: str) -> list[_SpareRoom]:
    """A station's room in units, and in length."""
    rules = study.rules
    depot = rules.depot(station)
    nobody = [(0, 0)]
    limits = []
    if depot.capacity is not None or depot.capacity_at:
        night_s = DAY_S + study.settings.operations.night % DAY_S
        changes_s = [s + day_s for s in rules.room_changes_s(station) for day_s in (0, DAY_S)]
        changes_s = [time_s for time_s in changes_s if time_s <= night_s]
        planned = standing_units(plan).get(station, nobody)
        limits.append(_SpareRoom(planned, lambda s: rules.room(station, s), changes_s, lambda _: 1))
    if depot.capacity_m is not None:
        room_mm = int(depot.capacity_m * _MM_PER_M)

        def length_mm(unit_type: str) -> int:
            return int(study.fleet.length_m((unit_type,)) * _MM_PER_M)

        planned = standing_units(plan, length_mm).get(station, nobody)
        limits.append(_SpareRoom(planned, lambda _: room_mm, (), length_mm))
    return limits
