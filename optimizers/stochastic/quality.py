"""How good a plan is: against the mean day's plan, foresight, and the true optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ...pipeline.model.two_stage import TwoStage
from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.team import Rank, Team
from ..mip.lp_first import relax
from ..mip.outcome import OutOfTime
from ..mip.target import Target
from .bundle import BundleInputs, ScenarioBundle, root_model
from .methods import Method, TwoStageResult, solve_two_stage
from .risk import Risk
from .root import compile_root
from .search import Controls
from .shares import Shares

# An integer search for each day is affordable only on a small first stage.
_INTEGER_UP_TO_COLUMNS = 1500
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Foresight:
    """What knowing each day in advance would save, on average."""

    value: float
    days: int
    relaxed: bool  # if so, the value is an upper bound on those days


def shares_of(result: TwoStageResult, problem: TwoStage, team: Team, controls: Controls) -> Shares:
    """The scenarios on the ranks: those of the search, or else built now."""
    shares = result.shares or Shares(team, problem, compile_root(problem, controls.solver)[0])
    shares.build(controls.deadline)
    return shares


def stochastic_value(
    result: TwoStageResult, mean: TwoStage, shares: Shares, controls: Controls
) -> float:
    """VSS: what the best plan for the `mean` scenario costs over all scenarios, less this plan."""
    simple = solve_two_stage(
        mean, "extensive", Controls(controls.target, controls.deadline, solver=controls.solver)
    )
    costs = shares.score(simple.point, controls.deadline, integer=True).costs
    return simple.first_cost + controls.risk.value(costs, shares.probabilities) - result.objective


def perfect_information(
    result: TwoStageResult, shares: Shares, most: int, controls: Controls
) -> Foresight:
    """EVPI: this plan's cost less that of each day's own best plan, on up to `most` days."""
    days = np.unique(np.linspace(0, len(shares) - 1, min(most, len(shares))).round().astype(int))
    relaxed = shares.root.width > _INTEGER_UP_TO_COLUMNS
    gap = None if relaxed else controls.target.gap
    optima = np.array(shares.gather(_own_optima, controls.deadline, days.tolist(), gap))
    savings = result.first_cost + result.costs[days] - optima
    value = np.average(savings, weights=shares.probabilities[days] + 1e-30)
    return Foresight(float(value), len(days), relaxed)


def batch_gap(
    result: TwoStageResult,
    threshold: float,
    batch: TwoStage,
    method: Method,
    controls: Controls,
    team: Team,
) -> float:
    """This plan's cost on a fresh batch, less a bound on the batch's own optimum.

    CVaR's threshold is part of the plan: choosing it anew for the batch would flatter the plan.
    """
    target = Target(controls.target.gap, controls.target.acceptable_gap, Deadline(0))
    quiet = replace(controls, target=target, watch=lambda _: None, checkpoint=None)
    solved = solve_two_stage(batch, method, quiet, team)
    if controls.deadline.passed:
        raise OutOfTime
    shares = shares_of(solved, batch, team, controls)
    costs = shares.score(result.point, controls.deadline, integer=True).costs
    cost = result.first_cost + controls.risk.value(costs, shares.probabilities, threshold)
    return max(cost - solved.bound, 0)


def gap_interval(gaps: Sequence[float]) -> tuple[float, float]:
    """The mean, and the upper end of Mak, Morton and Wood's interval on the true gap."""
    mean = float(np.mean(gaps))
    error = float(np.std(gaps, ddof=1)) / len(gaps) ** 0.5
    high = mean + float(stdtrit(len(gaps) - 1, CONFIDENCE)) * error
    return mean, high


def _own_optima(
    rank: Rank, deadline: Deadline, days: list[int], gap: float | None
) -> list[float | None]:
    root = rank.held.root
    optima = []
    basis = None
    for recourse in (each for index, each in rank.held.recourses.items() if index in days):
        common = BundleInputs(root, Risk(), recourse.direct, 0)
        alone = root_model(common)
        if basis is not None:
            alone.highs.setBasis(basis)
        if not relax(alone, deadline).found:
            return [None]
        basis = alone.highs.getBasis()
        day = ScenarioBundle(common, [recourse], np.ones(1), basis)
        outcome = day.lagrangian(np.zeros(len(root.linked)), deadline, gap)
        optima.append(outcome.bound if outcome.status == "optimal" else None)
    return optima
