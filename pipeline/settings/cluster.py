"""The `[cluster]` table: what `submit` asks of Slurm, and how long to wait for Dask."""

from typing import Annotated

from pydantic import AfterValidator, Field

from .base import Count, Names, Positive, Table

OneLine = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$")]
Word = Annotated[str, Field(pattern=r"^[\w.,:@+-]+$")]
# Slurm would read 12:00 as twelve minutes.
Walltime = Annotated[
    str,
    Field(pattern=r"^(\d+-)?\d+(:\d\d){1,2}$"),
    AfterValidator(lambda text: f"{text}:00" if text.count(":") == 1 else text),
]
Several = Annotated[int, Field(ge=1, le=100_000)]


class ClusterSettings(Table):
    """docs/clusters.md describes the keys."""

    partition: Word | None = None
    account: Word | None = None
    walltime: Walltime = "01:00:00"
    jobs: Count = 1
    cores: Several = 1
    memory_gb: Positive = 4
    ranks: Several = 1
    mpi: Word | None = None
    interface: Word | None = None
    options: tuple[OneLine, ...] = ()
    setup: Names = ()
    connect_s: Positive = 30
    wait_for_workers_s: Positive | None = None

    @property
    def walltime_s(self) -> int:
        """`walltime` in seconds."""
        days, _, clock = self.walltime.rpartition("-")
        hours, minutes, seconds = map(int, clock.split(":"))
        return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds
