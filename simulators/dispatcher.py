"""Who decides, seeing only the present, what a train does when its units are not ready.

docs/simulator.md gives the rules. A swap exchanges the rest of two duties.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..pipeline.errors import InputError
from ..pipeline.model import extensions
from ..pipeline.model.fleet import Composition
from ..pipeline.model.scenario import Incident
from ..pipeline.study import Study
from .roster import Movement, Roster

# For each place in a train, the stay of the unit that fills it.
Allocation = list[int | None]
_LOOKS_AGAIN_S = 30


class Dispatcher:
    """Keeps track of every unit through one day."""

    def __init__(self, study: Study, roster: Roster, incidents: list[Incident]) -> None:
        self._study, self._rules = study, study.settings.dispatcher
        self._movements, self._stays = roster.movements, roster.stays
        self._allocation: list[Allocation] = [list(m.stays_before) for m in roster.movements]
        self._booking = [stay.booking for stay in roster.stays]
        self._arrived_s = [-math.inf if stay.starts_day else math.inf for stay in roster.stays]
        self._known_absent_s: dict[int, float] = {}  # since when a unit is known not to come
        self._changed_s: dict[int, float] = {}  # since when a movement has had other units in view
        self._standing: dict[str, dict[int, None]] = defaultdict(dict)
        self._coupled: Counter[int] = Counter()
        for number, stay in enumerate(roster.stays):
            if stay.starts_day:
                self._standing[stay.station][number] = None
                self._coupled[stay.formation] += 1
                if (busy_until_s := roster.carried[stay.duty].busy_until_s) > 0:
                    self._arrived_s[number] = busy_until_s
        self._roster, self._wear = roster, [behind for behind, _ in roster.wear]
        self._faults = [incident for incident in incidents if incident.kind == "coupling"]
        for incident in (incident for incident in incidents if incident.kind == "missing"):
            self._miss_unit(incident)
        self.cancelled: set[int] = set()
        self.actions: Counter[str] = Counter()
        self.shunted_at: list[str] = []  # the station of each extra shunting
        self.departures: list[tuple[int, Allocation]] = []

    def review(self, number: int, now: int) -> int:
        """When to look at a movement again; `now` once it has left or is cancelled."""
        due_s, allocation = self._movements[number].activity.start_s, self._allocation[number]
        ready_s = self._ready_s(number, allocation, now, self._changed_s.get(number, now))
        if ready_s > now and (own := self._study.extensions.dispatcher):
            ready_s = self._ask(own, number, now, ready_s)
            if number in self.cancelled:
                return now
        elif ready_s > now:
            ready_s = self._find_other_units(number, now, ready_s)
        if ready_s <= now and now > due_s and self._is_banned(number, now):
            ready_s = math.inf
        if ready_s <= now:
            self._depart(number)
            return now
        # A through train is not given up while it is only being parted or joined.
        in_hand = ready_s < math.inf and self._aboard(number, now)
        if now >= due_s + self._rules.cancel_after_s and not in_hand:
            self.cancel(number, now)
            return now
        # Waking for an arrival is only a way of not polling: nothing is decided on it before.
        coming = (self._arrived_s[s] for s in self._allocation[number] if s is not None)
        times = [ready_s, now + _LOOKS_AGAIN_S, due_s + self._rules.cancel_after_s, *coming]
        return int(min(time_s for time_s in times if time_s > now))

    def composition(self, number: int) -> Composition:
        return tuple(self._stays[s].unit_type for s in self._allocation[number] if s is not None)

    def arrive(self, number: int, arrival_s: int, failure: Incident | None = None) -> None:
        movement, allocation = self._movements[number], self._allocation[number]
        after = [
            s for s, used in zip(movement.stays_after, allocation, strict=True) if used is not None
        ]
        for stay in after:
            self._arrived_s[stay] = arrival_s
            self._standing[movement.activity.destination][stay] = None
        self._coupled[number] = len(after)
        if failure:
            broken = after[int(failure.pick * len(after))]
            self._arrived_s[broken] += failure.duration_s
            self._known_absent_s[broken] = arrival_s

    def units_at_end(self) -> Counter[tuple[str, str]]:
        """By station and type."""
        standing = (self._stays[s] for stays in self._standing.values() for s in stays)
        return Counter((stay.station, stay.unit_type) for stay in standing)

    def _is_banned(self, number: int, now: int) -> bool:
        """Whether a late empty run would now meet a ban."""
        run, study = self._movements[number].activity, self._study
        if run.kind != "empty" or not study.settings.operations.banned_empty_runs:
            return False
        way, end_s = study.track.way(run.origin, run.destination), now + run.end_s - run.start_s
        return way is not None and study.rules.is_banned(way, self.composition(number), now, end_s)

    def _miss_unit(self, incident: Incident) -> None:
        present = [s for s in self._standing[incident.station] if s not in self._known_absent_s]
        if working := [stay for stay in present if self._booking[stay]]:
            # In order of departure, so that the order in which a plan lists its duties is idle.
            working.sort(key=lambda stay: self._booking[stay] or ())
            stay = working[int(incident.pick * len(working))]
            back_s = incident.start_s + incident.duration_s
            self._arrived_s[stay] = max(self._arrived_s[stay], back_s)
            self._known_absent_s[stay] = -math.inf

    def _ready_s(self, number: int, allocation: Allocation, now: int, since_s: float) -> float:
        """When these units could leave; never, while one of them is not there."""
        used = [stay for stay in allocation if stay is not None]
        arrived_s = max(self._arrived_s[stay] for stay in used)
        if arrived_s > now:
            return math.inf
        movement, study = self._movements[number], self._study
        station, redo_s = movement.activity.origin, study.settings.incidents.coupling_failure_s
        if allocation == movement.stays_before or self._runs_on(number, used):
            ready_s = -math.inf
            for stay in used:
                planned = self._stays[stay]
                earliest_s = self._arrived_s[stay] + planned.needs_s
                for operation in planned.shunting:
                    if self._coupling_fails(station, operation.start_s):
                        earliest_s = max(earliest_s, operation.end_s) + redo_s
                ready_s = max(ready_s, earliest_s)
            return ready_s
        aboard = self._aboard(number, now)
        ready_s = max(
            self._arrived_s[s] + (0 if s in aboard else study.rules.turn_s(station)) for s in used
        )
        if any(self._stays[stay].reserve for stay in used):
            ready_s = max(ready_s, since_s + self._rules.reserve_call_s)
        if self._stand_together(used) and self._in_order(number, used):
            return ready_s
        if not study.rules.depot(station).coupling:
            return math.inf
        start_s = max(ready_s, since_s)
        formations = {self._stays[stay].formation for stay in used}
        only_parted = len(formations) == 1 and self._in_order(number, used)
        takes_s = (
            study.rules.uncoupling_s(station) if only_parted else study.rules.coupling_s(station)
        )
        return start_s + takes_s + redo_s * self._coupling_fails(station, start_s)

    def _aboard(self, number: int, now: float) -> list[int]:
        """The units that have come in on a through train, and are fit to stay on it."""
        own = (s for s in self._movements[number].stays_before if s in self._allocation[number])
        return [s for s in own if self._stays[s].aboard and self._arrived_s[s] <= now]

    def _runs_on(self, number: int, stays: list[int]) -> bool:
        """Whether these are a through train's own units, and none has to be taken off them."""
        planned = self._movements[number].stays_before
        if not all(stay in planned and self._stays[stay].aboard for stay in stays):
            return False
        return self._stand_together(stays) or any(self._stays[stay].shunting for stay in stays)

    def _coupling_fails(self, station: str, start_s: float) -> bool:
        return any(
            f.station == station and 0 <= start_s - f.start_s < f.duration_s for f in self._faults
        )

    def _stand_together(self, stays: list[int]) -> bool:
        formations = {self._stays[stay].formation for stay in stays}
        return len(formations) == 1 and self._coupled[formations.pop()] == len(stays)

    def _in_order(self, number: int, stays: list[int]) -> bool:
        """Whether units stand as the planned ones would, where their order matters."""
        movement = self._movements[number]
        if not movement.ordered:
            return True
        planned = {(self._stays[s].unit_type, self._stays[s].stands) for s in movement.stays_before}
        return all((self._stays[s].unit_type, self._stays[s].stands) in planned for s in stays)

    def _ask(self, own: extensions.DispatchRule, number: int, now: int, ready_s: float) -> float:
        """Do as a user's dispatcher says. Returns when the train is then ready."""
        movement, since_s = self._movements[number], self._known_since_s(number, now)
        offered: dict[extensions.Alternative, Allocation] = {}
        for option in self._options(number, now):
            leaves_s = max(self._ready_s(number, option, now, since_s), now)
            if option == self._allocation[number] or leaves_s == math.inf:
                continue
            stays = [stay for stay in option if stay is not None]
            alternative = extensions.Alternative(
                units=tuple(self._stays[stay].unit_type for stay in stays),
                leaves_s=int(leaves_s),
                short=None in option,
                reserve=any(self._stays[stay].reserve for stay in stays),
                needed_s=min(self._needed_s(stay, number) for stay in stays),
            )
            offered.setdefault(alternative, option)
        due = movement.activity
        trip_id = None if movement.trip is None else due.train
        planned = tuple(self._stays[stay].unit_type for stay in movement.stays_before)
        decision = own(
            extensions.Situation(
                now, due.start_s, due.origin, trip_id, planned, ready_s, tuple(offered)
            )
        )
        if isinstance(decision, extensions.Alternative) and decision in offered:
            self._rebook(number, offered[decision], now)
            self._changed_s[number] = since_s
            return decision.leaves_s
        if decision == "cancel":
            self.cancel(number, now)
        elif decision != "wait":
            raise InputError(
                f"The dispatcher returned {decision!r:.80}. "
                'Return "wait", "cancel", or one of the situation\'s alternatives.'
            )
        return ready_s

    def _known_since_s(self, number: int, now: int) -> float:
        """Since when the dispatcher has known that a train needs other units."""
        absent = (s for s in self._allocation[number] if s is not None and self._arrived_s[s] > now)
        return min([now, *(self._known_absent_s.get(stay, now) for stay in absent)])

    def _find_other_units(self, number: int, now: int, ready_s: float) -> float:
        """Rebook the train if that gets it away sooner. Returns when it is then ready."""
        rules, movement = self._rules, self._movements[number]
        due_s, allocation = movement.activity.start_s, self._allocation[number]
        absent = [s for s in allocation if s is not None and self._arrived_s[s] > now]
        since_s = self._known_since_s(number, now)
        in_doubt = bool(absent) and all(self._known_absent_s.get(s, math.inf) > now for s in absent)
        if ready_s <= due_s + rules.swap_after_s or (in_doubt and now < due_s + rules.swap_after_s):
            return ready_s
        may_shorten = rules.run_short and not (in_doubt and now < due_s + rules.short_after_s)
        best, best_rank = None, (ready_s, -math.inf)
        for option in self._options(number, now):
            short = option.count(None) > allocation.count(None)
            if short and not may_shorten:
                continue
            # Spare units come first, then those whose own train leaves last.
            needed_s = min(self._needed_s(stay, number) for stay in option if stay is not None)
            leaves_s = max(self._ready_s(number, option, now, since_s), now)
            # A full train is worth waiting for, up to `short_after_s`.
            rank = max(leaves_s, due_s + rules.short_after_s + 1) if short else leaves_s, -needed_s
            if rank < best_rank:
                best, best_rank, ready_s = option, rank, leaves_s
        if best:
            self._rebook(number, best, now)
            self._changed_s[number] = since_s
        return ready_s

    def _needed_s(self, stay: int, by_other_than: int) -> float:
        booking = self._booking[stay]
        if booking is None or booking[0] == by_other_than:
            return math.inf
        return self._movements[booking[0]].activity.start_s

    def _options(self, number: int, now: int) -> Iterator[Allocation]:
        movement = self._movements[number]
        types = [self._stays[stay].unit_type for stay in movement.stays_before]
        own = [s for s in self._allocation[number] if s is not None and self._arrived_s[s] <= now]
        formations, loose = defaultdict(list), []
        for stay in self._standing[movement.activity.origin]:
            booking, planned = self._booking[stay], self._stays[stay]
            if self._arrived_s[stay] > now or planned.maintained:
                continue
            if movement.trip is None and planned.reserve:
                continue
            if planned.aboard and booking and booking[0] != number:
                continue
            swappable = self._rules.swap and movement.trip is not None
            if booking is None or booking[0] == number or (swappable and booking[0] > number):
                formations[planned.formation].append(stay)
                if stay not in own and (booking is None or self._coupled[planned.formation] == 1):
                    loose.append(stay)
        loose.sort(key=lambda stay: (self._stays[stay].reserve, -self._needed_s(stay, number)))
        whole = (stays for stays in formations.values() if self._stand_together(stays))
        aboard = self._aboard(number, now)
        own.sort(key=lambda stay: stay not in aboard)
        for stays in (*whole, own + loose, own):
            left, option = list(stays), []
            for unit_type in types:
                stay = next((s for s in left if self._stays[s].unit_type == unit_type), None)
                option.append(stay)
                left = [s for s in left if s != stay]
            used = len(option) - option.count(None)
            # Units that a later train needs are not broken up.
            takes_apart = stays is not own and left and stays[0] not in (*own, *loose)
            if (
                used >= min(self._study.settings.operations.min_units, len(types))
                and not takes_apart
                and all(stay in option for stay in aboard)
                and (not self._wear or self._keeps_visits(number, option))
                and (used == len(types) or self._may_run_as(movement, option))
            ):
                yield option

    def _keeps_visits(self, number: int, allocation: Allocation) -> bool:
        """Whether each unit that changes its duty still reaches a workshop in time."""
        planned, present = self._movements[number].stays_before, self._allocation[number]
        for place, (stay, own) in enumerate(zip(allocation, present, strict=True)):
            if stay is None or stay in present:
                continue
            if not self._roster.lasts(self._wear[stay], planned[place]):
                return False
            if (booking := self._booking[stay]) and own is not None and own not in allocation:
                in_return = self._movements[booking[0]].stays_before[booking[1]]
                if not self._roster.lasts(self._wear[own], in_return):
                    return False
        return True

    def _may_run_as(self, movement: Movement, allocation: Allocation) -> bool:
        """Whether the study's rules on compositions let a train run short."""
        if movement.trip is None:
            return True
        train = tuple(self._stays[stay].unit_type for stay in allocation if stay is not None)
        return not self._study.rules.unmet_rule(self._study.timetable.trips[movement.trip], train)

    def _rebook(self, number: int, allocation: Allocation, now: int) -> None:
        displaced = [s for s in self._allocation[number] if s is not None and s not in allocation]
        for stay in displaced:
            self._booking[stay] = None
        for place, stay in enumerate(allocation):
            if stay is None:
                continue
            if (booking := self._booking[stay]) and booking[0] != number:
                alike = (
                    s for s in displaced if self._stays[s].unit_type == self._stays[stay].unit_type
                )
                # With nothing to give in return, the other train waits for a unit that never comes.
                given = next(alike, None)
                displaced = [s for s in displaced if s != given]
                given = self._never_coming(stay, now) if given is None else given
                self._allocation[booking[0]][booking[1]], self._booking[given] = given, booking
                self._changed_s[booking[0]] = now
            self._booking[stay] = number, place
        self._allocation[number] = allocation

    def _never_coming(self, like: int, now: int) -> int:
        self._stays = [*self._stays, self._stays[like]]
        self._arrived_s.append(math.inf)
        self._booking.append(None)
        self._wear += self._wear[like : like + 1]
        self._known_absent_s[len(self._stays) - 1] = now
        return len(self._stays) - 1

    def _depart(self, number: int) -> None:
        movement, allocation = self._movements[number], self._allocation[number]
        used = [stay for stay in allocation if stay is not None]
        if allocation != movement.stays_before:
            planned_shunting = any(self._stays[stay].shunting for stay in movement.stays_before)
            formed = self._stand_together(used) and self._in_order(number, used)
            if not (planned_shunting or formed):
                self.actions["shunting"] += 1
                self.shunted_at.append(movement.activity.origin)
            self.actions["reserves"] += sum(self._stays[stay].reserve for stay in used)
            self.actions["swaps"] += not set(used) <= set(movement.stays_before)
            for stay, after in zip(allocation, movement.stays_after, strict=True):
                if stay is None:
                    self._known_absent_s[after] = movement.activity.start_s
        self.departures.append((number, allocation))
        for stay, after in zip(allocation, movement.stays_after, strict=True) if self._wear else ():
            if stay is not None and not self._stays[after].maintained:
                self._wear[after] = self._roster.worn(self._wear[stay], number)
        for stay in used:
            del self._standing[movement.activity.origin][stay]
            self._coupled[self._stays[stay].formation] -= 1

    def cancel(self, number: int, now: int) -> None:
        """The movement does not run, and its units are spare."""
        self.cancelled.add(number)
        for stay in self._allocation[number]:
            if stay is not None:
                self._booking[stay] = None
        for stay in self._movements[number].stays_after:
            self._known_absent_s[stay] = now
