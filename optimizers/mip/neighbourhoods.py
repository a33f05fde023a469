"""Small integer models around a point: to improve a plan, or to repair a rounding.

Two columns are near each other if few rows lie between them. In a circulation that means moves at
the same stations at about the same time. How far a neighbourhood reaches along the time lines, and
not across to other stations, is its `stretch`: a long one holds a branch line's whole day, and a
short one the whole network for an hour. Searching one after another is large neighbourhood search
(Shaw, Principles and Practice of Constraint Programming, 1998).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...pipeline.planning.deadline import Deadline
from .backends.run import Enough, IntegerTask
from .backends.watchdog import integer_search
from .matrix import Matrix
from .outcome import Outcome
from .reduction import Reduction

# The limits of an integer search that only looks for a plan, and of one that mends a plan.
PLAN_NODES = 200
REPAIR_GAP = 2e-3

_NEAR_FACTOR = 1.2
_NEAR_STEPS = 3
# A row or column with this many entries counts as one more step, or all would be neighbours.
_ENTRIES_A_STEP = 20


def near(upper: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Upper bounds a little above a solution.

    Until it has a plan, HiGHS spends most of its time on the ranges of unbounded columns.
    """
    return np.minimum(upper, np.ceil(np.abs(values) * _NEAR_FACTOR) + _NEAR_STEPS)


def _near_plan(matrix: Matrix, values: np.ndarray) -> np.ndarray:
    """As `near` for integer columns. Stock gets more room, and columns with a cost keep theirs."""
    stock = np.where(matrix.costs == 0, near(matrix.upper, np.abs(values) + 10), matrix.upper)
    return np.where(matrix.integer, near(matrix.upper, values), stock)


def neighbourhood(
    matrix: Matrix, seeds: np.ndarray, among: np.ndarray, size: int, stretch: float
) -> np.ndarray:
    """Mark the `size` integer columns of the mask `among` that lie nearest to the seeds."""
    among = among & matrix.integer
    among[seeds] = True
    columns = np.flatnonzero(among | ~matrix.integer)
    entries = matrix.rows[:, columns].tocoo()
    height, width = entries.shape
    # The graph's nodes are the columns and then the rows, with an edge for each coefficient.
    crowd = np.bincount(entries.row)[entries.row] + np.bincount(entries.col)[entries.col]
    # The continuous columns are the stocks, which lead along a time line.
    steps = np.where(matrix.integer[columns], 1, 1 / stretch)[entries.col]
    lengths = steps * (1 + crowd / _ENTRIES_A_STEP)
    nodes = width + height
    graph = sparse.csr_array((lengths, (entries.col, width + entries.row)), (nodes, nodes))
    origins = np.searchsorted(columns, seeds)
    reach = dijkstra(graph, directed=False, indices=origins, min_only=True)
    # A column can change only where all its rows can, so the farthest of them counts.
    distance = np.zeros(width)
    np.maximum.at(distance, entries.col, reach[width + entries.row])
    distance[origins] = 0
    distance[~among[columns]] = np.inf
    nearest = np.argsort(distance, kind="stable")[:size]
    reachable = nearest[np.isfinite(distance[nearest])]
    chosen = np.zeros(len(among), bool)
    chosen[columns[reachable]] = True
    return chosen


def search_reduced(
    solver: str,
    task: IntegerTask,
    deadline: Deadline,
    around: np.ndarray | None = None,
    enough: Enough | None = None,
) -> Outcome:
    """An integer search on a model of which most is fixed. Its bound holds only within that.

    With the point `around`, no column may rise far above its value there.
    """
    reduction = Reduction(task.matrix)
    matrix = reduction.matrix
    if around is not None:
        matrix = matrix.within(matrix.lower, _near_plan(matrix, around[reduction.columns]))
    start = None if task.start is None else task.start[reduction.columns]
    reduced = replace(task, matrix=matrix, start=start)
    found = integer_search(solver, reduced, deadline, enough)
    if found.values is None:
        return found
    return replace(found, values=reduction.expanded(found.values))
