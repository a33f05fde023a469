"""What one solve leaves for the next, on the same model or one like it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
from pyomo.core.base.component import ComponentData

from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block
from .backends.run import IntegerTask
from .highs import AT_LOWER, BASIC, Basis, HighsModel
from .linear import pyo
from .neighbourhoods import PLAN_NODES, REPAIR_GAP, search_reduced
from .outcome import Outcome

# The name of a Pyomo component, and an index in it.
Name = tuple[str, Hashable]

# The share of the time in which a partial plan has to be completed.
_COMPLETION_SHARE = 0.2


@dataclass
class WarmStart:
    """A plan and a basis, by the names of variables and constraints.

    A solve starts from them and then leaves its own. They are only hints: a plan that is partial is
    completed, and one that breaks the new model's rules is passed over.
    """

    values: dict[Name, float] = field(default_factory=dict)
    column_statuses: dict[Name, int] = field(default_factory=dict)
    row_statuses: dict[Name, int] = field(default_factory=dict)

    @classmethod
    def held_by(cls, model: Block) -> "WarmStart":
        """The values that a model's variables have now."""
        known = [each for each in model.component_data_objects(pyo.Var) if each.value is not None]
        values = [variable.value for variable in known]
        return cls(dict(zip(_names(known), values, strict=True)))

    def apply(self, model: HighsModel, deadline: Deadline) -> Outcome | None:
        """Give the model the basis, and return the plan if it can be one of that model."""
        columns = _names(model.variables)
        if self.column_statuses:
            statuses = [self.column_statuses.get(name, AT_LOWER) for name in columns]
            rows = [self.row_statuses.get(name, BASIC) for name in _names(model.constraints)]
            model.start_from(Basis(np.array(statuses), np.array(rows)))
        if not self.values:
            return None
        matrix = model.matrix()
        values = np.array([self.values.get(name, np.nan) for name in columns])
        if matrix.allows(values):
            return Outcome("feasible", matrix.cost(values), values=values)
        given = matrix.integer & ~np.isnan(values)
        kept = np.clip(values.round(), matrix.lower, matrix.upper)
        lower = np.where(given, kept, matrix.lower)
        upper = np.where(given, kept, matrix.upper)
        task = IntegerTask(matrix.within(lower, upper), REPAIR_GAP, nodes=PLAN_NODES)
        return search_reduced(model.solver, task, deadline.share(_COMPLETION_SHARE))

    def remember(self, model: HighsModel, outcome: Outcome) -> None:
        """Keep the plan and the basis of a search that has ended, where it has them."""
        columns = _names(model.variables)
        if outcome.values is not None:
            self.values = dict(zip(columns, outcome.values.tolist(), strict=True))
        basis = model.basis()
        if basis is not None:
            rows = _names(model.constraints)
            self.column_statuses = dict(zip(columns, basis.columns.tolist(), strict=True))
            self.row_statuses = dict(zip(rows, basis.rows.tolist(), strict=True))


def _names(members: Iterable[ComponentData]) -> list[Name]:
    spelled: dict[int, str] = {}  # Pyomo takes long to spell a component's name
    names = []
    for member in members:
        component = member.parent_component()
        assert component is not None
        if id(component) not in spelled:
            spelled[id(component)] = component.name
        names.append((spelled[id(component)], member.index()))
    return names
