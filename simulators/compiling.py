"""What the simulator's compiled functions share: Numba's options, and tables of named columns."""

from functools import cache
from typing import Any

import numpy as np
from numba import njit

# These functions make no arrays, so they can do without the cost of counting references.
compiled = njit(cache=True, error_model="numpy", _nrt=False)  # pyright: ignore[reportCallIssue]
inlined = njit(  # pyright: ignore[reportCallIssue]
    error_model="numpy",
    _nrt=False,
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)

# An array of `table`. Compiled code reads a row's columns as attributes, which NumPy's types lack.
Rows = Any


def table(row: type, shape: int | tuple[int, ...], **columns: object) -> np.ndarray:
    """An array with a column for each field of a named tuple. Those not given are 0."""
    rows = np.zeros(shape, _dtype(row))
    for name, values in columns.items():
        rows[name] = values
    return rows


@cache
def _dtype(row: type) -> np.dtype:
    return np.dtype(list(row.__annotations__.items()), align=True)
