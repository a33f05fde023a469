"""The operator's own plan, from the blocks of its timetable."""

from collections import defaultdict
from itertools import pairwise

from ..clock import short_time
from ..errors import InputError, NoPlanError, some
from ..model.fleet import Composition
from ..model.plan import Activity, Duty, Plan
from ..model.timetable import Timetable, Trip
from ..notes import Notes
from . import Study


def operator_plan(study: Study, notes: Notes) -> Plan:
    """A train for each block, as long as all of the block's trips allow."""
    blocks = _blocks(study.timetable)
    compositions = {}
    duties = []
    for block, trips in blocks.items():
        train = _longest_train(study, block, trips)
        compositions |= {trip.id: train for trip in trips}
        activities = _activities(study, block, trips, notes)
        for number, unit_type in enumerate(train, start=1):
            unit = f"{block}/{number}" if len(train) > 1 else block
            duties.append(Duty(unit, unit_type, trips[0].origin, activities))
    notes.add(
        "assumed", f"The operator's {len(blocks):,} blocks each run one train of full length."
    )
    turns = [(a, b) for trips in blocks.values() for a, b in pairwise(trips)]
    short = sum(b.departure_s - a.arrival_s < study.rules.turn_s(b.origin) for a, b in turns)
    if short:
        notes.add(
            "assumed",
            f"{short:,} of the operator's turns are under turn_s, and take their planned time.",
        )
    return Plan(study.timetable, compositions, tuple(duties), planner="operator")


def _blocks(timetable: Timetable) -> dict[str, list[Trip]]:
    if timetable.days > 1:
        raise InputError(
            "A block_id says nothing of the next day, so the operator's plan takes one day. "
            "Set timetable.days = 1."
        )
    blocks = defaultdict(list)
    for trip in timetable.trips:
        blocks[trip.block].append(trip)
    if "" in blocks:
        bare = some(trip.id for trip in blocks[""])
        raise InputError(
            f"The operator's plan needs a block_id for every trip, and {bare} lack one."
        )
    return blocks


def _longest_train(study: Study, block: str, trips: list[Trip]) -> Composition:
    allowed = [study.compositions_by_trip[study.timetable.trip_index[trip.id]] for trip in trips]
    fitting = [train for train in allowed[0] if all(train in each for each in allowed)]
    if not fitting:
        raise NoPlanError(f"No one composition can run all the trips of block {block}.")
    return max(fitting, key=study.fleet.seats)


def _activities(study: Study, block: str, trips: list[Trip], notes: Notes) -> tuple[Activity, ...]:
    activities = [Activity.running(trips[0])]
    for before, after in pairwise(trips):
        way = study.track.way(before.destination, after.origin)
        if way is None or before.arrival_s + way.run_s > after.departure_s:
            name = study.timetable.name
            raise NoPlanError(
                f"block_id is not a rotation: in block {block}, trip {before.id} reaches "
                f"{name(before.destination)} at {short_time(before.arrival_s)}, and trip "
                f"{after.id} leaves {name(after.origin)} at {short_time(after.departure_s)}."
            )
        if way.run_s:
            notes.add(
                "assumed", "Where a block goes on from another station, its train runs there empty."
            )
            ends = before.destination, before.arrival_s, after.origin, before.arrival_s + way.run_s
            activities.append(Activity("empty", *ends, f"{block} after {before.id}"))
        activities.append(Activity.running(after))
    return tuple(activities)
