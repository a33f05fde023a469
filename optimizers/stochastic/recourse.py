"""Each scenario's second stage, built once on its own rank and then solved at any first stage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ...pipeline.errors import RailhedgeError
from ...pipeline.model.two_stage import BlockBuilder, TwoStage
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block
from ..mip.array_block import ArrayBlock
from ..mip.highs import HighsModel, Outcome
from ..mip.linear import pyo
from ..mip.matrix import Matrix, compile_model
from ..mip.outcome import TOLERANCE
from .root import Root


@dataclass(frozen=True, eq=False)
class Score:
    """Of a scenario at a point, less its direct cost. The slope is that of the relaxation."""

    cost: float
    relaxed: float
    slope: np.ndarray


class Recourse:
    """A scenario costs `direct` times the linked variables, plus the optimum of `matrix`.

    The direct part is known exactly, so it needs no cuts and no multipliers.
    """

    def __init__(self, index: int, matrix: Matrix, linked_at: np.ndarray, root: Root) -> None:
        """`linked_at` has each column's place among the linked variables, or -1 for its own."""
        self.index = index
        self.columns = np.flatnonzero(linked_at >= 0).astype(np.int32)
        self.linked_at = linked_at[self.columns]
        self.direct = np.zeros(len(root.linked))
        self.direct[self.linked_at] = matrix.costs[self.columns]
        costs = np.where(linked_at < 0, matrix.costs, 0)
        lower = matrix.lower.copy()
        upper = matrix.upper.copy()
        lower[self.columns], upper[self.columns] = (limits[self.linked_at] for limits in root.box)
        self.matrix = replace(matrix, costs=costs, lower=lower, upper=upper)
        self._solver = root.solver
        self._loaded = None

    def floor(self, deadline: Deadline) -> float | None:
        """A cost that the scenario reaches or exceeds under any first stage."""
        matrix = self.matrix
        if (matrix.costs >= 0).all() and not matrix.lower[matrix.costs > 0].any():
            return matrix.offset
        outcome = HighsModel(matrix).solve_lp(deadline)
        return outcome.objective if self._solved(outcome) else None

    def score(self, point: np.ndarray, deadline: Deadline, integer: bool) -> Score | None:
        """None if time ran out."""
        model = self._model()
        fixed = point[self.linked_at]
        model.set_bounds(self.columns, fixed, fixed)
        relaxed = exact = model.solve_lp(deadline)
        if not self._solved(relaxed) or (values := relaxed.values) is None:
            return None
        slope = np.zeros(len(point))
        slope[self.linked_at] = model.reduced_costs()[self.columns]
        if integer and np.abs(values - values.round())[model.integer].max(initial=0) > TOLERANCE:
            exact = model.solve_mip(1e-7, deadline)
        return Score(exact.objective, relaxed.objective, slope) if self._solved(exact) else None

    def _model(self) -> HighsModel:
        if self._loaded is None:
            self._loaded = HighsModel(self.matrix, self._solver)
            self._loaded.highs.setOptionValue("presolve", "off")
        return self._loaded

    def _solved(self, outcome: Outcome) -> bool:
        if outcome.status == "infeasible":
            raise RailhedgeError(f"Scenario {self.index} has no feasible recourse.")
        return outcome.found


def build_recourses(problem: TwoStage, indices: Sequence[int], root: Root) -> Iterator[Recourse]:
    """Build and compile each scenario in turn."""
    compiler = _BlockCompiler(root)
    for index, build in zip(indices, problem.scenarios(indices), strict=True):
        yield Recourse(index, *compiler.compiled(build), root)


class _BlockCompiler:
    """Turns scenarios' blocks into arrays, one after another, around the same linked variables."""

    def __init__(self, root: Root) -> None:
        self._root = root

    def compiled(self, build: BlockBuilder) -> tuple[Matrix, np.ndarray]:
        """The matrix, and the positions that `Recourse` takes."""
        if isinstance(build, ArrayBlock):
            columns = np.arange(len(build.matrix.costs))
            return build.matrix, np.where(columns < build.linked_count, columns, -1)
        model = self._model
        linked = list(model.linked.values())
        model.day = pyo.Block()
        with PauseGC():
            model.day.objective = pyo.Objective(expr=build(model.day, linked))
            compiled = compile_model(model)
        model.del_component(model.day)
        place = {id(variable): number for number, variable in enumerate(linked)}
        linked_at = [place.get(id(variable), -1) for variable in compiled.variables]
        return compiled.matrix, np.array(linked_at)

    @cached_property
    def _model(self) -> Block:
        model = pyo.ConcreteModel()
        bounds = np.column_stack(self._root.box).tolist()
        model.linked = pyo.Var(range(len(bounds)), bounds=lambda _, number: tuple(bounds[number]))
        # A scenario may be all direct cost, and the compiler needs a row.
        model.anchor = pyo.Var(bounds=(0, 0))
        model.anchored = pyo.Constraint(expr=model.anchor >= 0)
        return model
