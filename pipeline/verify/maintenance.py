"""Rules on workshop visits: where and when they are made, and that no unit is overdue."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

from ..clock import DAY_S, short_time
from ..errors import some
from ..model.plan import Activity, Duty, Plan
from ..model.rules import Violation
from ..settings.railway import Counters, MaintenanceSettings
from ..study import Study
from ..study.costs import km_of


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    """A plan with no visit at all leaves maintenance open: see `unplanned_types`."""
    if plan.trains_of("maintenance"):
        yield from check_visits(study, plan)


def unplanned_types(study: Study, plan: Plan) -> list[str]:
    """The types in use whose maintenance the plan leaves open."""
    if plan.trains_of("maintenance"):
        return []
    return [name for name in plan.units if study.fleet.types[name].maintenance]


def check_visits(study: Study, plan: Plan) -> Iterator[Violation]:
    """Every rule on maintenance, whether or not the plan has visits."""
    yield from _visits(study, plan)
    yield from _tracks(study, plan)
    rotations = plan.rotations() if plan.cyclic else [[duty] for duty in plan.duties]
    for rotation in rotations:
        rule = study.fleet.types[rotation[0].unit_type].maintenance
        if rule and any(activity.moves for duty in rotation for activity in duty.activities):
            yield from _intervals(study, plan, rule, rotation)
    yield from _listed_units(study, plan)


def _visits(study: Study, plan: Plan) -> Iterator[Violation]:
    for duty in plan.duties:
        rule = study.fleet.types[duty.unit_type].maintenance
        for visit in _visits_of(duty):
            where = f"{plan.timetable.name(visit.origin)} at {short_time(visit.start_s)}"
            what = f"unit {duty.unit} has maintenance at {where}"
            takes_s = visit.end_s - visit.start_s
            if rule is None or visit.origin not in rule.at:
                yield Violation("maintenance", f"{what}, where its type has no workshop")
            elif takes_s < rule.takes_s:
                yield Violation(
                    "maintenance", f"{what} for {takes_s} s, and needs {rule.takes_s} s"
                )
            elif rule.hours and not any(
                (visit.start_s - opens_s) % DAY_S + takes_s <= closes_s - opens_s
                for opens_s, closes_s in rule.hours
            ):
                yield Violation("maintenance", f"{what}, outside the workshop's hours")


def _visits_of(duty: Duty) -> list[Activity]:
    return [activity for activity in duty.activities if activity.kind == "maintenance"]


def _marks(study: Study, plan: Plan, duties: list[Duty]) -> list[tuple[float, float, str]]:
    """The distance and time from the start to each visit, and to the end, with the duty's unit."""
    marks = []
    km = 0.0
    for period, duty in enumerate(duties):
        for activity in duty.activities:
            km += km_of(study, plan, activity)
            if activity.kind == "maintenance":
                marks.append((km, period * plan.timetable.period_s + activity.start_s, duty.unit))
    return [*marks, (km, len(duties) * plan.timetable.period_s, duties[-1].unit)]


def _intervals(
    study: Study, plan: Plan, rule: MaintenanceSettings, rotation: list[Duty]
) -> Iterator[Violation]:
    *visits, end = _marks(study, plan, rotation)
    if not plan.cyclic:
        later = [*visits, end]
    elif visits:
        later = [*visits, (visits[0][0] + end[0], visits[0][1] + end[1], visits[0][2])]
    else:
        problem = f"the rotation of unit {rotation[0].unit} never visits a workshop"
        yield Violation("maintenance", f"{problem}, and the limit is {_limits(rule)}")
        return
    for (km, time_s, _), (next_km, next_s, unit) in pairwise(later):
        yield from _overdue(rule, f"unit {unit}", next_km - km, next_s - time_s)
    for place, duty in enumerate(rotation):
        counters = rule.counters.get(duty.unit, None if plan.cyclic else Counters())
        if counters is not None:
            km, time_s, _ = _marks(study, plan, rotation[place:] + rotation[:place])[0]
            who = f"unit {duty.unit}, with its present counters,"
            yield from _overdue(rule, who, counters.km + km, counters.days * DAY_S + time_s)


def _overdue(rule: MaintenanceSettings, who: str, km: float, time_s: float) -> Iterator[Violation]:
    if km > rule.limit_km + 1e-6 or time_s > rule.limit_s + 1e-6:
        run = f"{km:,.0f} km" if km > rule.limit_km + 1e-6 else f"{time_s / DAY_S:.2f} days"
        yield Violation(
            "maintenance", f"{who} comes to a visit after {run}, and the limit is {_limits(rule)}"
        )


def _limits(rule: MaintenanceSettings) -> str:
    limits = (rule.every_km, "km"), (rule.every_days, "days")
    return " or ".join(f"{limit:,g} {unit}" for limit, unit in limits if limit)


def _listed_units(study: Study, plan: Plan) -> Iterator[Violation]:
    """A duty is worked by the unit whose name it has. Units without counters come last."""
    for name, unit_type in study.fleet.types.items():
        listed = unit_type.maintenance.counters if unit_type.maintenance else {}
        duties = {duty.unit: duty for duty in plan.duties if duty.unit_type == name}
        idle = [u for u in listed if u not in duties]
        if idle and duties.keys() - listed.keys():
            problem = f"the duties {some(sorted(duties.keys() - listed.keys()))} have no counters"
            yield Violation("maintenance", f"{problem}, while the units {some(idle)} have no duty")
        for unit, counters in listed.items():
            if unit in duties and counters.at not in (None, start := duties[unit].start_station):
                stands = plan.timetable.name(counters.at or "")
                starts = plan.timetable.name(start)
                yield Violation(
                    "maintenance", f"unit {unit} is at {stands}, and starts at {starts}"
                )


def _tracks(study: Study, plan: Plan) -> Iterator[Violation]:
    changes: dict[tuple[str, str], Counter[int]] = defaultdict(Counter)
    for duty in plan.duties:
        for visit in _visits_of(duty):
            for time_s, step in ((visit.start_s, 1), (visit.end_s, -1)):
                periods, time_s = (
                    divmod(time_s, plan.timetable.period_s) if plan.cyclic else (0, time_s)
                )
                changes[visit.origin, duty.unit_type].update({time_s: step})
                changes[visit.origin, duty.unit_type].update({0: -step * periods})
    for (station, name), steps in changes.items():
        rule = study.fleet.types[name].maintenance
        times = sorted(steps)
        busiest, time_s = max(zip(accumulate(steps[t] for t in times), times, strict=True))
        if rule and rule.tracks and busiest > rule.tracks:
            where = f"at {plan.timetable.name(station)} at {short_time(time_s)}"
            problem = f"{busiest} units of type {name} are in maintenance {where}"
            yield Violation("tracks", f"{problem}, with tracks for {rule.tracks}")
