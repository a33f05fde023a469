"""Where every unit is through one day, and which train it is booked for. It decides nothing."""

import math
from collections import Counter, defaultdict

from ..pipeline.model.fleet import Composition
from ..pipeline.model.scenario import Incident
from ..pipeline.study import Study
from .roster import Roster

# For each place in a train, the stay of the unit that fills it; None where it runs short.
Allocation = list[int | None]


def filled(allocation: Allocation) -> list[int]:
    """The stays of a train's units."""
    return [stay for stay in allocation if stay is not None]


class Ledger:
    """A unit is known by its present `Stay`. A swap exchanges the rest of two duties."""

    def __init__(self, study: Study, roster: Roster, incidents: list[Incident]) -> None:
        self.roster = roster
        self.stays = list(roster.stays)
        self.allocation: list[Allocation] = [list(m.stays_before) for m in roster.movements]
        # By stay: the movement and place that it is for, and from when its unit is there and fit.
        self.booking = [stay.booking for stay in roster.stays]
        self.arrived_s = [math.inf] * len(roster.stays)
        self.known_absent_s: dict[int, float] = {}  # since when a unit is known not to come
        self.changed_s: dict[int, float] = {}  # since when a movement has had other units in view
        self.standing: dict[str, dict[int, None]] = defaultdict(dict)  # by station, as they came
        self.coupled: Counter[int] = Counter()  # by formation, the units that still stand in it
        self.wear = [behind for behind, _ in roster.wear]
        # By station and type: how many more units than planned are there, or bound for it.
        self.surplus: Counter[tuple[str, str]] = Counter()
        self.cancelled: set[int] = set()
        self.departures: list[tuple[int, Allocation]] = []
        self.actions: Counter[str] = Counter()
        self.shunted_at: list[str] = []  # the station of each extra shunting
        self._study = study
        self._coupling_faults = [each for each in incidents if each.kind == "coupling"]
        for number, stay in enumerate(roster.stays):
            if stay.starts_day:
                busy_until_s = roster.carried[stay.duty].busy_until_s
                self.arrived_s[number] = busy_until_s if busy_until_s > 0 else -math.inf
                self.standing[stay.station][number] = None
                self.coupled[stay.formation] += 1
        for incident in incidents:
            if incident.kind == "missing":
                self._miss_unit(incident)

    # What happens.

    def arrive(self, number: int, now: int, failure: Incident | None) -> list[int]:
        """A movement has ended. Returns those that its units are booked for."""
        movement = self.roster.movements[number]
        places = zip(movement.stays_after, self.allocation[number], strict=True)
        arrived = [stay for stay, used in places if used is not None]
        for stay in arrived:
            self.arrived_s[stay] = now
            self.standing[movement.activity.destination][stay] = None
        self.coupled[number] = len(arrived)
        if failure:
            broken = arrived[int(failure.pick * len(arrived))]
            self.arrived_s[broken] += failure.duration_s
            self.known_absent_s[broken] = now
        bookings = (self.booking[stay] for stay in arrived)
        return [booking[0] for booking in bookings if booking]

    def depart(self, number: int) -> None:
        """A movement leaves with the units that it has."""
        movement = self.roster.movements[number]
        allocation = self.allocation[number]
        if allocation != movement.stays_before:
            self._count_changes(number)
        self.departures.append((number, allocation))
        for stay, after in zip(allocation, movement.stays_after, strict=True):
            if stay is None:
                self._does_not_come(number, after, movement.activity.start_s)
                continue
            del self.standing[movement.activity.origin][stay]
            self.coupled[self.stays[stay].formation] -= 1
            if self.wear and not self.stays[after].maintained:
                self.wear[after] = self.roster.worn(self.wear[stay], number)

    def cancel(self, number: int, now: int) -> None:
        """A movement does not run, and its units are spare."""
        self.cancelled.add(number)
        for stay in filled(self.allocation[number]):
            self.booking[stay] = None
        for stay in self.roster.movements[number].stays_after:
            self._does_not_come(number, stay, now)

    def rebook(self, number: int, allocation: Allocation, now: int, since_s: float) -> None:
        """Give a movement other units. A train that loses one gets a displaced one in return."""
        displaced = [stay for stay in filled(self.allocation[number]) if stay not in allocation]
        for stay in displaced:
            self.booking[stay] = None
        for place, stay in enumerate(allocation):
            if stay is None:
                continue
            booking = self.booking[stay]
            if booking and booking[0] != number:
                other, other_place = booking
                in_return = self._take_alike(stay, displaced, now)
                self.allocation[other][other_place] = in_return
                self.booking[in_return] = booking
                self.changed_s[other] = now
            self.booking[stay] = (number, place)
        self.allocation[number] = allocation
        self.changed_s[number] = since_s

    # What is known.

    def types_of(self, stays: list[int]) -> Composition:
        return tuple(self.stays[stay].unit_type for stay in stays)

    def composition(self, number: int) -> Composition:
        """The units that a movement has."""
        return self.types_of(filled(self.allocation[number]))

    def absent(self, number: int, now: int) -> list[int]:
        """Those of a movement's units that are not there, or not fit."""
        return [stay for stay in filled(self.allocation[number]) if self.arrived_s[stay] > now]

    def needed_s(self, stay: int, by_other_than: int) -> float:
        """When another movement needs a unit; infinite if none does."""
        booking = self.booking[stay]
        if booking is None or booking[0] == by_other_than:
            return math.inf
        return self.roster.movements[booking[0]].activity.start_s

    def aboard(self, number: int, now: float) -> list[int]:
        """The units that have come in on a through train, and are fit to stay on it."""
        planned = self.roster.movements[number].stays_before
        kept = (stay for stay in planned if stay in self.allocation[number])
        return [stay for stay in kept if self.stays[stay].aboard and self.arrived_s[stay] <= now]

    def stand_together(self, stays: list[int]) -> bool:
        """Whether these units are coupled, and to no other."""
        formations = {self.stays[stay].formation for stay in stays}
        return len(formations) == 1 and self.coupled[formations.pop()] == len(stays)

    def ready_s(self, number: int, allocation: Allocation, now: int, since_s: float) -> float:
        """When these units could leave; never, while one of them is not there.

        `since_s` is when it became known that the movement would have them.
        """
        stays = filled(allocation)
        if max(self.arrived_s[stay] for stay in stays) > now:
            return math.inf
        movement = self.roster.movements[number]
        if allocation == movement.stays_before or self._runs_on(number, stays):
            return max(self._ready_as_planned_s(stay) for stay in stays)
        turn_s = self._study.rules.turn_s(movement.activity.origin)
        aboard = self.aboard(number, now)
        turned_s = max(self.arrived_s[stay] + (stay not in aboard) * turn_s for stay in stays)
        if any(self.stays[stay].reserve for stay in stays):
            turned_s = max(turned_s, since_s + self._study.settings.dispatcher.reserve_call_s)
        if self._is_formed(number, stays):
            return turned_s
        return self._reformed_s(number, stays, max(turned_s, since_s))

    def last_to_bring(self, number: int) -> int | None:
        """The movement that brings the last of another's planned units, if any does."""
        planned = self.roster.movements[number].stays_before
        last = self.stays[max(planned, key=self.arrived_s.__getitem__)]
        return None if last.starts_day else last.formation

    def changes_to(self, number: int) -> list[str]:
        """How a movement's units differ from the planned ones, in the words of the log."""
        allocation = self.allocation[number]
        planned = self.roster.movements[number].stays_before
        if allocation == planned:
            return []
        others = [self.stays[stay] for stay in filled(allocation) if stay not in planned]
        changes = {
            "call reserve": any(stay.reserve for stay in others),
            "swap units": any(not stay.reserve for stay in others),
            "run short": None in allocation,
        }
        return [change for change, is_made in changes.items() if is_made]

    def empty_runs(self) -> list[tuple[int, Composition]]:
        """The empty movements that have run, with their units."""
        ran = (number for number, _ in self.departures)
        return [(n, self.composition(n)) for n in ran if self.roster.movements[n].trip is None]

    def units_at_end(self) -> Counter[tuple[str, str]]:
        """By station and type."""
        standing = (self.stays[stay] for stays in self.standing.values() for stay in stays)
        return Counter((stay.station, stay.unit_type) for stay in standing)

    def _miss_unit(self, incident: Incident) -> None:
        present = (s for s in self.standing[incident.station] if s not in self.known_absent_s)
        # In order of departure, so that the order in which a plan lists its duties is idle.
        working = sorted((booking, stay) for stay in present if (booking := self.booking[stay]))
        if working:
            _, stay = working[int(incident.pick * len(working))]
            back_s = incident.start_s + incident.duration_s
            self.arrived_s[stay] = max(self.arrived_s[stay], back_s)
            self.known_absent_s[stay] = -math.inf

    def _does_not_come(self, number: int, stay: int, known_s: int) -> None:
        """A movement does not bring the unit of a stay at its destination."""
        run = self.roster.movements[number].activity
        unit_type = self.stays[stay].unit_type
        self.known_absent_s[stay] = known_s
        self.surplus[run.origin, unit_type] += 1
        self.surplus[run.destination, unit_type] -= 1

    def _take_alike(self, stay: int, displaced: list[int], now: int) -> int:
        """One of `displaced` of the same type. If there is none, a unit that never comes."""
        for other in displaced:
            if self.stays[other].unit_type == self.stays[stay].unit_type:
                displaced.remove(other)
                return other
        self.stays.append(self.stays[stay])
        self.arrived_s.append(math.inf)
        self.booking.append(None)
        self.wear += self.wear[stay : stay + 1]
        self.known_absent_s[len(self.stays) - 1] = now
        return len(self.stays) - 1

    def _count_changes(self, number: int) -> None:
        movement = self.roster.movements[number]
        stays = filled(self.allocation[number])
        shunts_anyway = any(self.stays[stay].shunting for stay in movement.stays_before)
        if not shunts_anyway and not self._is_formed(number, stays):
            self.actions["shunting"] += 1
            self.shunted_at.append(movement.activity.origin)
        self.actions["reserves"] += sum(self.stays[stay].reserve for stay in stays)
        self.actions["swaps"] += not set(stays) <= set(movement.stays_before)

    def _ready_as_planned_s(self, number: int) -> float:
        stay = self.stays[number]
        ready_s = self.arrived_s[number] + stay.needs_s
        for operation in stay.shunting:
            redo_s = self._redo_s(stay.station, operation.start_s)
            if redo_s is not None:
                ready_s = max(ready_s, operation.end_s) + redo_s
        return ready_s

    def _reformed_s(self, number: int, stays: list[int], start_s: float) -> float:
        """When shunting that starts at a time has made one train of these units."""
        rules = self._study.rules
        station = self.roster.movements[number].activity.origin
        if not rules.depot(station).coupling:
            return math.inf
        formations = {self.stays[stay].formation for stay in stays}
        only_parted = len(formations) == 1 and self._in_order(number, stays)
        takes_s = rules.uncoupling_s(station) if only_parted else rules.coupling_s(station)
        return start_s + takes_s + (self._redo_s(station, start_s) or 0)

    def _redo_s(self, station: str, start_s: float) -> int | None:
        """The time that shunting loses, if it fails at first."""
        for fault in self._coupling_faults:
            if fault.station == station and 0 <= start_s - fault.start_s < fault.duration_s:
                return self._study.settings.incidents.coupling_failure_s
        return None

    def _runs_on(self, number: int, stays: list[int]) -> bool:
        """Whether these are a through train's own units, and none has to be taken off them."""
        planned = self.roster.movements[number].stays_before
        if not all(stay in planned and self.stays[stay].aboard for stay in stays):
            return False
        return self.stand_together(stays) or any(self.stays[stay].shunting for stay in stays)

    def _is_formed(self, number: int, stays: list[int]) -> bool:
        return self.stand_together(stays) and self._in_order(number, stays)

    def _in_order(self, number: int, stays: list[int]) -> bool:
        """Whether units stand as the planned ones would, where their order matters."""
        movement = self.roster.movements[number]
        if not movement.ordered:
            return True
        planned = {(self.stays[s].unit_type, self.stays[s].stands) for s in movement.stays_before}
        return all((self.stays[s].unit_type, self.stays[s].stands) in planned for s in stays)
