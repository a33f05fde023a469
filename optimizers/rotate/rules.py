"""Rules on rotations: order and orientation, their length, links, and room for passengers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from ...pipeline.clock import short_time
from ...pipeline.model.fleet import composition_name
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.model.rules import Violation
from ...pipeline.study import Study
from ...pipeline.verify import maintenance
from .measures import stops_of
from .requirements import passengers_over, trip_links, unavoidably_over
from .settings import RotationSettings
from .station_sides import StationSides


@dataclass(frozen=True)
class _Step:
    """A unit's move, and the one that it makes next."""

    duty: Duty
    arrival: Activity
    departure: Activity
    periods: int  # wraps of the plan's period between the two


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    """The rules on a plan that is labelled as rotations."""
    yield from _room(study, plan)
    yield from maintenance.check_visits(study, plan)
    yield from check_rotations(study, plan)


def shows_rotations(study: Study, plan: Plan) -> bool:
    """Whether a cyclic plan of the study's own timetable gives its units' places in the trains."""
    placed = (activity.position for duty in plan.duties for activity in duty.activities)
    return plan.cyclic and any(placed) and plan.timetable.key == study.timetable.key


def unchecked(study: Study, plan: Plan) -> Iterator[str]:
    """The keys of `[rotation]` that bind rotations, where a plan does not show any."""
    rules = study.settings.of(RotationSettings)
    keys = [f"rotation.{key}" for key in ("pin", "ban", "max_days") if getattr(rules, key)]
    keys += [
        f"units.{n}.oriented" for n in plan.units if study.fleet.types[n].oriented and rules.ordered
    ]
    if keys and not shows_rotations(study, plan):
        yield f"{', '.join(keys)}, for the plan is not one of rotations"


def check_rotations(study: Study, plan: Plan) -> Iterator[Violation]:
    """The rules of `[rotation]` on closure, length, links and order."""
    cycles = plan.rotations()
    rules = study.settings.of(RotationSettings)
    if not plan.cyclic or any(cycle[-1].next_unit != cycle[0].unit for cycle in cycles):
        yield Violation("closure", "the duties do not close into rotations")
        return
    for cycle in cycles:
        days = len(cycle) * plan.timetable.days
        if days > (rules.max_days or days):
            problem = f"the rotation of unit {cycle[0].unit} takes {days} days"
            yield Violation("rotation", f"{problem}, and rotation.max_days is {rules.max_days}")
    yield from _links(study, plan, [s for cycle in cycles for s in _steps(cycle, ("trip",))])
    if rules.ordered:
        steps = [step for cycle in cycles for step in _steps(cycle, ("trip", "empty"))]
        sides = StationSides(study)
        misplaced = list(_positions(plan))
        yield from misplaced or _order(study, plan, sides, steps)
        yield from _orientation(study, plan, sides, steps)


def _steps(rotation: list[Duty], kinds: tuple[str, ...]) -> Iterator[_Step]:
    runs = [
        (period, duty, activity)
        for period, duty in enumerate(rotation)
        for activity in duty.activities
        if activity.kind in kinds
    ]
    runs += [(period + len(rotation), duty, run) for period, duty, run in runs[:1]]
    for (period, duty, arrival), (later, _, departure) in pairwise(runs):
        yield _Step(duty, arrival, departure, later - period)


def _room(study: Study, plan: Plan) -> Iterator[Violation]:
    least = unavoidably_over(study)
    level = study.settings.of(RotationSettings).capacity
    over = {train: passengers_over(study, train) for train in set(plan.compositions.values())}
    for index, trip in enumerate(study.timetable.trips):
        train = plan.compositions.get(trip.id)
        if train and over[train][index] > least[index] + 1e-6:
            runs = f"trip {trip.id} runs as {composition_name(train)}"
            short = f'{over[train][index]:.0f} places short at the level "{level}"'
            yield Violation("capacity", f"{runs}, {short}")


