"""The circulation model as a user's own constraints see it."""

from collections.abc import Mapping

from ...pipeline.errors import InputError, did_you_mean
from ...pipeline.model.fleet import Composition
from ...pipeline.pyomo_types import Block, Expression, Variable
from ...pipeline.study import Study
from ..mip.linear import pyo, weighted_sum
from .network import Network


def add_own_constraints(block: Block, study: Study, network: Network) -> None:
    """Call the study's `constraints`, if it has any, on a block that holds the circulation."""
    if study.extensions.constraints:
        block.own_constraints = pyo.ConstraintList()
        study.extensions.constraints(_Circulation(block, study, network))


class _Circulation:
    """Implements the protocol `Circulation`."""

    def __init__(self, block: Block, study: Study, network: Network) -> None:
        self.block = block
        self.timetable = study.timetable
        self.fleet: Mapping[str, Variable] = dict(block.fleet.items())
        self._study = study
        self._choices: dict[str, list[tuple[Composition, Variable]]] = {}
        for move, flow in zip(network.moves, block.flow.values(), strict=True):
            if move.trip:
                self._choices.setdefault(move.trip.id, []).append((move.composition, flow))

    def units_on(self, trip_id: str, unit_type: str | None = None) -> Expression:
        if unit_type is None:
            return weighted_sum((len(train), flow) for train, flow in self._of(trip_id))
        self._require_types((unit_type,))
        return weighted_sum((train.count(unit_type), flow) for train, flow in self._of(trip_id))

    def runs_as(self, trip_id: str, composition: Composition) -> Expression:
        self._require_types(composition)
        wanted = self._study.fleet.in_order(composition)
        return weighted_sum((int(train == wanted), flow) for train, flow in self._of(trip_id))

    def require(self, constraint: Expression) -> None:
        self.block.own_constraints.add(constraint)

    def _of(self, trip_id: str) -> list[tuple[Composition, Variable]]:
        if trip_id not in self._choices:
            advice = did_you_mean(trip_id, self._choices)
            raise InputError(f'A constraint names "{trip_id}", which is not a trip. {advice}')
        return self._choices[trip_id]

    def _require_types(self, names: Composition) -> None:
        for name in names:
            if name not in self.fleet:
                advice = did_you_mean(name, self.fleet)
                raise InputError(f'A constraint names "{name}", which is no unit type. {advice}')
