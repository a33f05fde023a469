"""Pyomo for model builders, and linear expressions without its operator overhead."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ...pipeline.pyomo_types import Block, Expression, Variable

# Pyomo's own hints give lists and indexed components the wrong types.
pyo: Any = pyomo.environ

Terms = list[tuple[float, Variable]]  # coefficients and their variables


def mark_rare(block: Block, variables: Iterable[Variable]) -> None:
    """Say that these variables are nearly always 0. It changes the speed, and never the optimum."""
    block.model().rare_variables = (*rare_variables(block.model()), *variables)


def rare_variables(model: Block) -> tuple[Variable, ...]:
    """Those that were marked in a model."""
    return getattr(model, "rare_variables", ())


def weighted_sum(terms: Iterable[tuple[float, Expression]]) -> Expression:
    """The sum of coefficient times variable."""
    return LinearExpression(
        [var if factor == 1 else MonomialTermExpression((factor, var)) for factor, var in terms]
    )
