"""The extensive form: every scenario's block in one model."""

from collections.abc import Sequence

from ...pipeline.model.two_stage import FirstStage, TwoStage
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ..mip.linear import pyo
from ..mip.outcome import OutOfTime
from .risk import Risk


def add_scenarios(
    model: Block,
    stage: FirstStage,
    problem: TwoStage,
    indices: Sequence[int],
    risk: Risk,
    deadline: Deadline,
) -> list[Expression]:
    """Sets the objective, given that one of these scenarios happens. Returns their costs.

    With risk: excess[scenario] >= its cost - threshold
    """
    probabilities = problem.probabilities[list(indices)]
    probabilities = (probabilities / probabilities.sum()).tolist()
    model.days = pyo.Block(indices)
    costs = []
    for block, build in zip(model.days.values(), problem.scenarios(indices), strict=True):
        if deadline.passed:
            raise OutOfTime
        costs.append(build(block, stage.linked))
    terms = [
        (1 - risk.weight) * probability * cost
        for probability, cost in zip(probabilities, costs, strict=True)
    ]
    if risk.weight:
        model.threshold = pyo.Var()
        terms.append(risk.weight * model.threshold)
        for block, probability, cost in zip(model.days.values(), probabilities, costs, strict=True):
            block.excess = pyo.Var(domain=pyo.NonNegativeReals)
            block.tail = pyo.Constraint(expr=block.excess >= cost - model.threshold)
            terms.append(risk.tail_factor * probability * block.excess)
    model.cost = pyo.Objective(expr=stage.cost + sum(terms))
    return costs
