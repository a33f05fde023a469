"""Rules on rotations: order and orientation, their length, links, and room for passengers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, takewhile

from ...pipeline.clock import short_time
from ...pipeline.model.fleet import composition_name
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.model.rules import Violation
from ...pipeline.study import Study
from ...pipeline.verify import maintenance
from .measures import stops_of
from .requirements import PASSENGER_ROUNDING, passengers_over, trip_links, unavoidably_over
from .settings import RotationSettings
from .station_sides import StationSides


@dataclass(frozen=True)
class _Turn:
    """A unit's arrival, and its next departure."""

    duty: Duty  # that of the arrival
    arrival: Activity
    departure: Activity
    periods: int  # wraps of the plan's period between the two


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    """The rules on a plan that is labelled as rotations."""
    yield from _room(study, plan)
    yield from maintenance.check_visits(study, plan)
    yield from check_rotations(study, plan)


def shows_rotations(study: Study, plan: Plan) -> bool:
    """Whether a cyclic plan of the study's own timetable gives its units' positions."""
    has_positions = any(activity.position for duty in plan.duties for activity in duty.activities)
    return plan.cyclic and has_positions and plan.timetable.key == study.timetable.key


def unchecked(study: Study, plan: Plan) -> Iterator[str]:
    """The keys of `[rotation]` that bind rotations, where a plan does not show any."""
    rotation = study.settings.of(RotationSettings)
    keys = [f"rotation.{key}" for key in ("pin", "ban", "max_days") if getattr(rotation, key)]
    if rotation.ordered:
        oriented = [name for name in plan.units if study.fleet.types[name].oriented]
        keys += [f"units.{name}.oriented" for name in oriented]
    if keys and not shows_rotations(study, plan):
        yield f"{', '.join(keys)}, for the plan is not one of rotations"


def check_rotations(study: Study, plan: Plan) -> Iterator[Violation]:
    """The rules of `[rotation]` on closure, length, links and order."""
    rotations = plan.rotations()
    if not plan.cyclic or any(duties[-1].next_unit != duties[0].unit for duties in rotations):
        yield Violation("closure", "the duties do not close into rotations")
        return
    yield from _lengths(study, plan, rotations)
    yield from _links(study, plan, _turns(rotations, ("trip",)))
    if study.settings.of(RotationSettings).ordered:
        turns = _turns(rotations, ("trip", "empty"))
        sides = StationSides(study)
        misplaced = list(_positions(plan))
        yield from misplaced
        if not misplaced:  # the rule on order reads the positions
            yield from _order(study, plan, sides, turns)
        yield from _orientation(study, plan, sides, turns)


def _turns(rotations: list[list[Duty]], kinds: tuple[str, ...]) -> list[_Turn]:
    """From each activity of these kinds to its unit's next, all the way round each rotation."""
    turns = []
    for rotation in rotations:
        runs = [
            (period, duty, activity)
            for period, duty in enumerate(rotation)
            for activity in duty.activities
            if activity.kind in kinds
        ]
        if not runs:
            continue
        first_period, first_duty, first_run = runs[0]
        runs.append((first_period + len(rotation), first_duty, first_run))
        for (period, duty, arrival), (next_period, _, departure) in pairwise(runs):
            turns.append(_Turn(duty, arrival, departure, next_period - period))
    return turns


def _room(study: Study, plan: Plan) -> Iterator[Violation]:
    """Each train holds its mean load, or comes as close as any can."""
    least_over = unavoidably_over(study)
    level = study.settings.of(RotationSettings).capacity
    over = {train: passengers_over(study, train) for train in set(plan.compositions.values())}
    for index, trip in enumerate(study.timetable.trips):
        train = plan.compositions.get(trip.id)
        if train and over[train][index] > least_over[index] + PASSENGER_ROUNDING:
            runs = f"trip {trip.id} runs as {composition_name(train)}"
            short = f'{over[train][index]:.0f} places short at the level "{level}"'
            yield Violation("capacity", f"{runs}, {short}", can_run=True)


def _lengths(study: Study, plan: Plan, rotations: list[list[Duty]]) -> Iterator[Violation]:
    """No rotation lasts longer than `rotation.max_days`."""
    max_days = study.settings.of(RotationSettings).max_days
    for rotation in rotations:
        days = len(rotation) * plan.timetable.days
        if max_days and days > max_days:
            problem = f"the rotation of unit {rotation[0].unit} takes {days} days"
            yield Violation(
                "rotation", f"{problem}, and rotation.max_days is {max_days}", can_run=True
            )


