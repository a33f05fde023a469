"""From the flow of trains to a duty for each unit."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.study import Study
from ...pipeline.study.costs import composition_change_cost
from .moves import Move, Timeline
from .network import Network

# Among moves that start in the same second.
_ORDER = {"start": 0, "wait": 0, "uncouple": 1, "couple": 2}
_LABELS = {"empty": "E", "couple": "C", "uncouple": "U"}
_COUPLING_LEAD_S = 1800


@dataclass(eq=False)
class _Unit:
    type: str
    station: str
    reserve: bool = False
    ready_s: int = 0
    activities: list[Activity] = field(default_factory=list)
    successor: "_Unit | None" = None
    came_with: "list[_Unit]" = field(default_factory=list)


def plan_from_flows(
    study: Study, network: Network, flows: np.ndarray, planner: str = "solve"
) -> Plan:
    """Trains leave a station in the order in which they came, which evens out turn times."""
    moves = [network.moves[i] for i in np.flatnonzero(flows) for _ in range(flows[i])]
    moves.sort(key=lambda move: (move.start_s, _ORDER.get(move.kind, 3)))
    units = _worked_by_units(study, moves)
    cyclic = study.settings.operations.cyclic
    trips = {move.trip.id: (move.trip, move.composition) for move in moves if move.trip}
    timetable = study.timetable.with_trips(trip for trip, _ in trips.values())
    compositions = {trip.id: train for trip, train in trips.values()}
    return Plan(timetable, compositions, _duties(units, cyclic), cyclic, planner)


def _worked_by_units(study: Study, moves: list[Move]) -> list[_Unit]:
    """Make the units that enter the period, and let them carry out the moves in turn."""
    yard = _Yard(study)
    units = []
    tomorrow = defaultdict(list)
    for move in moves:
        if move.adds_to_fleet:
            train = [_Unit(name, move.origin, move.kind == "reserve") for name in move.composition]
            units += train
            tomorrow[move].append(train)
            yard.give(move, train)
    for move in _in_turn(moves, yard):
        if move.kind == "wrap":
            for unit, successor in zip(yard.take(move), tomorrow[move].pop(0), strict=True):
                unit.successor = successor
        elif move.kind in ("trip", "empty", "couple", "uncouple"):
            yard.carry_out(move)
        elif move.kind == "wait" and move.aboard:
            yard.give(move, yard.take(move))
    return units


def _in_turn(moves: list[Move], yard: "_Yard") -> Iterator[Move]:
    """The moves by their start. One may need units that another frees in the same second."""
    for _, at_once in groupby(moves, key=lambda move: move.start_s):
        waiting = list(at_once)
        while waiting:
            yield waiting.pop(next((n for n, move in enumerate(waiting) if yard.holds(move)), 0))


class _Yard:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._ready: dict[Timeline, list[tuple[int, int, list[_Unit]]]] = defaultdict(list)
        self._counts: Counter[str] = Counter()

    def holds(self, move: Move) -> bool:
        return all(
            sum(ready[0] <= time_s for ready in self._ready[timeline]) >= count
            for timeline, time_s, count in move.takes
        )

    def take(self, move: Move) -> list[_Unit]:
        units = []
        for timeline, time_s, count in move.takes:
            for _ in range(count):
                ready_s, _, train = heapq.heappop(self._ready[timeline])
                assert ready_s <= time_s, "a balanced flow never takes a train before it is ready"
                units += train
        return sorted(units, key=lambda unit: move.composition.index(unit.type))

    def give(self, move: Move, units: list[_Unit]) -> None:
        left = list(units)
        for timeline, time_s, count in move.gives:
            for _ in range(count):
                train = [left.pop([unit.type for unit in left].index(name)) for name in timeline[1]]
                for unit in train:
                    unit.ready_s = time_s
                    if move.kind == "uncouple":
                        unit.came_with = train
                self._counts["given"] += 1
                heapq.heappush(self._ready[timeline], (time_s, self._counts["given"], train))

    def carry_out(self, move: Move) -> None:
        units = self.take(move)
        if move.kind in ("trip", "empty") and self._study.rules.couples_freely(move.origin):
            self._record_free_shunting(move, units)
        lead_s = self._coupling_lead_s(move, units) if move.kind == "couple" else 0
        ends = move.origin, move.start_s - lead_s, move.destination, move.end_s - lead_s
        activity = Activity.running(move.trip) if move.trip else self._activity(move.kind, ends)
        for unit in units:
            unit.activities.append(activity)
            unit.came_with = units
        self.give(move, units)

    def _coupling_lead_s(self, move: Move, units: list[_Unit]) -> int:
        """The model couples at the last moment. Sooner costs the same, and leaves time to retry."""
        if move.bounds:
            return 0
        start_s = max(0, move.start_s - _COUPLING_LEAD_S, *(unit.ready_s for unit in units))
        same_cost = composition_change_cost(
            self._study, start_s, move.origin
        ) == composition_change_cost(self._study, move.start_s, move.origin)
        return move.start_s - start_s if same_cost else 0

    def _activity(self, kind: str, ends: tuple[str, int, str, int]) -> Activity:
        self._counts[kind] += 1
        return Activity(kind, *ends, f"{_LABELS[kind]}{self._counts[kind]}")  # type: ignore[arg-type]

    def _record_free_shunting(self, move: Move, units: list[_Unit]) -> None:
        """The model needs no move for it, but the duties should show it."""
        ends = move.origin, move.start_s, move.origin, move.start_s
        for unit in units:
            if any(other not in units for other in unit.came_with):
                # On arrival, for a mate may since have gone on into the next day.
                mates = unit.came_with
                came_s = unit.activities[-1].end_s
                uncoupling = self._activity("uncouple", (move.origin, came_s, move.origin, came_s))
                for other in mates:
                    other.activities.append(uncoupling)
                    other.came_with = [
                        each for each in mates if (each in units) == (other in units)
                    ]
        if any(0 < len(unit.came_with) < len(units) for unit in units):
            coupling = self._activity("couple", ends)
            for unit in units:
                unit.activities.append(coupling)


def _duties(units: list[_Unit], cyclic: bool) -> tuple[Duty, ...]:
    units.sort(
        key=lambda u: (u.type, not u.activities, u.activities[0].start_s if u.activities else 0)
    )
    counts: Counter[str] = Counter()
    names = {}
    width = max(len(str(len(units))), 2)
    for unit in units:
        counts[unit.type] += 1
        # Letters keep a spreadsheet from reading "10-01" as a date.
        names[unit] = f"{unit.type}-u{counts[unit.type]:0{width}d}"
    return tuple(
        Duty(
            names[unit],
            unit.type,
            unit.station,
            tuple(unit.activities),
            names[unit.successor or unit] if cyclic else "",
            unit.reserve,
        )
        for unit in units
    )
