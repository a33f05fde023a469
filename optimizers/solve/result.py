"""What `solve` adds to a summary. docs/recovery.md describes the entries."""

from dataclasses import dataclass
from typing import TypedDict

from ...pipeline.results.search import SearchStep


class GapInterval(TypedDict):
    """Mak, Morton and Wood's one-sided interval on the true optimality gap."""

    mean: float
    low: float
    high: float
    confidence: float
    gaps: list[float]  # by batch
    batch_days: int


@dataclass(frozen=True)
class SolveDetails:
    """Those with a default exist only where the model has a block for each scenario."""

    recourse: str
    method: str
    training_days: int
    ranks: int | None = None
    reserves: dict[str, dict[str, int]] | None = None  # by depot and type
    convergence: list[SearchStep] | None = None
    vss: float | None = None  # the value of the stochastic solution
    evpi: float | None = None  # the expected value of perfect information
    evpi_days: int | None = None
    evpi_relaxed: bool | None = None  # if so, `evpi` is an upper bound
    gap_interval: GapInterval | None = None
    no_time_for: str | None = None  # "values" or "gap_interval", where the deadline came first
