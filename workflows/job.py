"""One command at work on one study and one output folder."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..pipeline.model.study import Study
from .execution.progress import Progress
from .execution.ranks import lead_or_follow
from .execution.workers import Workers
from .execution.workspace import Workspace, claim
from .options import Options, PathLike, Summary, check_options
from .registry import load_study


@dataclass(frozen=True, eq=False)
class Job:
    study: Study
    workspace: Workspace
    workers: Workers
    progress: Progress = field(default_factory=Progress)
    ranks: int = 1
    seconds: dict[str, float] = field(default_factory=dict)  # by stage
    shared_scenarios: Path | None = None  # where the points of a sweep keep theirs

    @property
    def out(self) -> Path:
        return self.workspace.folder

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Adds to a stage's seconds, less those of the stages that it runs on the way."""
        start, counted = time.perf_counter(), sum(self.seconds.values())
        try:
            yield
        finally:
            own = time.perf_counter() - start - (sum(self.seconds.values()) - counted)
            self.seconds[stage] = self.seconds.get(stage, 0) + own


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
    workers = Workers(
        options.get("workers"), options.get("scheduler"), study.settings.cluster, Path(out)
    )
    progress = Progress(options.get("progress", False))
    if study.settings.solver.name != "highs":
        from ..optimizers.mip.solver import named_solver

        named_solver(study.settings.solver.name)
    with claim(Path(out)) as workspace, closing(workers):
        return work(
            Job(study, workspace, workers, progress, options.get("ranks", 1), {"read": read_s})
        )
