"""Linear expressions, built without Pyomo's operator overhead."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression


def weighted_sum(terms: Iterable[tuple[float, Any]]) -> Any:
    """The sum of coefficient times variable."""
    return LinearExpression(
        [var if factor == 1 else MonomialTermExpression((factor, var)) for factor, var in terms]
    )
