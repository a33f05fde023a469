"""What one solve leaves for the next, on the same model or one like it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
from pyomo.core.base.component import ComponentData

from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block
from .backends.run import IntegerTask
from .highs import AT_LOWER, BASIC, HighsModel
from .linear import pyo
from .neighbourhoods import search_reduced
from .outcome import Outcome
from .tuning import MipTuning

# The name of a Pyomo component, and an index in it.
Place = tuple[str, Hashable]


@dataclass
class WarmStart:
    """A plan and a basis, by the names of variables and constraints.

    A solve starts from them and then leaves its own. They are only hints: a plan that is partial is
    completed, and one that breaks the new model's rules is passed over.
    """

    values: dict[Place, float] = field(default_factory=dict)
    column_statuses: dict[Place, int] = field(default_factory=dict)
    row_statuses: dict[Place, int] = field(default_factory=dict)

    @classmethod
    def held_by(cls, model: Block) -> "WarmStart":
        """The values that a model's variables have now."""
        known = [each for each in model.component_data_objects(pyo.Var) if each.value is not None]
        return cls(dict(zip(_places(known), (each.value for each in known), strict=True)))

    def apply(self, model: HighsModel, deadline: Deadline, tuning: MipTuning) -> Outcome | None:
        """Give the model the basis, and return the plan if it can be one of that model."""
        columns = _places(model.variables)
        if self.column_statuses:
            statuses = [self.column_statuses.get(place, AT_LOWER) for place in columns]
            rows = [self.row_statuses.get(place, BASIC) for place in _places(model.constraints)]
            model.start_from((np.array(statuses), np.array(rows)))
        if not self.values:
            return None
        matrix = model.matrix()
        values = np.array([self.values.get(p, np.nan) for p in columns])
        if matrix.allows(values):
            return Outcome("feasible", matrix.cost(values), values=values)
        given = matrix.integer & ~np.isnan(values)
        kept = np.clip(values.round(), matrix.lower, matrix.upper)
        part = matrix.within(
            np.where(given, kept, matrix.lower), np.where(given, kept, matrix.upper)
        )
        task = IntegerTask(part, tuning.repair_gap, nodes=tuning.rounding_nodes)
        return search_reduced(model.solver, task, deadline.share(tuning.completion_share))

    def remember(self, model: HighsModel, outcome: Outcome) -> None:
        """Keep the plan and the basis of a search that has ended, where it has them."""
        columns = _places(model.variables)
        if outcome.values is not None:
            self.values = dict(zip(columns, outcome.values.tolist(), strict=True))
        basis = model.basis()
        if basis:
            self.column_statuses = dict(zip(columns, basis[0].tolist(), strict=True))
            self.row_statuses = dict(
                zip(_places(model.constraints), basis[1].tolist(), strict=True)
            )


def _places(members: Iterable[ComponentData]) -> list[Place]:
    names: dict[int, str] = {}  # a name takes long to spell
    places = []
    for member in members:
        component = member.parent_component()
        assert component is not None
        if id(component) not in names:
            names[id(component)] = component.name
        places.append((names[id(component)], member.index()))
    return places
