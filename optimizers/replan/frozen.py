"""What has happened by `replan.frozen_until`, as moves that every flow must make.

Each unit passes from one such move to the next on a time line of its own, so its duty stays as it
was. After the last it joins the network, in which nothing else may start before that time.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import permutations, takewhile

from ...pipeline.clock import short_time
from ...pipeline.errors import InputError
from ...pipeline.model.fleet import Composition
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.study import Study
from ...pipeline.study.costs import composition_change_cost, empty_run_cost, km_of
from ..circulation.empty_run_rules import empty_run
from ..circulation.moves import Move, StockChange, Timeline, Transfer, aboard, kept, loose, standing
from .changes import TripPair
from .links import link_place

_Key = tuple[str, str]  # of a train: its kind and label


def _key(activity: Activity) -> _Key:
    return activity.kind, activity.train


class Past:
    """The old plan up to a time. A withdrawn unit does no more after it."""

    def __init__(self, study: Study, old: Plan, until_s: int, withdrawn: Collection[str]) -> None:
        self._study = study
        self._old = old
        self._withdrawn = set(withdrawn)
        self._work = {duty.unit: self._work_of(duty) for duty in old.duties}
        self.until_s, self._done = self._cut(until_s)
        self.trips = {a.train for done in self._done.values() for a in done if a.kind == "trip"}
        self._require_same_trips()
        # A unit that is withdrawn before it has done anything is not in the plan at all.
        self._duties = [d for d in old.duties if self._done[d.unit] or d.unit not in withdrawn]
        self._trains: dict[_Key, list[tuple[Duty, int]]] = defaultdict(list)
        for duty in self._duties:
            for step, activity in enumerate(self._done[duty.unit]):
                self._trains[_key(activity)].append((duty, step))

    def starts(self) -> Counter[Timeline]:
        """The trains that stand at each station as the period starts."""
        by_unit = {duty.unit: duty for duty in self._old.duties}
        pieces = defaultdict(list)
        for duty in self._duties:
            later = duty
            periods = 0
            while not self._work[later.unit] and periods < len(by_unit):
                later = by_unit.get(later.next_unit, later)
                periods = periods + 1
            first = next(iter(self._work[later.unit]), None)
            alone = (
                not first
                or first.kind == "couple"
                or self._study.rules.couples_freely(first.origin)
            )
            piece = duty.unit if alone or not first else (periods, _key(first))
            pieces[duty.start_station, piece].append(duty.unit_type)
        return Counter((at, self._study.fleet.in_order(types)) for (at, _), types in pieces.items())

    def imposed_on(self, moves: Sequence[Move], links: Collection[TripPair]) -> list[Move]:
        """The moves that are still open, and those of the past, but for the period's ends."""
        of_trips = {(m.trip.id, m.composition): m for m in moves if m.trip}
        past = [self._move(members, of_trips) for members in self._trains.values()]
        future = [m for m in moves if not (m.trip and m.trip.id in self.trips)]
        # A time line needs an event to have a start, even if its train then stands all day.
        there = []
        now_s = self.until_s
        for station, train in self.starts():
            line = kept(station, train, now_s)
            ends = (station, now_s, station, now_s)
            there.append(Move("wait", train, *ends, 0, line, line, bounds=(0, 0)))
        return [*past, *self._exits(of_trips, links), *self._postponed(future), *there]

    def _work_of(self, duty: Duty) -> list[Activity]:
        """Visits are booked afterwards, and shunting that is free needs no move."""
        return [
            activity
            for activity in duty.activities
            if activity.moves
            or (
                activity.kind != "maintenance"
                and not self._study.rules.couples_freely(activity.origin)
            )
        ]

    def _cut(self, until_s: int) -> tuple[int, dict[str, list[Activity]]]:
        """The time up to which the plan is really frozen, and what each unit has done by then.

        A through train that has yet to leave a stop is parted and formed by the model. But if a
        unit that it dropped has gone on already, the whole stop is past.
        """
        while True:
            still_open = self._open_shunting(until_s)
            keys = {key for key, _ in still_open}
            done = {
                unit: [a for a in work if a.start_s < until_s and _key(a) not in keys]
                for unit, work in self._work.items()
            }
            later_s = until_s
            for unit, activities in done.items():
                later_s = max([later_s, *self._stops_end_s(unit, activities, still_open)])
            if later_s == until_s:
                return until_s, done
            until_s = later_s

    def _open_shunting(self, until_s: int) -> set[tuple[_Key, int]]:
        """The shunting for through trains that have yet to leave, each with that departure."""
        through = self._study.timetable.through
        found = set()
        for work in self._work.values():
            run = next((a for a in work if a.moves and a.start_s >= until_s), None)
            if run and run.kind == "trip" and run.train in through.before:
                earlier = reversed(work[: work.index(run)])
                shunting = takewhile(lambda activity: not activity.moves, earlier)
                found.update((_key(activity), run.start_s) for activity in shunting)
        return found

    def _stops_end_s(
        self, unit: str, done: list[Activity], still_open: set[tuple[_Key, int]]
    ) -> Iterator[int]:
        """The ends of the through trains' stops that a unit has already left behind."""
        planned = self._work[unit][: len(done)]
        if done != planned:
            skipped = set(map(_key, planned))
            yield from (leaves_s + 1 for key, leaves_s in still_open if key in skipped)
        for run in done[:-1]:
            if run.kind == "trip":
                for onward in self._study.timetable.through.after.get(run.train, ()):
                    yield onward.departure_s + 1

    def _require_same_trips(self) -> None:
        """A trip that is under way may end elsewhere, or later."""
        timetable = self._study.timetable
        old = self._old.timetable
        early = {trip.id for trip in timetable.trips if trip.departure_s < self.until_s}
        for name in sorted(early | self.trips):
            was = old.trip(name) if name in self.trips else None
            now = timetable.trip(name) if name in timetable.trip_index else None
            if was and now and (was.origin, was.departure_s) == (now.origin, now.departure_s):
                over = min(was.arrival_s, now.arrival_s) < self.until_s
                if not over or (was.destination, was.arrival_s) == (now.destination, now.arrival_s):
                    continue
            problem = "is not the same in the study and in the old plan"
            leaves_s = min(trip.departure_s for trip in (was, now) if trip)
            raise InputError(
                f"Trip {name} leaves at {short_time(leaves_s)}, before replan.frozen_until, and "
                f"{problem}. Freeze the plan only until then, or restore the trip."
            )

    def _train(self, duties: Sequence[Duty]) -> Composition:
        return self._study.fleet.in_order([duty.unit_type for duty in duties])

    def _on_its_line(
        self, duty: Duty, step: int, station: str, time_s: int
    ) -> tuple[Transfer, ...]:
        """A unit on its own time line, before this step of its duty."""
        return kept(aboard(station, "past", duty.unit, str(step)), (duty.unit_type,), time_s)

    def _ends_whole(self, members: list[tuple[Duty, int]]) -> bool:
        """Whether a train is a trip after which all its units are open to the model."""
        return all(
            step + 1 == len(done := self._done[duty.unit])
            and done[step].kind == "trip"
            and duty.unit not in self._withdrawn
            for duty, step in members
        )

    def _move(
        self, members: list[tuple[Duty, int]], of_trips: dict[tuple[str, Composition], Move]
    ) -> Move:
        study = self._study
        (first, step) = members[0]
        act = self._done[first.unit][step]
        train = self._train([duty for duty, _ in members])
        ends = act.origin, act.start_s, act.destination, act.end_s
        if act.kind == "trip":
            move = of_trips[act.train, train]
        elif act.kind == "empty":
            km = km_of(study, self._old, act)
            move = Move(
                "empty", train, *ends, empty_run_cost(study, train, km, act.start_s, ends[2])
            )
        else:
            kind = "couple" if act.kind == "couple" else "uncouple"
            move = Move(kind, train, *ends, composition_change_cost(study, act.start_s, act.origin))
        takes: tuple[Transfer, ...] = ()
        gives: tuple[Transfer, ...] = ()
        for duty, step in members:
            alone = self._on_its_line(duty, step, move.origin, move.start_s)
            takes += alone if step else loose(move.origin, (duty.unit_type,), move.start_s)
            gives += self._on_its_line(duty, step + 1, move.destination, move.end_s)
        if act.kind != "couple" and not any(step for _, step in members):
            takes = standing(study, move.origin, train, move.start_s)
        if self._ends_whole(members):
            gives = move.gives
        parks = tuple(self._parks(move, members)) if move.trip else None
        return replace(move, takes=takes, gives=gives, bounds=(1, 1), parks=parks)

    def _parks(self, move: Move, members: list[tuple[Duty, int]]) -> Iterator[StockChange]:
        through = self._study.timetable.through
        for duty, step in members:
            done = self._done[duty.unit]
            unit = (duty.unit_type,)
            came = next((a for a in reversed(done[:step]) if a.moves), None)
            goes = next((a for a in done[step + 1 :] if a.moves), None)
            if not (came and came.runs_on_as(done[step], through)):
                yield move.origin, move.start_s, unit, -1
            in_the_model = self._ends_whole(members) and done[step].train in through.after
            if not (in_the_model or (goes and done[step].runs_on_as(goes, through))):
                yield move.destination, move.end_s, unit, 1

    def _exits(
        self, of_trips: dict[tuple[str, Composition], Move], links: Collection[TripPair]
    ) -> Iterator[Move]:
        """Each group of coupled units goes to the station's stock, or on with its old plan."""
        pieces = defaultdict(list)
        for duty in (duty for duty in self._duties if self._done[duty.unit]):
            done = self._done[duty.unit]
            if not self._ends_whole(self._trains[_key(done[-1])]):
                following = next(iter(self._work[duty.unit][len(done) :]), None)
                apart = done[-1].kind == "uncouple" or self._study.rules.couples_freely(
                    done[-1].destination
                )
                goes_on = following and following.kind != "couple" and _key(following)
                pieces[_key(done[-1]), apart and (goes_on or duty.unit)].append(duty)
        for piece in pieces.values():
            station, ready_s = self._ready(piece)
            train = self._train(piece)
            ends = (station, ready_s, station, ready_s)
            takes = sum(
                (self._on_its_line(d, len(self._done[d.unit]), station, ready_s) for d in piece), ()
            )
            if self._withdrawn & {duty.unit for duty in piece}:
                yield from self._held_back(piece, takes, station, max(ready_s, self.until_s))
                continue
            for gives in (
                standing(self._study, station, train, ready_s),
                *self._as_planned(piece, of_trips, links),
            ):
                yield Move("wait", train, *ends, 0, takes, gives)

    def _ready(self, piece: list[Duty]) -> tuple[str, int]:
        """Where a group's last frozen work leaves it, and when it can leave there."""
        station = ""
        ready_s = 0
        for duty in piece:
            time_s = 0
            for act in self._done[duty.unit]:
                if act.kind == "trip":
                    act = Activity.running(self._study.timetable.trip(act.train))
                station = act.destination
                turned_s = act.end_s + self._study.rules.turn_s(station)
                time_s = turned_s if act.moves else max(time_s + act.end_s - act.start_s, act.end_s)
            ready_s = max(ready_s, time_s)
        return station, ready_s

    def _as_planned(
        self,
        piece: list[Duty],
        of_trips: dict[tuple[str, Composition], Move],
        links: Collection[TripPair],
    ) -> Iterator[tuple[Transfer, ...]]:
        (station, ready_s) = self._ready(piece)
        train = self._train(piece)
        pairs = set()
        for duty in piece:
            work = self._work[duty.unit]
            count = len(self._done[duty.unit])
            last = next((a.train for a in reversed(work[:count]) if a.kind == "trip"), "")
            pairs.add((last, next((a.train for a in work[count:] if a.kind == "trip"), "")))
        if len(pairs) == 1 and (link := min(pairs)) in links:
            yield kept(link_place(station, link), train, ready_s)
        elif len(seconds := {second for _, second in pairs}) == 1:
            move = of_trips.get((seconds.pop(), train))
            if (
                move
                and move.origin == station
                and move.trip
                and move.trip.id not in self._study.timetable.through.before
            ):
                yield tuple((line, ready_s, count) for line, _, count in move.takes)

    def _held_back(
        self, piece: list[Duty], takes: tuple[Transfer, ...], station: str, start_s: int
    ) -> Iterator[Move]:
        """Withdrawn units stand until the last trip has left, and may then run home."""
        study = self._study
        train = self._train(piece)
        takes_s = study.rules.uncoupling_s(station)
        back_s = max(study.timetable.trips[-1].departure_s + 1, start_s + takes_s)
        piece_out = [duty for duty in piece if duty.unit in self._withdrawn]
        if len(piece_out) == len(piece) or not study.rules.depot(station).coupling:
            held = train
            gives = standing(study, station, train, back_s)
            yield Move("wait", train, station, start_s, station, start_s, 0, takes, gives)
        else:
            held = self._train(piece_out)
            end_s = start_s + takes_s
            times_s = (back_s if duty in piece_out else end_s for duty in piece)
            gives = tuple(
                ((station, (d.unit_type,)), t, 1) for d, t in zip(piece, times_s, strict=True)
            )
            cost = composition_change_cost(study, start_s, station)
            yield Move(
                "uncouple",
                train,
                station,
                start_s,
                station,
                end_s,
                cost,
                takes,
                gives,
                bounds=(1, 1),
            )
        trains = [c for c in study.fleet.compositions if Counter(c) <= Counter(held)]
        yield from self._runs([(station, other) for other in study.rules.depots], trains, back_s)

    def _runs(
        self, pairs: Sequence[tuple[str, str]], trains: Sequence[Composition], start_s: int
    ) -> Iterator[Move]:
        study = self._study
        for origin, destination in pairs if study.settings.operations.empty_runs else ():
            if origin != destination and (way := study.track.way(origin, destination)):
                for train in trains:
                    if not study.rules.is_banned(way, train, start_s, start_s + way.run_s):
                        yield empty_run(study, train, way, start_s)

    def _postponed(self, moves: list[Move]) -> list[Move]:
        """An empty run or shunting that was on offer earlier is on offer now."""
        study = self._study
        now_s = self.until_s
        early = {}
        later = list(
            self._runs(list(permutations(study.rules.depots, 2)), study.fleet.compositions, now_s)
        )
        for move in moves:
            # A through train's own shunting is the only kind that comes with `parks`.
            if (
                move.kind in ("wait", "trip", "reserve")
                or move.start_s >= now_s
                or move.parks is not None
            ):
                later.append(move)
            elif moved := _starting_at(study, move, now_s):
                early[moved.kind, moved.takes, moved.gives] = moved
        return [*later, *early.values()]


def _starting_at(study: Study, move: Move, start_s: int) -> Move | None:
    delay_s = start_s - move.start_s
    train = move.composition
    takes, gives = (
        tuple((x, t + delay_s, n) for x, t, n in side) for side in (move.takes, move.gives)
    )
    if move.kind == "empty":
        way = study.track.way(move.origin, move.destination)
        if not way or study.rules.is_banned(way, train, start_s, move.end_s + delay_s):
            return None
        cost = empty_run_cost(study, train, way.km, start_s, move.destination)
    else:
        was, now = (composition_change_cost(study, t, move.origin) for t in (move.start_s, start_s))
        cost = move.cost + now - was
    times = {"start_s": start_s, "end_s": move.end_s + delay_s}
    return replace(move, **times, cost=cost, takes=takes, gives=gives)
