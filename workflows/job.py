"""One command at work on one study and one output folder."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..pipeline.errors import InputError, NoPlanError
from ..pipeline.planning import stopping
from ..pipeline.planning.progress import Progress
from ..pipeline.study import Study
from ..pipeline.warnings import warnings_for
from .execution.progress import ConsoleProgress
from .execution.ranks import lead_or_follow
from .execution.run_log import logged
from .execution.upgrade import upgrade
from .execution.workers import Workers
from .execution.workspace import Workspace, claim
from .options import Options, PathLike, Summary, check_options
from .registry import load_study


@dataclass(frozen=True, eq=False)
class Job:
    """All that the stages of a command share."""

    study: Study
    workspace: Workspace
    workers: Workers
    progress: Progress = field(default_factory=ConsoleProgress)
    ranks: int = 1
    seconds: dict[str, float] = field(default_factory=dict)  # by stage
    shared_scenarios: Path | None = None  # where the points of a sweep keep theirs
    strict: bool = False  # whether a warning is a refusal

    @property
    def out(self) -> Path:
        return self.workspace.folder

    def here(self) -> "Job":
        """The same job with no workers and no display, to read its results when it is over."""
        return Job(self.study, self.workspace, Workers(0, None, self.study.settings.cluster))

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Adds to a stage's seconds, less those of the stages that it runs on the way."""
        start = time.perf_counter()
        before_s = sum(self.seconds.values())
        try:
            yield
        finally:
            taken_s = time.perf_counter() - start - (sum(self.seconds.values()) - before_s)
            self.seconds[stage] = self.seconds.get(stage, 0) + taken_s

    def seconds_by_stage(self) -> dict[str, float]:
        """The summary's `seconds`."""
        return {stage: round(taken_s, 3) for stage, taken_s in self.seconds.items()}


def run_job(
    study: PathLike, out: PathLike, options: Options, work: Callable[[Job], Summary]
) -> Summary:
    """Read the study, and only then claim the folder: bad input leaves no output."""
    check_options(options)

    def lead() -> Summary:
        start = time.perf_counter()
        loaded = load_study(study, options.get("overrides", ()))
        return run_loaded(loaded, out, options, work, time.perf_counter() - start)

    return lead_or_follow(lead)


def run_loaded(
    study: Study, out: PathLike, options: Options, work: Callable[[Job], Summary], read_s: float = 0
) -> Summary:
    """Do the work on a study that is already read, which took `read_s`."""
    with open_job(study, out, options) as job:
        job.seconds["read"] = read_s
        return work(job)


@contextmanager
def open_job(study: Study, out: PathLike, options: Options) -> Iterator[Job]:
    """Hold the output folder and the workers for the length of the block."""
    strict = options.get("strict", False)
    if strict:
        refuse_warnings(warnings_for(study))
    workers = Workers.of(study, options.get("workers"), options.get("scheduler"), Path(out))
    progress = ConsoleProgress(options.get("progress", False))
    require_solver(study)
    with (
        stopping.command(),
        claim(Path(out)) as workspace,
        logged(workspace),
        closing(workers),
        refusals_with_warnings(study),
    ):
        kept = upgrade(workspace)
        if kept:
            progress.say(f"The results of an earlier release are kept in {kept}.")
        yield Job(study, workspace, workers, progress, options.get("ranks", 1), strict=strict)


@contextmanager
def refusals_with_warnings(study: Study) -> Iterator[None]:
    """Add the study's warnings to any refusal in the block, for they often name its cause."""
    try:
        yield
    except (InputError, NoPlanError) as refusal:
        unsaid = [warning for warning in warnings_for(study) if warning not in str(refusal)]
        if unsaid:
            lines = (f"- {warning}" for warning in unsaid)
            refusal.args = ("\n".join([str(refusal), "The study has warnings:", *lines]),)
        raise


def refuse_warnings(warnings: Sequence[str]) -> None:
    """For `--strict`: raise an error that lists the warnings, if there are any."""
    if warnings:
        lines = (f"- {warning}" for warning in warnings)
        raise InputError("\n".join(["--strict refuses an answer with warnings:", *lines]))


def require_solver(study: Study) -> None:
    """Refuse a `solver.name` that cannot be used here."""
    if study.settings.solver.name != "highs":
        from ..optimizers.mip.solver import try_solver

        try_solver(study.settings.solver.name)
