"""Moves of trains whose units have positions: the columns of the rotation model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ....pipeline.study import Study
from ...circulation.moves import Move, MoveKind, is_aboard
from ...circulation.network import wrap_times_s
from .formations import Formation, types_of


class Piece(NamedTuple):
    """Coupled units that a step takes from a station's time line, or gives to one."""

    station: str
    formation: Formation
    time_s: int
    positions: tuple[int, ...]  # of each unit in the step's own formation, from 0

    @property
    def timeline(self) -> tuple[str, Formation]:
        """The station and formation, under which like pieces wait together."""
        return self.station, self.formation


@dataclass(slots=True, eq=False)
class FormationStep(Move):
    """A move whose units have positions. It takes and gives them in coupled pieces."""

    formation: Formation = ()
    taken: tuple[Piece, ...] = ()
    given: tuple[Piece, ...] = ()


def step_of(
    move: Move, formation: Formation, taken: Sequence[Piece], given: Sequence[Piece]
) -> FormationStep:
    """A move of the circulation network, made by these very units."""
    takes, gives = (tuple((p.timeline, p.time_s, 1) for p in pieces) for pieces in (taken, given))
    ends = move.origin, move.start_s, move.destination, move.end_s
    # The circulation model only asks that a time line's name can be hashed.
    transfers: Any = takes, gives
    return FormationStep(
        move.kind,
        types_of(formation),
        *ends,
        move.cost,
        takes=transfers[0],
        gives=transfers[1],
        trip=move.trip,
        parks=move.parks,
        formation=formation,
        taken=tuple(taken),
        given=tuple(given),
    )


def whole(timeline: tuple[str, Formation], time_s: int) -> Piece:
    """The piece that is all of a train on this time line."""
    station, formation = timeline
    return Piece(station, formation, time_s, tuple(range(len(formation))))


def standstill(kind: MoveKind, taken: Piece, given: Piece, cost: float = 0) -> FormationStep:
    """A train that stays where it is, and passes to another time or time line."""
    move = Move(kind, (), taken.station, taken.time_s, taken.station, given.time_s, cost)
    return step_of(move, taken.formation, [taken], [given])


def wraps(study: Study, steps: Iterable[FormationStep]) -> Iterator[FormationStep]:
    """What stands on a time line at its end starts the next period there, and counts as fleet."""
    period_s = study.timetable.period_s
    types = study.fleet.types
    taken_s = defaultdict(set)
    last_s = defaultdict(int)
    for step in steps:
        for piece in step.taken:
            taken_s[piece.timeline].add(piece.time_s)
        for piece in (*step.taken, *step.given):
            last_s[piece.timeline] = max(last_s[piece.timeline], piece.time_s)
    for timeline, end_s in last_s.items():
        if is_aboard(timeline[0]):
            continue
        cost = study.timetable.days * sum(types[unit.type].cost_per_day for unit in timeline[1])
        for time_s in wrap_times_s(taken_s[timeline], end_s, period_s):
            yield standstill(
                "wrap", whole(timeline, time_s), whole(timeline, time_s - period_s), cost
            )
