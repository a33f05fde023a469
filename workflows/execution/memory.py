"""How much memory a study's processes need. docs/benchmarks.md says how well this fits."""

import math
from dataclasses import dataclass

from ...pipeline.errors import InputError
from ...pipeline.study import Study

# In megabytes, and generous: a long search needs more than the short ones that were measured.
_PROCESS_MB = 450  # Python with Arrow, Numba and the simulator
_DRIVER_MB = 900  # also Pyomo, Plotly, and Dask's client and scheduler
_LEG_MB = 0.008  # a task's days of loads and delays, for each leg of the timetable
_PAIR_MB = 0.004  # journeys and route choice, for each pair of stations
_CHOICE_MB = 0.25  # the model and its search, for each trip and composition
_BLOCK_MB = 0.006  # one day's second stage on a rank, for each trip and composition


@dataclass(frozen=True)
class MemoryNeeds:
    """Megabytes for one process of each kind."""

    worker: int  # which simulates
    solving_worker: int  # which also solves models
    driver: int
    rank: int


def memory_needs(study: Study, ranks: int) -> MemoryNeeds:
    """An estimate from the study's size alone, so that it can be made before the queue."""
    timetable = study.timetable
    solver = study.settings.solver
    days_mb = _LEG_MB * len(timetable.legs) / timetable.days
    if study.demand:
        days_mb += _PAIR_MB * len(timetable.stations) ** 2
    choices = sum(map(len, study.compositions_by_trip))
    model_mb = _CHOICE_MB * choices
    blocks_mb = 0.0
    if solver.recourse == "recovery" or solver.method != "auto":
        blocks_mb = _BLOCK_MB * choices * math.ceil(study.settings.scenarios.train / ranks)
    return MemoryNeeds(
        worker=math.ceil(_PROCESS_MB + days_mb),
        solving_worker=math.ceil(_PROCESS_MB + days_mb + model_mb),
        driver=math.ceil(_DRIVER_MB + days_mb + model_mb + blocks_mb * ranks),
        rank=math.ceil(_DRIVER_MB + days_mb + model_mb + blocks_mb),
    )


def worker_job_mb(study: Study) -> int:
    """`cluster.memory_gb` where the study sets it, and otherwise enough for every core."""
    cluster = study.settings.cluster
    needs = memory_needs(study, 1)
    given_mb = round(1024 * cluster.memory_gb)
    if "memory_gb" not in cluster.model_fields_set:
        return max(given_mb, cluster.cores * needs.solving_worker)
    if given_mb < cluster.cores * needs.worker:
        enough_gb = math.ceil(cluster.cores * needs.solving_worker / 1024)
        raise InputError(
            f"cluster.memory_gb = {cluster.memory_gb:g} leaves {given_mb // cluster.cores} MB for "
            f"each of a job's {cluster.cores} workers, and one needs about {needs.worker} MB on "
            f"this study. Give {enough_gb}, or leave the key out."
        )
    return given_mb