def _positions(plan: Plan) -> Iterator[Violation]:
    taken = defaultdict(list)
    for duty in plan.duties:
        for run in (activity for activity in duty.activities if activity.moves):
            taken[run.kind, run.train].append(run.position)
    for key, positions in taken.items():
        train = plan.trains[key]
        run = train.activity
        planned = plan.compositions.get(key[1]) if key[0] == "trip" else None
        if sorted(positions) != list(range(1, len(positions) + 1)):
            problem = f"do not hold positions 1 to {len(positions)}"
            yield Violation("order", f"the units of {_named(plan, run)} {problem}")
        elif planned and planned != train.composition:
            given = f"its units stand as {composition_name(train.composition)}"
            yield Violation(
                "order", f"trip {run.train} is {composition_name(planned)}, and {given}"
            )


def _reverses(study: Study, sides: StationSides, step: _Step) -> bool:
    came = stops_of(study, step.arrival)
    goes = stops_of(study, step.departure)
    return sides.enters_by(came) == sides.leaves_by(goes)


def _order(
    study: Study, plan: Plan, sides: StationSides, steps: list[_Step]
) -> Iterator[Violation]:
    """Units that stay together keep their order and their neighbours, unless the train is parted.

    So a unit can leave or join only at an end. Where shunting is free, any order can be formed.
    """
    together = defaultdict(list)
    for step in steps:
        came = step.arrival
        goes = step.departure
        together[came.kind, came.train, goes.kind, goes.train, step.periods].append(step)
    following = {duty.unit: duty for duty in plan.duties}
    for group in together.values():
        first = group[0]
        if len(group) == 1 or study.rules.couples_freely(first.departure.origin):
            continue
        group.sort(key=lambda step: step.arrival.position)
        direction = -1 if _reverses(study, sides, first) else 1
        for ahead, behind in pairwise(group):
            kept = (
                behind.arrival.position - ahead.arrival.position == 1
                and behind.departure.position - ahead.departure.position == direction
            )
            if not kept and not any(_re_formed(step, following) for step in (ahead, behind)):
                units = f"units {ahead.duty.unit} and {behind.duty.unit}"
                places = f"positions {ahead.departure.position} and {behind.departure.position}"
                where = f"{places} of {_named(plan, first.departure)}"
                yield Violation("order", f"{units} cannot reach {where} from the way they came in")


def _re_formed(step: _Step, duties: dict[str, Duty]) -> bool:
    """Whether a unit is uncoupled, and later coupled again, between its two moves."""
    duty = step.duty
    later = list(duty.activities[duty.activities.index(step.arrival) + 1 :])
    for _ in range(step.periods):
        duty = duties[duty.next_unit]
        later += duty.activities
    kinds = [activity.kind for activity in later[: [a.moves for a in later].index(True)]]
    return "uncouple" in kinds and "couple" in kinds[kinds.index("uncouple") :]


def _orientation(
    study: Study, plan: Plan, sides: StationSides, steps: list[_Step]
) -> Iterator[Violation]:
    for step in (step for step in steps if study.fleet.types[step.duty.unit_type].oriented):
        rear_first = step.arrival.reversed != _reverses(study, sides, step)
        if step.departure.reversed != rear_first:
            end = "rear" if rear_first else "front"
            problem = f"can only start {_named(plan, step.departure)} with its {end} first"
            yield Violation("orientation", f"unit {step.duty.unit} {problem}")


def _links(study: Study, plan: Plan, steps: list[_Step]) -> Iterator[Violation]:
    period_s = plan.timetable.period_s
    gaps = defaultdict(list)
    for step in steps:
        gap_s = step.departure.start_s + step.periods * period_s - step.arrival.end_s
        gaps[step.arrival.train, step.departure.train].append(gap_s)
    for link in trip_links(study):
        if (link.gap_s in gaps[link.first.id, link.second.id]) != link.pinned:
            who, rule = ("no unit", "pinned") if link.pinned else ("a unit", "banned")
            problem = f"{who} goes from trip {link.first.id} to trip {link.second.id}"
            yield Violation("link", f"{problem}, and that link is {rule}")


def _named(plan: Plan, activity: Activity) -> str:
    if activity.kind == "trip":
        return f"trip {activity.train}"
    what = "the empty run from" if activity.moves else "maintenance at"
    return f"{what} {plan.timetable.name(activity.origin)} at {short_time(activity.start_s)}"
