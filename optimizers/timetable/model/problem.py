"""Everything that the search is given, and what it passes around."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csc_array

from ....pipeline.errors import InputError
from ....pipeline.model.demand import TripLoads
from ....pipeline.model.plan import Plan
from ....pipeline.study import Study
from ....pipeline.study.costs import LoadBatch, operating_costs
from ...circulation.duties import plan_from_flows
from ...circulation.moves import Move
from ...circulation.network import Network
from ..settings import TimetablingSettings
from .candidates import Candidates, list_candidates
from .demand import (
    Cells,
    Slots,
    Throughs,
    demand_cells,
    demand_slots,
    leg_intervals,
    through_passengers,
)
from .frequencies import FrequencyLimits, frequency_limits
from .track import TrackRows


@dataclass(frozen=True, eq=False)
class Schedule:
    """The moves that are made, each with its number of trains."""

    flows: dict[Move, int]
    cost: float

    @cached_property
    def services(self) -> list[Move]:
        """The moves that carry passengers."""
        return [move for move in self.flows if move.trip]


@dataclass(frozen=True, eq=False)
class TimetableProblem:
    """The candidates, the limits on them, and the passengers whom they may carry."""

    study: Study  # with the room for swaps taken out of its depots
    candidates: Candidates
    limits: FrequencyLimits
    slots: Slots
    throughs: Throughs
    cells: Cells

    @cached_property
    def track(self) -> TrackRows:
        """The conflicts between candidates on the track."""
        return TrackRows(self.candidates)

    @cached_property
    def counted(self) -> csc_array:
        """[segment and hour, candidate]"""
        return self.limits.counted(self.candidates.legs)

    @cached_property
    def nested_cells(self) -> list[tuple[int, int]]:
        """Pairs of a cell and another that all its services pass, as a branch and its trunk."""
        passing = self.cells.services.copy()
        passing.data[:] = 1
        both = coo_array(passing @ passing.T)
        sizes = passing.sum(axis=1)
        inner, outer = both.coords
        nested = (sizes[inner] < sizes[outer]) & (both.data == sizes[inner])
        return list(zip(inner[nested].tolist(), outer[nested].tolist(), strict=True))

    @cached_property
    def alike(self) -> list[np.ndarray]:
        """[candidate]: the services of its line that carry the same passengers, itself included."""
        cells = csc_array(self.cells.services)
        groups = defaultdict(list)
        keys = []
        cells.sort_indices()
        for number in range(len(self.candidates.trips)):
            passed = cells.indices[cells.indptr[number] : cells.indptr[number + 1]].tobytes()
            keys.append((self.candidates.line(number), passed))
            groups[keys[-1]].append(number)
        arrays = {key: np.array(numbers) for key, numbers in groups.items()}
        return [arrays[key] for key in keys]

    @cached_property
    def horizon_s(self) -> int:
        """Empty runs start before this."""
        study = self.study
        rules = self.study.settings.operations
        last_s = max(t.arrival_s + study.rules.turn_s(t.destination) for t in self.candidates.trips)
        last_s += 2 * rules.coupling_s if rules.min_units > 1 else rules.coupling_s
        if rules.cyclic:
            last_s = max(last_s, study.timetable.period_s)
        return last_s + 1

    @property
    def pinned(self) -> bool:
        """Whether today's timetable is the only one."""
        return len(self.candidates.trips) == len(self.candidates.required) == self.candidates.today

    @property
    def allows_today(self) -> bool:
        """Whether today's timetable keeps the limits on frequency."""
        counts = self.counted[:, : self.candidates.today].sum(axis=1)
        limits = self.limits
        return bool(((limits.least.ravel() <= counts) & (counts <= limits.most.ravel())).all())

    def numbers(self, moves: Iterable[Move]) -> np.ndarray:
        """The candidate that each move with a trip runs."""
        return np.array([self.candidates.number(move.trip) for move in moves if move.trip], int)

    def plan(self, schedule: Schedule) -> Plan:
        """Give a schedule's moves to units."""
        flows = np.array(list(schedule.flows.values()))
        return plan_from_flows(self.study, Network(list(schedule.flows)), flows, "timetable")

    def priced(self, flows: dict[Move, int]) -> Schedule | None:
        """A schedule of these flows, at its true cost. None if its trips conflict."""
        plan = self.plan(Schedule(flows, 0))
        if not self.track.accepts(plan.timetable):
            return None
        return Schedule(flows, sum(self.costs(plan).values()))

    def costs(self, plan: Plan) -> dict[str, float]:
        """Of any plan whose trips are candidates."""
        changing = self.throughs.changing(self.throughs.services @ self._units(plan))
        return operating_costs(self.study, plan) | {
            "crowding": float(self.crowding(plan).sum()),
            "changing_trains": float(changing.sum()),
        }

    def crowding(self, plan: Plan) -> np.ndarray:
        """[slot]: the expected cost of crowded and denied passengers."""
        return self.slots.crowding(self.study, self.slots.services @ self._units(plan))

    def _units(self, plan: Plan) -> np.ndarray:
        types = list(self.study.fleet.types)
        units = np.zeros((len(self.candidates.trips), len(types)))
        for trip in plan.timetable.trips:
            units[self.candidates.number(trip)] = [
                plan.compositions[trip.id].count(t) for t in types
            ]
        return units


def pose(study: Study, batches: Iterable[LoadBatch]) -> TimetableProblem:
    """`batches` are loads on the legs of today's timetable."""
    require_plannable(study)
    limits = frequency_limits(study)
    study = _with_swap_room(study)
    rules = study.settings.of(TimetablingSettings)
    candidates = list_candidates(study, limits, rules.shift_limit_s(study.demand))
    interval = leg_intervals(candidates)
    slots = demand_slots(candidates, interval, batches)
    throughs = through_passengers(candidates, interval)
    cells = demand_cells(study, slots, throughs)
    return TimetableProblem(study, candidates, limits, slots, throughs, cells)


def require_plannable(study: Study) -> None:
    """Refuse a study whose settings make no sense for a new timetable."""
    rules = study.settings.of(TimetablingSettings)
    by_trip = isinstance(study.demand, TripLoads)
    if study.timetable.days > 1:
        raise InputError(
            f"railhedge timetable plans one day, and the study has {study.timetable.days}. "
            "Set timetable.days = 1."
        )
    if by_trip and rules.lines:
        raise InputError(
            "timetabling.lines needs demand between stations, and demand.loads ties passengers to "
            "today's trips. Give demand.od or demand.counts, or remove the lines."
        )
    if study.settings.demand.seat_everyone and not by_trip and rules.max_shift_s != 0:
        raise InputError(
            "demand.seat_everyone needs each train's load, which changes with the timetable. "
            "Set it to false, and a unit's comfortable capacity to its seats."
        )


def _with_swap_room(study: Study) -> Study:
    free = study.settings.of(TimetablingSettings).swap_room
    if not free:
        return study
    depots = dict(study.settings.depots)
    for station in depots.keys() & set(study.timetable.terminals):
        depot = depots[station]
        rooms = [room for room in (depot.capacity, *depot.capacity_at.values()) if room is not None]
        if min(rooms, default=free) < free:
            raise InputError(
                f"timetabling.swap_room = {free} is more than the room for {min(rooms)} at "
                f'"{study.timetable.name(station)}". Lower it, or raise the capacity.'
            )
        depots[station] = depot.model_copy(
            update={
                "capacity": None if depot.capacity is None else depot.capacity - free,
                "capacity_at": {window: room - free for window, room in depot.capacity_at.items()},
            }
        )
    return replace(study, settings=study.settings.model_copy(update={"depots": depots}))
