"""Pyomo for model builders, and linear expressions without its operator overhead."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

# Pyomo's own hints give lists and indexed components the wrong types.
pyo: Any = pyomo.environ


def weighted_sum(terms: Iterable[tuple[float, Any]]) -> Any:
    """The sum of coefficient times variable."""
    return LinearExpression(
        [var if factor == 1 else MonomialTermExpression((factor, var)) for factor, var in terms]
    )
