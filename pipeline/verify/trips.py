"""Rules on trips: that each runs as timetabled, with a composition that may run it."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ..clock import short_time
from ..errors import some
from ..model.fleet import SEATS, composition_name
from ..model.plan import Plan
from ..model.rules import Violation
from ..study import Study
from ..study.planner_rules import exemptions_of


def check_names(study: Study, plan: Plan) -> Iterator[Violation]:
    named = {duty.unit_type for duty in plan.duties}.union(*plan.compositions.values())
    for unit_type in sorted(named - set(study.fleet.types)):
        yield Violation("names", f'the study has no unit type "{unit_type}"')
    for unit, count in Counter(duty.unit for duty in plan.duties).items():
        if count > 1:
            yield Violation("names", f"unit {unit} has {count} duties")
    for trip in plan.timetable.trips:
        if not plan.compositions.get(trip.id):
            yield Violation("cover", f"trip {trip.id} has no composition")
    for train in plan.trains_of("trip"):
        if train.activity.train not in plan.timetable.trip_index:
            unit = train.duties[0].unit
            trip = train.activity.train
            yield Violation("names", f"unit {unit} runs trip {trip}, which the plan does not have")


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    exemptions = exemptions_of(study, plan)
    if not exemptions.own_timetable:
        yield from _same_timetable(study, plan)
    yield from _as_in_the_study(study, plan)
    yield from _compositions(study, plan)
    yield from _units_match_compositions(plan)
    if study.settings.demand.seat_everyone and not exemptions.part_of_day:
        yield from _everyone_seated(study.with_timetable(plan.timetable), plan)
    if study.settings.operations.one_type_per_route:
        yield from _one_type_per_route(plan)


def _same_timetable(study: Study, plan: Plan) -> Iterator[Violation]:
    """A plan for another timetable is no plan of this study, but it can be compared with one."""
    for trip in study.timetable.trips:
        if trip.id not in plan.timetable.trip_index:
            problem = f"trip {trip.id} ({short_time(trip.departure_s)}) is missing"
            yield Violation("cover", problem, can_run=True)
            continue
        run = plan.timetable.trip(trip.id)
        if trip.id in plan.moved_trips:
            run = run.shifted(trip.departure_s - run.departure_s)
        if any(getattr(run, k) != getattr(trip, k) for k in ("stations", "arrivals", "departures")):
            problem = f"trip {trip.id} has other stops or times than the study's"
            yield Violation("timetable", problem, can_run=True)
    for trip in plan.timetable.trips:
        if trip.id not in study.timetable.trip_index:
            problem = f"trip {trip.id} is not in the study's timetable"
            yield Violation("timetable", problem, can_run=True)


def _as_in_the_study(study: Study, plan: Plan) -> Iterator[Violation]:
    """Whoever made a plan, its distances and its through trains are the study's."""
    known = study.timetable
    for trip in plan.timetable.trips:
        published = known.trip(trip.id) if trip.id in known.trip_index else None
        if published and published.next_trips != trip.next_trips:
            yield Violation("through train", f"trip {trip.id} runs on otherwise than in the study")
        if published and (published.stations, published.kms) == (trip.stations, trip.kms):
            continue
        km = study.track.true_kms(trip)[-1]
        if km != trip.km:
            problem = f"trip {trip.id} is given as {trip.km:g} km, and is {km:g} km in the study"
            yield Violation("distance", problem)


def _compositions(study: Study, plan: Plan) -> Iterator[Violation]:
    rules = study.settings.operations
    trains = [(f"trip {t.id}", plan.compositions[t.id], t) for t in plan.timetable.trips]
    trains += [
        (f"empty run {e.activity.train}", e.composition, None) for e in plan.trains_of("empty")
    ]
    for name, composition, trip in trains:
        runs = f"{name} runs as {composition_name(composition)}"
        if not rules.min_units <= len(composition) <= rules.max_units:
            allowed = f"{rules.min_units} to {rules.max_units}"
            yield Violation("composition", f"{runs}, and a train has {allowed} units")
        types = set(composition)
        if len(types) > 1:
            if rules.couples and not any(types <= set(group) for group in rules.couples):
                yield Violation("composition", f"{runs}, and those types do not couple")
            elif not rules.couples and not rules.mixed_types:
                yield Violation("composition", f"{runs}, and types may not be mixed")
        if trip and (asked := study.rules.unmet_rule(trip, composition)):
            yield Violation("composition", f"{runs}, and the study asks for {asked}")
        length_m = study.fleet.length_m(composition)
        if trip and length_m > (platform_m := study.rules.platform_m(trip)) + 1e-6:
            yield Violation("platform", f"{runs}, {length_m:g} m, at platforms of {platform_m:g} m")


def _units_match_compositions(plan: Plan) -> Iterator[Violation]:
    for trip in plan.timetable.trips:
        train = plan.trains.get(("trip", trip.id))
        planned = plan.compositions[trip.id]
        given = train.composition if train else ()
        if sorted(given) != sorted(planned):
            needs = composition_name(planned)
            has = composition_name(given) or "no unit"
            yield Violation("units", f"trip {trip.id} needs {needs}, and the duties give it {has}")
    for duty in plan.duties:
        for run in (activity for activity in duty.activities if activity.kind == "trip"):
            trip = plan.timetable.trip(run.train)
            timetabled = trip.origin, trip.departure_s, trip.destination, trip.arrival_s
            if (run.origin, run.start_s, run.destination, run.end_s) != timetabled:
                problem = f"unit {duty.unit} has other ends or times for trip {trip.id}"
                yield Violation("timetable", f"{problem} than the timetable")


def _everyone_seated(study: Study, plan: Plan) -> Iterator[Violation]:
    for trip, loads in zip(plan.timetable.trips, study.peak_loads.T, strict=True):
        seats = study.fleet.capacity(plan.compositions[trip.id])[SEATS]
        for name, load, held in zip(study.fleet.classes, loads, seats, strict=True):
            if load > held + 1e-6:
                problem = f"trip {trip.id} has {held:g} seats for {load:.0f} passengers"
                yield Violation("seats", f'{problem} of class "{name}"')


def _one_type_per_route(plan: Plan) -> Iterator[Violation]:
    types = defaultdict(set)
    for trip in plan.timetable.trips:
        types[trip.route].update(plan.compositions[trip.id])
    for route, used in types.items():
        if len(used) > 1:
            yield Violation("one type", f"route {route} is run by {some(sorted(used))}")
