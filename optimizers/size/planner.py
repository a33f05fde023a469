"""`railhedge size`: the fleet that the peak hour needs."""

import time
from functools import partial
from typing import Unpack

from ...pipeline.files import fingerprint
from ...workflows.execution.ranks import lead_or_follow
from ...workflows.job import Job, run_loaded
from ...workflows.options import Options, PathLike, Summary, check_options
from ...workflows.registry import load_study
from ...workflows.stages.planning import plan_stage, railway_key
from ...workflows.stages.scenarios import scenario_set
from ...workflows.stages.summary import finish
from .settings import PeakSettings

TRAINS_FILE = "peak-trains.csv"


def size(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Choose the cheapest fleet that keeps the study's guarantees of a seat in the peak.

    With `peak.fleet`, allocate that fleet so that the fewest trains are overcrowded. Raises
    `NoPlanError`, with the trains at fault and the highest level, where a guarantee cannot be met.
    """
    check_options(options)
    # Loaded before the stage starts, so that its seconds are those of the model.
    from .stage import peak_day, sized

    def lead() -> Summary:
        start = time.perf_counter()
        loaded = load_study(study, options.get("overrides", ()))
        # Faults in [peak] come out here, before an earlier plan is cleared away.
        day, trains = peak_day(loaded)

        def work(job: Job) -> Summary:
            make = partial(sized, job, day, trains, job.out / TRAINS_FILE)
            plan_stage(job, "size", _key(job), make, [TRAINS_FILE])
            return finish(job, report=True)

        return run_loaded(loaded, out, options, work, time.perf_counter() - start)

    return lead_or_follow(lead)


def _key(job: Job) -> str:
    study, settings = job.study, job.study.settings
    if settings.of(PeakSettings).demand == "scenarios":
        days = [scenario_set(job, "train").key, scenario_set(job, "test").key]
    else:
        days = [study.variability, settings.scenarios.seed]
    chosen = sorted(settings.solver.model_fields_set), settings.evaluation.day
    return fingerprint(railway_key(study, "peak", "solver"), days, chosen)
