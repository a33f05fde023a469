"""Names for Pyomo's objects. Its components are attributes made at run time, and have no type."""

from typing import Any, TypeAlias

Block: TypeAlias = Any  # a model, or a block of one
Variable: TypeAlias = Any
Expression: TypeAlias = Any  # also a constant, a variable or a relation between expressions
