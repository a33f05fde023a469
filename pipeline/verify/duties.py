"""Rules on duties: that each unit can really do one thing after the other."""

from collections.abc import Iterator

from ..clock import short_time
from ..model.plan import Activity, Duty, Plan
from ..model.rules import Violation
from ..model.study import Study


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    yield from _trains(study, plan)
    closure = list(_closure(study, plan))
    yield from closure
    by_unit = {duty.unit: duty for duty in plan.duties} if plan.cyclic and not closure else {}
    for duty in plan.duties:
        if duty.activities and duty.activities[0].origin != duty.start_station:
            start = plan.timetable.name(duty.start_station)
            yield Violation(
                "continuity", f"unit {duty.unit} starts at {start}, and works elsewhere"
            )
        if duty.reserve and duty.activities:
            yield Violation("reserve", f"unit {duty.unit} is a reserve, and has work")
        yield from _sequence(study, plan, duty, by_unit)


def _trains(study: Study, plan: Plan) -> Iterator[Violation]:
    name, rules = plan.timetable.name, study.settings.operations
    for duty in plan.duties:
        for own in duty.activities:
            shared = plan.trains[own.kind, own.train].activity
            if any(
                getattr(own, k) != getattr(shared, k)
                for k in ("origin", "start_s", "destination", "end_s")
            ):
                yield Violation("train", f"the units of {_describe(plan, shared)} are not together")
    for train in plan.trains_of("empty", "couple", "uncouple", "maintenance"):
        act = train.activity
        what, takes_s = (
            f"{_describe(plan, act)} (unit {train.duties[0].unit})",
            act.end_s - act.start_s,
        )
        if act.start_s < 0 or takes_s < 0:
            yield Violation("continuity", f"{what} starts before 00:00 or ends before it starts")
        if act.destination not in study.depots and act.destination not in plan.timetable.terminals:
            yield Violation("depot", f"{what}: units cannot stand at {name(act.destination)}")
        if act.kind == "empty":
            way = study.track.way(act.origin, act.destination)
            if not rules.empty_runs and not study.latitude(plan).as_operated:
                yield Violation("empty run", f"{what}: the study allows no empty runs")
            elif way is None or takes_s < way.run_s:
                needs = f"needs {way.run_s} s and has {takes_s} s" if way else "has no track"
                yield Violation("empty run", f"{what} {needs}")
        elif act.origin != act.destination:
            yield Violation("continuity", f"{what} ends at another station")
        elif act.kind != "maintenance" and not study.depot(act.origin).coupling:
            yield Violation("coupling", f"{what}: {name(act.origin)} allows no coupling")
        elif act.kind != "maintenance" and takes_s < rules.coupling_s:
            yield Violation("coupling", f"{what} needs {rules.coupling_s} s and has {takes_s} s")


def _closure(study: Study, plan: Plan) -> Iterator[Violation]:
    if not plan.cyclic:
        latitude = study.latitude(plan)
        if study.settings.operations.cyclic and not (latitude.part_of_day or latitude.as_operated):
            yield Violation("closure", "the study needs a plan that ends as it began")
        return
    unclaimed = {duty.unit: duty for duty in plan.duties}
    for duty in plan.duties:
        ends = f"unit {duty.unit} ends at {plan.timetable.name(duty.end_station)}"
        if (following := unclaimed.pop(duty.next_unit, None)) is None:
            yield Violation("closure", f"{ends}, and has no duty of its own to take over")
        elif (following.start_station, following.unit_type) != (duty.end_station, duty.unit_type):
            start = plan.timetable.name(following.start_station)
            needs = f"duty {following.unit} needs type {following.unit_type} at {start}"
            yield Violation("closure", f"{ends}, and its next {needs}")


def _onwards(plan: Plan, duty: Duty, by_unit: dict[str, Duty]) -> Iterator[tuple[Activity, int]]:
    """A unit's activities up to its first move of a later period, each with its period."""
    for activity in duty.activities:
        yield activity, 0
    for period in range(1, len(by_unit) + 1):
        duty = by_unit[duty.next_unit]
        for activity in duty.activities:
            yield activity.shifted(period * plan.timetable.period_s), period
            if activity.moves:
                return


def _sequence(
    study: Study, plan: Plan, duty: Duty, by_unit: dict[str, Duty]
) -> Iterator[Violation]:
    if not duty.activities:
        return
    previous = last_move = None
    between: list[Activity] = []
    for activity, period in _onwards(plan, duty, by_unit):
        if previous and (
            previous.destination != activity.origin or previous.end_s > activity.start_s
        ):
            step = f"from {_describe(plan, previous)} to {_describe(plan, activity)}"
            yield Violation("continuity", f"unit {duty.unit} cannot get {step}")
        elif activity.moves and last_move:
            yield from _turn(study, plan, duty, last_move, between, activity)
            before = {d.unit for d in plan.trains[last_move.kind, last_move.train].duties}
            for _ in range(period):
                before = {by_unit[unit].next_unit for unit in before}
            yield from _shunting(study, plan, duty, before, between, activity)
        if activity.moves:
            last_move, between = activity, []
        else:
            between.append(activity)
        previous = activity


def _turn(
    study: Study,
    plan: Plan,
    duty: Duty,
    arrival: Activity,
    between: list[Activity],
    departure: Activity,
) -> Iterator[Violation]:
    # An operator's own blocks show what it can turn in.
    turn_s = (
        0
        if study.rules_of(plan.duties_from).latitude.as_operated
        else study.turn_s(departure.origin)
    )
    needed_s = turn_s + sum(a.end_s - a.start_s for a in between if a.kind != "maintenance")
    if (gap_s := departure.start_s - arrival.end_s) < needed_s:
        has = f"unit {duty.unit} has {gap_s} s before {_describe(plan, departure)}"
        yield Violation("turn", f"{has}, and needs {needed_s} s")


def _shunting(
    study: Study,
    plan: Plan,
    duty: Duty,
    before: set[str],
    between: list[Activity],
    departure: Activity,
) -> Iterator[Violation]:
    if study.couples_freely(departure.origin):
        return
    after = {each.unit for each in plan.trains[departure.kind, departure.train].duties}
    done = {activity.kind for activity in between}
    for changed, kind, verb in (
        (before - after, "uncouple", "loses"),
        (after - before, "couple", "gains"),
    ):
        if changed and kind not in done:
            change = f"unit {duty.unit} {verb} a unit before {_describe(plan, departure)}"
            yield Violation("coupling", f'{change}, with no "{kind}" in its duty')


def _describe(plan: Plan, activity: Activity) -> str:
    what = {"trip": f"trip {activity.train}", "empty": "an empty run"}.get(
        activity.kind, f'"{activity.kind}"'
    )
    return f"{what} at {plan.timetable.name(activity.origin)}, {short_time(activity.start_s)}"
