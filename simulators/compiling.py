"""What the simulator's compiled functions share: Numba's options, and tables of named columns."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import njit

from ..pipeline.files import fingerprint

_Function = TypeVar("_Function", bound=Callable[..., object])
_HERE = Path(__file__).parent
_SOURCES = ("boarding.py", "compiling.py", "log.py", "line/*.py", "../pipeline/study/dwell.py")


@cache
def _sources_key() -> str:
    """Changes with any file that compiled code draws on."""
    files = sorted(file for pattern in _SOURCES for file in _HERE.glob(pattern))
    return fingerprint(*(file.read_bytes() for file in files))


def compiled(function: _Function) -> _Function:
    """Compile a function, and keep it in Numba's cache.

    Numba would notice a change only in the function's own file, so its name carries all the files.
    These functions make no arrays, and can do without the cost of counting references.
    """
    function.__qualname__ += f"_{_sources_key()}"
    return njit(cache=True, error_model="numpy", _nrt=False)(function)  # pyright: ignore[reportCallIssue]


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
