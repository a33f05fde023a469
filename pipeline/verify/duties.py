"""Rules on duties: that each unit can really do one thing after the other."""

from collections.abc import Iterator

from ..clock import short_time
from ..model.plan import Activity, Duty, Plan, Train
from ..model.rules import Violation
from ..study import Study
from ..study.planner_rules import exemptions_of, rules_of
from .through import timetabled_shunting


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
    name = plan.timetable.name
    timetabled = timetabled_shunting(study, plan)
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
        what = f"{_describe(plan, act)} (unit {train.duties[0].unit})"
        takes_s = act.end_s - act.start_s
        if act.start_s < 0 or takes_s < 0:
            yield Violation("continuity", f"{what} starts before 00:00 or ends before it starts")
        if (
            act.destination not in study.rules.depots
            and act.destination not in plan.timetable.terminals
        ):
            yield Violation("depot", f"{what}: units cannot stand at {name(act.destination)}")
        if act.kind == "empty":
            fault = _empty_run_fault(study, plan, train)
            if fault:
                yield Violation("empty run", what + fault)
        elif act.origin != act.destination:
            yield Violation("continuity", f"{what} ends at another station")
        elif act.kind == "maintenance":
            continue
        elif not study.rules.depot(act.origin).coupling and (act.kind, act.train) not in timetabled:
            yield Violation("coupling", f"{what}: {name(act.origin)} allows no coupling")
        else:
            needs_s = study.rules.shunting_s(act.kind, act.origin)
            needs_s = min(needs_s, timetabled.get((act.kind, act.train), needs_s))
            if takes_s < needs_s:
                yield Violation("coupling", f"{what} needs {needs_s} s and has {takes_s} s")


def _empty_run_fault(study: Study, plan: Plan, train: Train) -> str:
    run = train.activity
    as_operated = exemptions_of(study, plan).as_operated
    way = study.track.way(run.origin, run.destination)
    takes_s = run.end_s - run.start_s
    if not study.settings.operations.empty_runs and not as_operated:
        return ": the study allows no empty runs"
    if run.origin == run.destination:
        return " ends where it starts, and a unit that waits has to stand at a depot"
    if way is None:
        return " has no track"
    if takes_s < way.run_s:
        return f" needs {way.run_s} s and has {takes_s} s"
    if takes_s > study.rules.slowest_run_s(way):
        return f" takes {takes_s} s for a run of {way.run_s} s, and a unit cannot wait on the line"
    if not as_operated and study.rules.is_banned(way, train.composition, run.start_s, run.end_s):
        return f" to {plan.timetable.name(run.destination)} is in operations.banned_empty_runs"
    return ""


def _closure(study: Study, plan: Plan) -> Iterator[Violation]:
    if not plan.cyclic:
        exemptions = exemptions_of(study, plan)
        if study.settings.operations.cyclic and not (
            exemptions.part_of_day or exemptions.as_operated
        ):
            yield Violation("closure", "the study needs a plan that ends as it began")
        return
    unclaimed = {duty.unit: duty for duty in plan.duties}
    for duty in plan.duties:
        ends = f"unit {duty.unit} ends at {plan.timetable.name(duty.end_station)}"
        following = unclaimed.pop(duty.next_unit, None)
        if following is None:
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
            last_move = activity
            between = []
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
    as_operated = rules_of(study, plan.duties_from).exemptions.as_operated
    runs_on = arrival.runs_on_as(departure, plan.timetable.through)
    turn_s = 0 if as_operated or runs_on else study.rules.turn_s(departure.origin)
    needed_s = turn_s + sum(a.end_s - a.start_s for a in between if a.kind != "maintenance")
    gap_s = departure.start_s - arrival.end_s
    if gap_s < needed_s:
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
    if study.rules.couples_freely(departure.origin):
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
