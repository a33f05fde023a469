"""The units at a station with which a train could leave, within the operating rules."""

from collections import defaultdict
from collections.abc import Iterator

from ..pipeline.study import Study
from .ledger import Allocation, Ledger, filled
from .stabling import Stabling


class StandIns:
    """For one movement that is due, at one time."""

    def __init__(
        self, study: Study, ledger: Ledger, stabling: Stabling, number: int, now: int
    ) -> None:
        self._study = study
        self._ledger = ledger
        self._stabling = stabling
        self._number = number
        self._now = now
        self._movement = ledger.roster.movements[number]

    def options(self) -> Iterator[Allocation]:
        """Whole trains that stand there; then its own units, made up with loose ones or alone."""
        ledger = self._ledger
        booked = filled(ledger.allocation[self._number])
        present = [stay for stay in booked if ledger.arrived_s[stay] <= self._now]
        aboard = ledger.aboard(self._number, self._now)
        present.sort(key=lambda stay: stay not in aboard)
        formations, loose = self._available(present)
        for stays in (*filter(ledger.stand_together, formations), present + loose, present):
            option, left_over = self._formed_from(stays)
            # Units that a later train needs are not broken up.
            takes_apart = left_over and stays[0] not in (*present, *loose)
            keeps_aboard = all(stay in option for stay in aboard)
            if keeps_aboard and not takes_apart and self._is_allowed(option):
                yield option

    def _available(self, present: list[int]) -> tuple[list[list[int]], list[int]]:
        """The units that may be taken, by formation. Then those that may be taken singly."""
        ledger = self._ledger
        formations = defaultdict(list)
        loose = []
        for stay in filter(self._may_take, ledger.standing[self._movement.activity.origin]):
            formation = ledger.stays[stay].formation
            formations[formation].append(stay)
            is_single = ledger.booking[stay] is None or ledger.coupled[formation] == 1
            if is_single and stay not in present:
                loose.append(stay)
        loose.sort(key=lambda s: (ledger.stays[s].reserve, -ledger.needed_s(s, self._number)))
        return list(formations.values()), loose

    def _may_take(self, number: int) -> bool:
        ledger = self._ledger
        stay = ledger.stays[number]
        booking = ledger.booking[number]
        is_trip = self._movement.trip is not None
        if ledger.arrived_s[number] > self._now or stay.maintained:
            return False
        if stay.reserve and not is_trip:
            return False
        if booking is None:
            return not self._stabling.is_needed_for_the_night(stay, ledger.surplus)
        if booking[0] == self._number:
            return True
        may_swap = is_trip and self._study.settings.dispatcher.swap and not stay.aboard
        return may_swap and booking[0] > self._number

    def _formed_from(self, stays: list[int]) -> tuple[Allocation, list[int]]:
        """Each place is filled by the first unit of its type. Also returns those left over."""
        ledger = self._ledger
        left_over = list(stays)
        option: Allocation = []
        for unit_type in ledger.types_of(self._movement.stays_before):
            stay = next((s for s in left_over if ledger.stays[s].unit_type == unit_type), None)
            option.append(stay)
            if stay is not None:
                left_over.remove(stay)
        return option, left_over

    def _is_allowed(self, option: Allocation) -> bool:
        units = len(filled(option))
        if units < min(self._study.settings.operations.min_units, len(option)):
            return False
        if self._ledger.wear and not self._keeps_visits(option):
            return False
        return units == len(option) or self._may_run_short(option)

    def _keeps_visits(self, option: Allocation) -> bool:
        """Whether each unit that changes its duty still reaches a workshop in time."""
        ledger = self._ledger
        roster = ledger.roster
        booked = ledger.allocation[self._number]
        for stay, displaced, planned in zip(
            option, booked, self._movement.stays_before, strict=True
        ):
            if stay is None or stay in booked:
                continue
            if not roster.lasts(ledger.wear[stay], planned):
                return False
            booking = ledger.booking[stay]
            if booking and displaced is not None and displaced not in option:
                in_return = roster.movements[booking[0]].stays_before[booking[1]]
                if not roster.lasts(ledger.wear[displaced], in_return):
                    return False
        return True

    def _may_run_short(self, option: Allocation) -> bool:
        """The rules on compositions must allow it, and the units left behind must have room."""
        ledger = self._ledger
        movement = self._movement
        if movement.trip is not None:
            trip = self._study.timetable.trips[movement.trip]
            if self._study.rules.unmet_rule(trip, ledger.types_of(filled(option))):
                return False
        places = zip(option, movement.stays_after, strict=True)
        missed = [ledger.stays[after] for stay, after in places if stay is None]
        return self._stabling.may_hold_back(movement, missed, ledger.surplus, self._now)
