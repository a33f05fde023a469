"""Each scenario's second stage, built once on its own rank and then solved at any first stage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ...pipeline.errors import RailhedgeError
from ...pipeline.model.two_stage import TwoStage
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Variable
from ..mip.highs import HighsModel, Outcome
from ..mip.linear import pyo
from ..mip.outcome import TOLERANCE
from .root import Root


@dataclass(frozen=True, eq=False)
class Score:
    """Of a scenario at a point, less its direct cost. The slope is that of the relaxation."""

    cost: float
    relaxed: float
    slope: np.ndarray


class Recourse:
    """A scenario costs `direct` times the linked variables, plus the optimum of `model`.

    The direct part is known exactly, so it needs no cuts and no multipliers.
    """

    def __init__(self, index: int, compiled: HighsModel, linked: Sequence[Variable]) -> None:
        place = {id(variable): number for number, variable in enumerate(linked)}
        places = np.array([place.get(id(variable), -1) for variable in compiled.variables])
        self.index, self.columns = index, np.flatnonzero(places >= 0).astype(np.int32)
        self.places = places[self.columns]  # of those columns, among the linked variables
        self.direct = np.zeros(len(linked))
        self.direct[self.places] = compiled.costs[self.columns]
        compiled.set_costs(self.columns, np.zeros(len(self.columns)))
        self.matrix = compiled.matrix()
        self._solver, self._loaded = compiled.solver, None

    def floor(self, deadline: Deadline) -> float | None:
        """The least that the scenario can cost under any first stage."""
        outcome = HighsModel(self.matrix).solve_lp(deadline)
        return outcome.objective if self._solved(outcome) else None

    def score(self, point: np.ndarray, deadline: Deadline, integer: bool) -> Score | None:
        """None if time ran out."""
        model, fixed = self._model(), point[self.places]
        model.set_bounds(self.columns, fixed, fixed)
        relaxed = exact = model.solve_lp(deadline)
        if not self._solved(relaxed) or (values := relaxed.values) is None:
            return None
        slope = np.zeros(len(point))
        slope[self.places] = model.reduced_costs()[self.columns]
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
    model = pyo.ConcreteModel()
    bounds = np.column_stack(root.box).tolist()
    model.linked = pyo.Var(range(len(bounds)), bounds=lambda _, number: tuple(bounds[number]))
    linked = list(model.linked.values())
    # A scenario may be all direct cost, and the compiler needs a row.
    model.anchor = pyo.Var(bounds=(0, 0))
    model.anchored = pyo.Constraint(expr=model.anchor >= 0)
    for index, build in zip(indices, problem.scenarios(indices), strict=True):
        model.day = pyo.Block()
        with PauseGC():
            model.day.objective = pyo.Objective(expr=build(model.day, linked))
            recourse = Recourse(index, HighsModel(model, root.solver), linked)
        yield recourse
        model.del_component(model.day)
