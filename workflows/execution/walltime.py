"""A deadline for the search, from the wall time of the Slurm job that `submit` wrote."""

import math
import os
import time

import psutil

WALLTIME = "RAILHEDGE_WALLTIME_S"
_SEARCH_SHARE = 0.8  # the rest is for verifying, writing and testing the plan


def job_walltime_s() -> int | None:
    """The wall time that the job's script states, if any."""
    stated = os.environ.get(WALLTIME, "")
    return int(stated) if stated.isdecimal() and int(stated) else None


def search_seconds(walltime_s: int | None) -> float:
    """What is left for searching. The job is taken to have begun with this process."""
    if walltime_s is None:
        return math.inf
    return _SEARCH_SHARE * walltime_s - (time.time() - psutil.Process().create_time())
