"""Names for Pyomo's objects. A block's components are made at run time, and so have no type."""

from typing import TYPE_CHECKING, Any, TypeAlias

Block: TypeAlias = Any  # a model, or a block of one
Expression: TypeAlias = Any  # also a constant, a variable or a relation between expressions

if TYPE_CHECKING:
    from pyomo.core.base.var import VarData

    Variable: TypeAlias = VarData
else:  # importing Pyomo takes a second, which most commands do not need to spend
    Variable = object
