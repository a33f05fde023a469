"""What the plans that did not fit have taught about the track, as changes to a model's moves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ....pipeline.clock import DAY_S
from ....pipeline.model.timetable import Timetable
from ....pipeline.study import Study
from ....pipeline.study.costs import empty_run_cost
from ....pipeline.study.track import FreeTrack
from ..moves import Move, TrackLimit, Transfer
from ..network import Network, period_ends
from ..shunting import shunting
from .free_times import FreeStarts, RunTimes, Spans


class PathOffers:
    """Plain data, so that it can be sent to other ranks. A new one changes nothing."""

    def __init__(self, fixed_until_s: int = 0) -> None:
        self._fixed_until_s = fixed_until_s
        self._free: dict[tuple[str, str], FreeStarts] = {}  # on the ways that have been checked
        self._nights: Spans | None = None  # if given, the other ways are open only then
        self._alternatives: dict[RunTimes, list[RunTimes]] = defaultdict(list)
        self._limits: dict[RunTimes, list[TrackLimit]] = defaultdict(list)

    def has_checked(self, ends: tuple[str, str]) -> bool:
        """Whether runs between these stations are offered only where no trip is in their way."""
        return ends in self._free

    def check(self, study: Study, timetable: Timetable, ways: Iterable[tuple[str, str]]) -> None:
        """Make that so for these ways."""
        track = FreeTrack(study, timetable, study.settings.operations.cyclic)
        for ends in ways:
            self._free[ends] = FreeStarts.on(study, track, ends, 0, timetable.period_s + DAY_S)

    def close_unchecked_by_day(self, timetable: Timetable) -> None:
        """Offer runs on the other ways only while no trip is under way."""
        spans = sorted(
            (trip.departure_s + offset_s, trip.arrival_s + offset_s)
            for trip in timetable.trips
            for offset_s in (-timetable.period_s, 0, timetable.period_s)
        )
        self._nights = []
        quiet_from_s = 0
        for departure_s, arrival_s in spans:
            if departure_s > quiet_from_s:
                self._nights.append((quiet_from_s, departure_s))
            quiet_from_s = max(quiet_from_s, arrival_s)

    def forbid_together(self, runs: list[RunTimes]) -> None:
        """Let the model make all of these runs but one."""
        limit = TrackLimit(frozenset(runs), len(runs) - 1)
        for run in dict.fromkeys(runs):
            self._limits[run].append(limit)

    def add_alternatives(self, run: RunTimes, paths: list[RunTimes]) -> None:
        """Offer these paths wherever this run is offered."""
        self._alternatives[run] += paths

    def network(self, study: Study, network: Network) -> Network:
        """The network with its runs on these terms, and with the shunting that new runs need."""
        if not self._free and not self._limits:
            return network
        inner = [move for move in network.moves if move.kind not in ("wrap", "start", "end")]
        moves = self.moves(study, inner)
        known = set(map(_effect, inner))
        new_runs = [move for move in moves if _effect(move) not in known]
        for move in shunting(study, new_runs):
            if move.start_s >= self._fixed_until_s and _effect(move) not in known:
                moves.append(move)
        return Network([*moves, *period_ends(study, moves)])

    def moves(self, study: Study, moves: Iterable[Move]) -> list[Move]:
        """The same moves, with each empty run replaced by those that stand for it."""
        others = []
        runs: dict[object, Move] = {}
        paths: dict[RunTimes, list[RunTimes]] = {}
        for move in moves:
            if move.kind != "empty" or move.bounds:
                others.append(move)
                continue
            run = RunTimes.of(move)
            if run not in paths:
                paths[run] = self._paths_for(study, run)
            for moved in self._on_paths(study, move, paths[run]):
                first = runs.setdefault(_effect(moved), moved)
                first.rare &= moved.rare
        return [*others, *runs.values()]

    def _paths_for(self, study: Study, run: RunTimes) -> list[RunTimes]:
        paths = self._free_of_trips(study, run)
        # The list grows as it is read: an alternative may have some of its own.
        for path in paths:
            paths += [other for other in self._alternatives.get(path, ()) if other not in paths]
        return [path for path in paths if path.start_s >= self._fixed_until_s]

    def _free_of_trips(self, study: Study, run: RunTimes) -> list[RunTimes]:
        free = self._free.get(run.ends)
        takes_s = run.end_s - run.start_s
        if free is None and self._nights is not None:
            long_enough = [span for span in self._nights if span[1] - span[0] > takes_s]
            free = FreeStarts({takes_s: [(start, end - takes_s) for start, end in long_enough]})
        period_s = study.timetable.period_s
        if free is None or run.start_s > period_s + DAY_S:
            return [run]
        earlier = free.no_later_than(run)
        if not earlier and study.settings.operations.cyclic:
            earlier = free.no_later_than(run.at(run.start_s + period_s, takes_s))
        return list(dict.fromkeys(path for path in (earlier, free.no_earlier_than(run)) if path))

    def _on_paths(self, study: Study, move: Move, paths: list[RunTimes]) -> Iterator[Move]:
        if paths == [RunTimes.of(move)] and paths[0] not in self._limits:
            yield move
            return
        way = study.track.way(move.origin, move.destination)
        assert way
        train = move.composition
        for path in paths:
            if not study.rules.is_banned(way, train, path.start_s, path.end_s):
                yield replace(
                    move,
                    start_s=path.start_s,
                    end_s=path.end_s,
                    cost=empty_run_cost(study, train, way.km, path.start_s, move.destination),
                    takes=_later(move.takes, path.start_s - move.start_s),
                    gives=_later(move.gives, path.end_s - move.end_s),
                    track_limits=tuple(self._limits.get(path, ())),
                )


def _effect(move: Move) -> tuple[object, ...]:
    return move.kind, move.takes, move.gives


def _later(transfers: tuple[Transfer, ...], seconds: int) -> tuple[Transfer, ...]:
    return tuple((timeline, time_s + seconds, count) for timeline, time_s, count in transfers)