def _positions(plan: Plan) -> Iterator[Violation]:
    """A train's units hold the positions from 1 up, in the order of its composition."""
    held = defaultdict(list)
    for duty in plan.duties:
        for activity in duty.activities:
            if activity.moves:
                held[activity.kind, activity.train].append(activity.position)
    for (kind, label), positions in held.items():
        train = plan.trains[kind, label]
        planned = plan.compositions.get(label) if kind == "trip" else None
        if sorted(positions) != list(range(1, len(positions) + 1)):
            problem = f"do not hold positions 1 to {len(positions)}"
            yield Violation("order", f"the units of {_named(plan, train.activity)} {problem}")
        elif planned and planned != train.composition:
            given = f"its units stand as {composition_name(train.composition)}"
            yield Violation("order", f"trip {label} is {composition_name(planned)}, and {given}")


def _reverses(study: Study, sides: StationSides, turn: _Turn) -> bool:
    """Whether the unit leaves by the side of the station on which it came in."""
    way_in = stops_of(study, turn.arrival)
    way_out = stops_of(study, turn.departure)
    return sides.enters_by(way_in) == sides.leaves_by(way_out)


def _order(
    study: Study, plan: Plan, sides: StationSides, turns: list[_Turn]
) -> Iterator[Violation]:
    """Units that stay together keep their order and their neighbours, unless the train is parted.

    So a unit can leave or join only at an end. Where shunting is free, any order can be formed.
    """
    duties = {duty.unit: duty for duty in plan.duties}
    for group in _staying_together(turns):
        departure = group[0].departure
        if len(group) == 1 or study.rules.couples_freely(departure.origin):
            continue
        direction = -1 if _reverses(study, sides, group[0]) else 1
        group.sort(key=lambda turn: turn.arrival.position)
        for ahead, behind in pairwise(group):
            came_as_neighbours = behind.arrival.position - ahead.arrival.position == 1
            leave_as_neighbours = behind.departure.position - ahead.departure.position == direction
            if came_as_neighbours and leave_as_neighbours:
                continue
            if _is_re_formed(ahead, duties) or _is_re_formed(behind, duties):
                continue
            units = f"units {ahead.duty.unit} and {behind.duty.unit}"
            positions = f"positions {ahead.departure.position} and {behind.departure.position}"
            where = f"{positions} of {_named(plan, departure)}"
            yield Violation("order", f"{units} cannot reach {where} from the way they came in")


def _staying_together(turns: list[_Turn]) -> list[list[_Turn]]:
    """The turns in groups, each of units that come in one train and leave in one train."""
    groups = defaultdict(list)
    for turn in turns:
        train_in = turn.arrival.kind, turn.arrival.train
        train_out = turn.departure.kind, turn.departure.train
        groups[train_in, train_out, turn.periods].append(turn)
    return list(groups.values())


def _is_re_formed(turn: _Turn, duties: dict[str, Duty]) -> bool:
    """Whether a unit is uncoupled, and later coupled again, between its two moves."""
    duty = turn.duty
    later = list(duty.activities[duty.activities.index(turn.arrival) + 1 :])
    for _ in range(turn.periods):
        duty = duties[duty.next_unit]
        later += duty.activities
    kinds = [activity.kind for activity in takewhile(lambda each: not each.moves, later)]
    return "uncouple" in kinds and "couple" in kinds[kinds.index("uncouple") :]


def _orientation(
    study: Study, plan: Plan, sides: StationSides, turns: list[_Turn]
) -> Iterator[Violation]:
    """A unit leads with its other end exactly when its train reverses."""
    for turn in turns:
        if not study.fleet.types[turn.duty.unit_type].oriented:
            continue
        rear_first = turn.arrival.reversed
        if _reverses(study, sides, turn):
            rear_first = not rear_first
        if turn.departure.reversed != rear_first:
            end = "rear" if rear_first else "front"
            problem = f"can only start {_named(plan, turn.departure)} with its {end} first"
            yield Violation("orientation", f"unit {turn.duty.unit} {problem}")


def _links(study: Study, plan: Plan, turns: list[_Turn]) -> Iterator[Violation]:
    """Some unit makes each pinned link, and none makes a banned one."""
    made = set()
    for turn in turns:
        departure_s = turn.departure.start_s + turn.periods * plan.timetable.period_s
        made.add((turn.arrival.train, turn.departure.train, departure_s - turn.arrival.end_s))
    for link in trip_links(study):
        is_made = (link.first.id, link.second.id, link.gap_s) in made
        goes = f"goes from trip {link.first.id} to trip {link.second.id}"
        if link.pinned and not is_made:
            yield Violation("link", f"no unit {goes}, and that link is pinned", can_run=True)
        elif is_made and not link.pinned:
            yield Violation("link", f"a unit {goes}, and that link is banned", can_run=True)


def _named(plan: Plan, run: Activity) -> str:
    if run.kind == "trip":
        return f"trip {run.train}"
    return f"the empty run from {plan.timetable.name(run.origin)} at {short_time(run.start_s)}"
