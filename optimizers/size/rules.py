"""Rules on a peak-hour plan: its trains, its fleet, reuse, and the guarantees."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import floor, inf, sqrt
from statistics import NormalDist

import numpy as np

from ...pipeline.clock import HOUR_S, short_time
from ...pipeline.model.demand import TripLoads
from ...pipeline.model.fleet import SEATS, Composition, composition_name
from ...pipeline.model.plan import Duty, Plan
from ...pipeline.model.rules import Violation
from ...pipeline.model.timetable import Trip
from ...pipeline.plurals import counted
from ...pipeline.study import Study
from ...pipeline.verify import duties, trips
from .settings import PeakSettings
from .work import longest_trains, work_on

_LEVELS = ("seats", "comfortable", "crowded", "crush")
_TOLERANCE = 1e-5  # on a chance, for the solver's own


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    found = [*_peak_trains(study, plan), *_seat_share(study, plan)]
    if found:
        yield from found
        return
    yield from _fleet(study, plan)
    days = {}
    for name in study.settings.of(PeakSettings).day_types or [""]:
        try:
            days[name] = day = _day_plan(study, plan, name)
        except (KeyError, TypeError, ValueError, AttributeError):
            yield Violation("day type", f'plan.json has damaged duties for day type "{name}"')
            return
        if day is not plan and (found := list(_other_day(study, plan, day))):
            yield from (Violation(v.rule, f'on day type "{name}", {v.text}') for v in found)
            return
        yield from _reuse(study, day)
        yield from _through_trains(study, day)
    try:
        yield from _Guarantees(study, plan, days).check()
    except (KeyError, IndexError, TypeError):
        problem = (
            "plan.json lacks the training days' chances for these compositions; run size again"
        )
        yield Violation("guarantee", problem, can_run=True)


def _peak_trains(study: Study, plan: Plan) -> Iterator[Violation]:
    peak = study.settings.of(PeakSettings)
    day = study.on_day(study.settings.evaluation.day - 1)
    at_s = 8 * HOUR_S if peak.at is None and study.settings.timetable.gtfs else peak.at
    first_s, end_s = peak.window or ((-inf, inf) if at_s is None else (at_s, at_s + 1))
    due = {t.id for t in day.timetable.trips if first_s < t.arrival_s and t.departure_s < end_s}
    for missing in sorted(due - set(plan.timetable.trip_index)):
        yield Violation("cover", f"trip {missing} runs in the peak, and is missing")
    for trip in plan.timetable.trips:
        if trip.id not in due:
            yield Violation("timetable", f"trip {trip.id} is not a train of the study's peak")
            continue
        published = study.timetable.trip(trip.id)
        if any(
            getattr(published, k) != getattr(trip, k)
            for k in ("stations", "arrivals", "departures")
        ):
            yield Violation("timetable", f"trip {trip.id} is not run as the study has it")


def _seat_share(study: Study, plan: Plan) -> Iterator[Violation]:
    peak = study.settings.of(PeakSettings)
    share = plan.details.get("first_class_seats")
    wanted = peak.first_class_seats or ("best" if peak.first_class_demand else None)
    if not (isinstance(share, float) and 0 < share < 1 if wanted == "best" else share == wanted):
        yield Violation("classes", f"first class has {share} of the seats, and the study {wanted}")


def _fleet(study: Study, plan: Plan) -> Iterator[Violation]:
    peak = study.settings.of(PeakSettings)
    units = plan.units
    if peak.fleet:
        for name, count in units.items():
            given = peak.fleet.get(name, 0)
            if count > given:
                yield Violation(
                    "fleet", f"it runs {counted(count, 'unit')} of type {name}, of {given}"
                )
    elif peak.max_imbalance is not None:
        types = study.fleet.types.values()
        sizes = [units.get(u.name, 0) for u in types if (u.available, u.lease_per_day) != (0, None)]
        if max(sizes) - min(sizes) > peak.max_imbalance * min(sizes) + _TOLERANCE:
            problem = f"{max(sizes)} units of one type and {min(sizes)} of another"
            problem += f" differ by more than {peak.max_imbalance:.0%}"
            yield Violation("balance", problem, can_run=True)


def _day_plan(study: Study, plan: Plan, day_type: str) -> Plan:
    """The plan itself, unless its details give this day type other duties."""
    listed = plan.details.get("day_types", {}).get(day_type)
    if listed is None:
        return plan
    day_duties: list[Duty] = []
    compositions: dict[str, Composition] = defaultdict(tuple)
    for number, (unit_type, trip_ids) in enumerate(listed, start=1):
        runs = work_on(study, study.timetable, [plan.timetable.trip(each) for each in trip_ids])
        day_duties.append(Duty(str(number), str(unit_type), runs[0].origin if runs else "", runs))
        for each in trip_ids:
            compositions[each] += (str(unit_type),)
    return replace(plan, compositions=dict(compositions), duties=tuple(day_duties))


def _other_day(study: Study, plan: Plan, day: Plan) -> Iterator[Violation]:
    if not study.settings.of(PeakSettings).compositions_by_day:
        yield Violation("day type", "duties differ, and peak.compositions_by_day is off")
    for name, count in day.units.items():
        owned = plan.units.get(name, 0)
        if count > owned:
            yield Violation("fleet", f"it runs {counted(count, 'unit')} of type {name}, of {owned}")
    yield from list(trips.check_names(study, day)) or [
        *trips.check(study, day),
        *duties.check(study, day),
    ]


def _reuse(study: Study, plan: Plan) -> Iterator[Violation]:
    peak = study.settings.of(PeakSettings)
    through = study.timetable.through
    for duty in plan.duties:
        for first, second in pairwise(run for run in duty.activities if run.kind == "trip"):
            step = f"unit {duty.unit} runs trip {second.train} after {first.train}"
            if through.links(first.train, second.train):
                continue
            if first.train in through.after or second.train in through.before:
                problem = f"{step}, though one of them is part of another through train"
                yield Violation("reuse", problem, can_run=True)
            elif peak.reuse == "none":
                yield Violation("reuse", f"{step}, and the study allows no reuse")
            elif second.origin != first.destination:
                yield Violation("reuse", f"{step}, from another station")
            elif peak.reuse == "return" and second.destination != first.origin:
                yield Violation("reuse", f"{step}, which is not its way back")
            elif (idle_s := second.start_s - first.end_s) < peak.idle_s:
                yield Violation("reuse", f"{step}, idle for {idle_s} s of {peak.idle_s} s")


def _through_trains(study: Study, plan: Plan) -> Iterator[Violation]:
    """A through train neither gains nor loses units, but for portions outside the peak."""
    in_peak = plan.timetable.through
    whole_day = study.timetable.through
    units = {
        train.activity.train: {duty.unit for duty in train.duties}
        for train in plan.trains_of("trip")
    }
    for links, all_links in ((in_peak.after, whole_day.after), (in_peak.before, whole_day.before)):
        for trip_id, linked in links.items():
            staying = set().union(*(units[trip.id] for trip in linked))
            others = len(units[trip_id] - staying)
            portions_outside = len(all_links[trip_id]) - len(linked)
            if others < portions_outside or (others and not portions_outside):
                problem = f"the units of trip {trip_id} are not those of its through train"
                yield Violation("through train", problem, can_run=True)


class _Guarantees:
    """Works each chance out again, train by train."""

    def __init__(self, study: Study, plan: Plan, days: dict[str, Plan]) -> None:
        self.study = study.on_day(study.settings.evaluation.day - 1)
        self.plan = plan
        self.days = days
        self.longest = longest_trains(study, plan.timetable.trips)
        self.peak = study.settings.of(PeakSettings)
        self.classes = ("first", "second") if self.peak.first_class_demand else study.fleet.classes
        kinds = [(day.factor, day.days) for day in self.peak.day_types.values()] or [(1, 1)]
        self.kinds = [(factor, days / sum(n for _, n in kinds)) for factor, days in kinds]
        self.places = {each: self._places(each) for each in study.fleet.compositions}

    def check(self) -> Iterator[Violation]:
        timetable = self.plan.timetable
        in_order = self.study.fleet.in_order
        run = {
            trip.id: [in_order(day.compositions[trip.id]) for day in self.days.values()]
            for trip in timetable.trips
        }
        if any(each not in self.places for daily in run.values() for each in daily):
            return  # the rules on compositions report it
        for trip in timetable.trips:
            yield from self._percentile(trip, run[trip.id])
        for index, name in enumerate(self.classes):
            wanted = self._level(self.peak.seated_share, name)
            if wanted:
                share = np.mean([self._chance(t, run[t.id], index, 0.5) for t in timetable.trips])
                if share < wanted - _TOLERANCE:
                    problem = f'{share:.2%} of trains seat everyone of class "{name}"'
                    yield Violation("guarantee", f"{problem}, and {wanted:.2%} must", can_run=True)

    def _percentile(self, trip: Trip, daily: list[Composition]) -> Iterator[Violation]:
        stated = [self._level(self.peak.train_percentile, name) for name in self.classes]
        usual = 0 if self.peak.fleet else 0.5
        for index, name in enumerate(self.classes):
            given = stated[index]
            wanted = usual if given is None else given
            chance = self._chance(trip, daily, index, 0)
            if chance < wanted - _TOLERANCE and (
                given is not None or self._can_grow(trip, daily, index)
            ):
                train = f"trip {trip.id} ({short_time(trip.departure_s)})"
                problem = f'{train} seats class "{name}" on {chance:.1%} of days'
                yield Violation("guarantee", f"{problem}, and must on {wanted:.1%}", can_run=True)

    def _can_grow(self, trip: Trip, daily: list[Composition], index: int) -> bool:
        """Whether a composition fits that gives this class more places, and no class fewer."""
        study = self.study
        now = self.places[daily[0]]
        return any(
            (places >= now).all()
            and places[index] > now[index] + 1e-3
            and self.longest[trip.id].allows(study, composition)
            for composition, places in self.places.items()
        ) or any(self.places[each][index] < now[index] - 1e-3 for each in daily)

    @staticmethod
    def _level(given: float | dict[str, float] | None, name: str) -> float | None:
        return given.get(name) if isinstance(given, dict) else given

    def _places(self, composition: Composition) -> np.ndarray:
        held = np.zeros(len(self.classes))
        level = _LEVELS.index(self.peak.places)
        for unit in (self.study.fleet.types[name] for name in composition):
            share = self.plan.details.get("first_class_seats")
            if share:
                first = floor(share * sum(unit.capacity[SEATS]) + 0.5)
                held += first, sum(unit.capacity[level]) - first
            else:
                held += unit.capacity[level]
        return held

    def _chance(self, trip: Trip, daily: list[Composition], index: int, margin: float) -> float:
        """Over all day types, that the load is at most the places less the margin."""
        total = 0.0
        for day, (composition, (factor, weight)) in enumerate(zip(daily, self.kinds, strict=True)):
            if self.peak.demand == "scenarios":
                counted = self.plan.details["training_days"][trip.id]
                total += weight * counted[composition_name(composition)][day][index]
                continue
            (mean, sd) = self._normal(trip, index)
            places = self.places[composition][index]
            if sd:
                total += weight * NormalDist(factor * mean, factor * sd).cdf(places - margin)
            else:
                total += weight * (factor * mean <= places + 1e-4)
        return total

    def _normal(self, trip: Trip, index: int) -> tuple[float, float]:
        study = self.study
        first = self.peak.first_class_demand
        loads = study.peak_loads[:, study.timetable.trip_index[trip.id]].tolist()
        mean = loads[0] * (first, 1 - first)[index] if first else loads[index]
        day = study.variability.spread**2
        local = study.variability.local_spread**2
        relative = sqrt(day + local + day * local)
        if isinstance(study.demand, TripLoads):
            relative = study.demand.relative_sd.get(trip.id, relative)
        return mean, relative * sqrt(mean * sum(loads))
