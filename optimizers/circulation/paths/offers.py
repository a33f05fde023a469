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
from .free_times import FreeStarts, RunTimes

_TOKEN_SHARE = 1e-3  # of the cheapest unit's day


class PathOffers:
    """Plain data, so that it can be sent to other ranks. A new one changes nothing."""

    def __init__(self, fixed_until_s: int = 0) -> None:
        self._fixed_until_s = fixed_until_s
        self._least_cost = 0.0  # of a run
        self._free: dict[tuple[str, str], FreeStarts] = {}  # on the ways that have been checked
        self.only_ways: set[tuple[str, str]] | None = None  # if given, no others are offered
        self._alternatives: dict[RunTimes, list[RunTimes]] = defaultdict(list)
        self._limits: dict[RunTimes, list[TrackLimit]] = defaultdict(list)

    def charge_for_runs(self, study: Study) -> None:
        """Give runs that cost nothing a token price."""
        days = [unit.cost_per_day for unit in study.fleet.types.values() if unit.cost_per_day]
        self._least_cost = _TOKEN_SHARE * min(days, default=1)

    def has_checked(self, ends: tuple[str, str]) -> bool:
        """Whether runs between these stations are offered only where no trip is in their way."""
        return ends in self._free

    def check(self, study: Study, timetable: Timetable, ways: Iterable[tuple[str, str]]) -> None:
        """Make that so for these ways."""
        track = FreeTrack(study, timetable, study.settings.operations.cyclic)
        for ends in ways:
            self._free[ends] = FreeStarts.on(study, track, ends, 0, timetable.period_s + DAY_S)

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
        if not (self._free or self._limits or self._least_cost):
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
                if _effect(moved) not in runs or not moved.rare:
                    runs[_effect(moved)] = moved
        return [*others, *runs.values()]

    def _paths_for(self, study: Study, run: RunTimes) -> list[RunTimes]:
        if self.only_ways is not None and run.ends not in self.only_ways:
            return []
        paths = self._free_of_trips(study, run)
        # The list grows as it is read: an alternative may have some of its own.
        for path in paths:
            paths += [other for other in self._alternatives.get(path, ()) if other not in paths]
        return [path for path in paths if path.start_s >= self._fixed_until_s]

    def _free_of_trips(self, study: Study, run: RunTimes) -> list[RunTimes]:
        free = self._free.get(run.ends)
        takes_s = run.end_s - run.start_s
        period_s = study.timetable.period_s
        if free is None or run.start_s > period_s + DAY_S:
            return [run]
        earlier = free.no_later_than(run)
        if not earlier and study.settings.operations.cyclic:
            earlier = free.no_later_than(run.at(run.start_s + period_s, takes_s))
        return list(dict.fromkeys(path for path in (earlier, free.no_earlier_than(run)) if path))

    def _on_paths(self, study: Study, move: Move, paths: list[RunTimes]) -> Iterator[Move]:
        if not paths:
            return
        if paths == [RunTimes.of(move)] and paths[0] not in self._limits:
            yield replace(move, cost=self._least_cost) if move.cost < self._least_cost else move
            return
        way = study.track.way(move.origin, move.destination)
        assert way
        train = move.composition
        for path in paths:
            if not study.rules.is_banned(way, train, path.start_s, path.end_s):
                cost = empty_run_cost(study, train, way.km, path.start_s, move.destination)
                yield replace(
                    move,
                    start_s=path.start_s,
                    end_s=path.end_s,
                    cost=max(cost, self._least_cost),
                    takes=_later(move.takes, path.start_s - move.start_s),
                    gives=_later(move.gives, path.end_s - move.end_s),
                    track_limits=tuple(self._limits.get(path, ())),
                )


def _effect(move: Move) -> tuple[object, ...]:
    return move.kind, move.takes, move.gives


def _later(transfers: tuple[Transfer, ...], seconds: int) -> tuple[Transfer, ...]:
    return tuple((timeline, time_s + seconds, count) for timeline, time_s, count in transfers)
