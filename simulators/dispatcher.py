"""Who decides, seeing only the present, what a train does when its units are not ready.

docs/simulator.md gives the rules. The ledger knows where the units are, and carries decisions out.
"""

import math
from collections.abc import Iterator

from ..pipeline.errors import InputError
from ..pipeline.model.extensions import Alternative, DispatchRule, Situation
from ..pipeline.study import Study
from .ledger import Allocation, Ledger, filled
from .stabling import Stabling
from .stand_ins import StandIns

_LOOKS_AGAIN_S = 30


class Dispatcher:
    """Waits, swaps units, runs a train short, or cancels it."""

    def __init__(self, study: Study, ledger: Ledger, stabling: Stabling) -> None:
        self.ledger = ledger
        self._study = study
        self._stabling = stabling

    def review(self, number: int, now: int) -> int:
        """When to look at a movement again; `now` once it has left or is cancelled."""
        ledger = self.ledger
        due_s = ledger.roster.movements[number].activity.start_s
        ready_s = self._decide(number, now)
        if number in ledger.cancelled:
            return now
        if ready_s <= now and now > due_s and self._is_banned(number, now):
            ready_s = math.inf
        if ready_s <= now:
            ledger.depart(number)
            return now
        cancel_s = due_s + self._study.settings.dispatcher.cancel_after_s
        if now >= cancel_s and self._may_cancel(number, now, ready_s):
            ledger.cancel(number, now)
            return now
        # Waking for a repaired unit is only a way of not polling: nothing is decided on it before.
        repaired_s = (ledger.arrived_s[stay] for stay in filled(ledger.allocation[number]))
        times_s = [ready_s, now + _LOOKS_AGAIN_S, cancel_s, *repaired_s]
        return int(min(time_s for time_s in times_s if time_s > now))

    def _decide(self, number: int, now: int) -> float:
        """Give a train other units if it needs them. Returns when it is then ready."""
        ledger = self.ledger
        since_s = ledger.changed_s.get(number, now)
        ready_s = ledger.ready_s(number, ledger.allocation[number], now, since_s)
        if ready_s <= now:
            return ready_s
        users_rule = self._study.extensions.dispatcher
        if users_rule:
            return self._ask(users_rule, number, now, ready_s)
        return self._find_other_units(number, now, ready_s)

    def _find_other_units(self, number: int, now: int, ready_s: float) -> float:
        """Rebook the train if that gets it away sooner. Returns when it is then ready."""
        ledger = self.ledger
        rules = self._study.settings.dispatcher
        due_s = ledger.roster.movements[number].activity.start_s
        may_yet_come = self._may_yet_come(number, now)
        if ready_s <= due_s + rules.swap_after_s:
            return ready_s
        if may_yet_come and now < due_s + rules.swap_after_s:
            return ready_s
        may_shorten = rules.run_short and not (may_yet_come and now < due_s + rules.short_after_s)
        best = None
        best_rank = (ready_s, -math.inf)
        for option, leaves_s, needed_s in self._options(number, now):
            is_shorter = option.count(None) > ledger.allocation[number].count(None)
            if is_shorter and not may_shorten:
                continue
            # A full train is worth waiting for, up to `short_after_s`.
            counts_as_s = max(leaves_s, due_s + rules.short_after_s + 1) if is_shorter else leaves_s
            # Spare units come first, then those whose own train leaves last.
            rank = (counts_as_s, -needed_s)
            if rank < best_rank:
                best = option
                best_rank = rank
                ready_s = leaves_s
        if best:
            ledger.rebook(number, best, now, self._known_since_s(number, now))
        return ready_s

    def _ask(self, rule: DispatchRule, number: int, now: int, ready_s: float) -> float:
        """Do as a user's dispatcher says. Returns when the train is then ready."""
        ledger = self.ledger
        movement = ledger.roster.movements[number]
        offered: dict[Alternative, Allocation] = {}
        for option, leaves_s, needed_s in self._options(number, now):
            if option == ledger.allocation[number] or leaves_s == math.inf:
                continue
            alternative = Alternative(
                units=ledger.types_of(filled(option)),
                leaves_s=int(leaves_s),
                short=None in option,
                reserve=any(ledger.stays[stay].reserve for stay in filled(option)),
                needed_s=needed_s,
            )
            offered.setdefault(alternative, option)
        situation = Situation(
            now_s=now,
            due_s=movement.activity.start_s,
            station=movement.activity.origin,
            trip_id=None if movement.trip is None else movement.activity.train,
            planned=ledger.types_of(movement.stays_before),
            ready_s=ready_s,
            alternatives=tuple(offered),
        )
        decision = rule(situation)
        if isinstance(decision, Alternative) and decision in offered:
            ledger.rebook(number, offered[decision], now, self._known_since_s(number, now))
            return decision.leaves_s
        if decision == "cancel":
            ledger.cancel(number, now)
        elif decision != "wait":
            raise InputError(
                f"The dispatcher returned {decision!r:.80}. "
                'Return "wait", "cancel", or one of the situation\'s alternatives.'
            )
        return ready_s

    def _options(self, number: int, now: int) -> Iterator[tuple[Allocation, float, float]]:
        """Each choice of units, when it could leave, and when another train needs one of them."""
        ledger = self.ledger
        since_s = self._known_since_s(number, now)
        for option in StandIns(self._study, ledger, self._stabling, number, now).options():
            leaves_s = max(ledger.ready_s(number, option, now, since_s), now)
            needed_s = min(ledger.needed_s(stay, number) for stay in filled(option))
            yield option, leaves_s, needed_s

    def _may_yet_come(self, number: int, now: int) -> bool:
        """Whether a train lacks units, and all of them are merely late, as far as is known."""
        absent = self.ledger.absent(number, now)
        known_s = self.ledger.known_absent_s
        return bool(absent) and all(known_s.get(stay, math.inf) > now for stay in absent)

    def _known_since_s(self, number: int, now: int) -> float:
        """Since when the dispatcher has known that a train needs other units."""
        known_s = self.ledger.known_absent_s
        return min([now, *(known_s.get(stay, now) for stay in self.ledger.absent(number, now))])

    def _may_cancel(self, number: int, now: int, ready_s: float) -> bool:
        """A train that can still run is kept if it runs through, or if its units cannot stay."""
        ledger = self.ledger
        if ready_s < math.inf and ledger.aboard(number, now):
            return False
        if ready_s == math.inf and not self._may_yet_come(number, now):
            return True
        movement = ledger.roster.movements[number]
        missed = [ledger.stays[stay] for stay in movement.stays_after]
        return self._stabling.may_hold_back(movement, missed, ledger.surplus, now)

    def _is_banned(self, number: int, now: int) -> bool:
        """Whether a late empty run would now meet a ban."""
        study = self._study
        run = self.ledger.roster.movements[number].activity
        if run.kind != "empty" or not study.settings.operations.banned_empty_runs:
            return False
        way = study.track.way(run.origin, run.destination)
        end_s = now + run.end_s - run.start_s
        train = self.ledger.composition(number)
        return way is not None and study.rules.is_banned(way, train, now, end_s)
