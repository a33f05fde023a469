"""Moves of trains whose units have positions: the columns of the rotation model."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

from ....pipeline.study import Study
from ...circulation.moves import Move, MoveKind, Transfer
from ...circulation.network import period_ends
from .formations import Formation, types_of


class CoupledUnits(NamedTuple):
    """Coupled units that a step takes from a station's time line, or gives to one."""

    place: str  # a station, or a through train that waits there
    formation: Formation
    time_s: int
    positions: tuple[int, ...]  # of each unit in the step's own formation, from 0

    @property
    def timeline(self) -> tuple[str, Formation]:
        """The place and formation, under which like pieces wait together."""
        return self.place, self.formation


@dataclass(slots=True, eq=False)
class FormationStep(Move):
    """A move whose units have positions. It takes and gives them in coupled pieces."""

    formation: Formation = ()
    taken: tuple[CoupledUnits, ...] = ()
    given: tuple[CoupledUnits, ...] = ()


def step_of(
    move: Move, formation: Formation, taken: Sequence[CoupledUnits], given: Sequence[CoupledUnits]
) -> FormationStep:
    """A move of the circulation network, made by these very units."""
    return FormationStep(
        kind=move.kind,
        composition=types_of(formation),
        origin=move.origin,
        start_s=move.start_s,
        destination=move.destination,
        end_s=move.end_s,
        cost=move.cost,
        takes=_transfers(taken),
        gives=_transfers(given),
        trip=move.trip,
        parks=move.parks,
        track_limits=move.track_limits,
        formation=formation,
        taken=tuple(taken),
        given=tuple(given),
    )


def _transfers(pieces: Sequence[CoupledUnits]) -> tuple[Transfer, ...]:
    transfers = tuple((piece.timeline, piece.time_s, 1) for piece in pieces)
    # The circulation model only tells time lines apart, so a formation does for a composition.
    return cast(tuple[Transfer, ...], transfers)


def whole(timeline: tuple[str, Formation], time_s: int) -> CoupledUnits:
    """The piece that is all of a train on this time line."""
    place, formation = timeline
    return CoupledUnits(place, formation, time_s, tuple(range(len(formation))))


def standstill(
    kind: MoveKind, taken: CoupledUnits, given: CoupledUnits, cost: float = 0
) -> FormationStep:
    """A train that stays where it is, and passes to another time or time line."""
    move = Move(kind, (), taken.place, taken.time_s, taken.place, given.time_s, cost)
    return step_of(move, taken.formation, [taken], [given])


def period_end_steps(study: Study, steps: Iterable[FormationStep]) -> Iterator[FormationStep]:
    """The network's `period_ends`, for the time lines of formations."""
    for wrap in period_ends(study, steps, types_of):
        timeline = cast(tuple[str, Formation], wrap.takes[0][0])
        yield standstill(
            "wrap", whole(timeline, wrap.start_s), whole(timeline, wrap.end_s), wrap.cost
        )
