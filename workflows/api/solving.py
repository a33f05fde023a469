"""Solving a study, or a two-stage problem of one's own."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from ...pipeline.errors import InputError, NoPlanError
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.two_stage import BlockBuilder, FirstStage, TwoStage
from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.planner import Finished
from ...pipeline.pyomo_types import Block
from ...pipeline.study import Study
from ...pipeline.verify import require_valid
from ...pipeline.warnings import warnings_for
from ..execution.ranks import team_of
from ..finishing import CurrentRecords, finish
from ..job import Job
from ..options import Options, PathLike
from ..registry import DEFAULT, planner_named
from ..stages.context import JobContext
from ..stages.planning import check_input, plan_stage
from .session import figures_of, in_folder

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from ...optimizers.stochastic.methods import TwoStageResult


@dataclass(frozen=True, eq=False, repr=False)
class ReportedSolution(Solution):
    """A solution with what its report would show."""

    finished: Finished = field(kw_only=True)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the study and the plan."""
        return warnings_for(self.finished.study, self.plan)

    def charts(self) -> "dict[str, Figure]":
        """The report's charts of the plan, by title."""
        from ..pages.plan_sections import planned_sections

        return figures_of(planned_sections(planner_named(self.plan.planner), self.finished))


def solve(
    study: Study,
    planner: str = DEFAULT.name,
    *,
    starts: Sequence[Plan] = (),
    out: PathLike | None = None,
    **options: Unpack[Options],
) -> ReportedSolution:
    """Make a verified plan with any planner. `starts` are plans for it to start from.

    With `out`, the results are kept in that folder, and whatever is current there is reused.
    """
    chosen = planner_named(planner)
    given = {f"start {number}": plan for number, plan in enumerate(starts, start=1)}

    def work(job: Job) -> ReportedSolution:
        if not chosen.revises:
            for name, plan in given.items():
                require_valid(study, plan, f"The plan given as {name}")
        check_input(chosen, study, given)
        solution = plan_stage(JobContext(job, given), chosen)
        finish(job)  # writes the summary
        # The charts are drawn from the stored plan, as the report's are.
        planned = CurrentRecords.of(job).planned(job)
        assert planned
        return ReportedSolution(**vars(solution), finished=planned.finished)

    return in_folder(study, out, options, work)


def solve_two_stage(
    problem: TwoStage,
    method: Literal["extensive", "hedging", "l-shaped"] = "hedging",
    *,
    gap: float = 0.001,
    time_limit_s: float | None = None,
    ranks: int = 1,
) -> "TwoStageResult":
    """Solve any two-stage linear problem. "l-shaped" needs a continuous second stage.

    `gap` is relative to the objective, and `ranks` is the number of MPI processes.
    The result has `objective`, `bound`, the scenarios' `costs`, and the first stage as `model`.
    """
    from ...optimizers.mip.outcome import OutOfTime
    from ...optimizers.mip.target import Target
    from ...optimizers.stochastic import methods
    from ...optimizers.stochastic.root import Infeasible
    from ...optimizers.stochastic.search import Controls

    if method not in ("extensive", "hedging", "l-shaped"):
        raise InputError(f'The method is "{method}". Give "extensive", "hedging" or "l-shaped".')
    with team_of(ranks) as team:
        controls = Controls(Target(gap), Deadline(time_limit_s))
        try:
            return methods.solve_two_stage(_SentWhole(problem), method, controls, team)
        except Infeasible:
            raise NoPlanError("The first stage is infeasible. Check its constraints.") from None
        except OutOfTime:
            raise NoPlanError("No solution was found in time. Raise time_limit_s.") from None


@dataclass(frozen=True)
class _SentWhole:
    """A problem that reaches the ranks with its code, which they may be unable to import."""

    problem: TwoStage

    @property
    def probabilities(self) -> np.ndarray:
        return np.asarray(self.problem.probabilities, float)

    def first_stage(self, block: Block) -> FirstStage:
        return self.problem.first_stage(block)

    def scenarios(self, indices: Sequence[int]) -> Iterator[BlockBuilder]:
        return self.problem.scenarios(indices)

    def __reduce__(self) -> tuple[object, ...]:
        import cloudpickle

        return _received, (cloudpickle.dumps(self.problem),)


def _received(problem: bytes) -> _SentWhole:
    return _SentWhole(pickle.loads(problem))
