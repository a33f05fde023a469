"""The points of a sweep: what `--vary` asks for, and the work of each."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from ...pipeline import limits
from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.files import fingerprint
from ...pipeline.io.study_file import parse_value
from ...pipeline.model.solution import Solution
from ...pipeline.planning.planner import Planner
from ...pipeline.results.evaluation import measure_estimate
from ...pipeline.results.intervals import Estimate
from ...pipeline.study import Study
from ..execution.run_log import logged
from ..execution.workers import Workers
from ..execution.workspace import Workspace, claim
from ..job import Job
from ..registry import load_study
from ..stages.context import JobContext
from ..stages.planning import check_input, plan_stage


@dataclass(eq=False)
class Point:
    """One combination of values. It has an error if its study or its plan could not be made."""

    values: dict[str, str]  # as they were typed, by key
    study: Study | None = None
    error: str = ""

    @property
    def name(self) -> str:
        return ", ".join(self.values.values())

    @property
    def folder_name(self) -> str:
        readable = re.sub(r"[^\w.]+", "-", self.name).strip("-.")[:40]
        return f"{readable}-{fingerprint(self.values)[:6]}"


@dataclass(eq=False)
class SolvedPoint:
    """A point that has a plan."""

    point: Point
    study: Study
    solution: Solution
    days: dict[str, np.ndarray] = field(default_factory=dict)  # by measure, once it is tested

    @property
    def name(self) -> str:
        return self.point.name

    @property
    def keys_and_values(self) -> str:
        return " and ".join(f"{key} = {value}" for key, value in self.point.values.items())

    @property
    def units(self) -> int:
        return len(self.solution.plan.duties)

    def estimate(self, measure: str) -> Estimate:
        """The mean over its test days."""
        return measure_estimate(measure, self.days[measure])


def read_points(study: Path, overrides: Sequence[str], vary: Sequence[str]) -> list[Point]:
    """A point for each combination. One that cannot be read carries its error."""
    if not vary:
        raise InputError("Say what to vary, as in --vary demand.spread=0.1,0.2,0.3.")
    choices: dict[str, list[str]] = {}
    for text in vary:
        key, _, values = (part.strip() for part in text.partition("="))
        split = split_values(values)
        if not key or not all(split) or key in choices:
            raise InputError(
                f"--vary {text}: name each key once, with its values, as in KEY=A,B,C."
            )
        choices[key] = list(dict.fromkeys(split))
    count = math.prod(map(len, choices.values()))
    if count > limits.SWEEP_POINTS:
        raise InputError(
            f"--vary gives {count:,} points, above the limit of {limits.SWEEP_POINTS:,}. "
            "Give fewer values."
        )
    points = [
        Point(dict(zip(choices, values, strict=True))) for values in product(*choices.values())
    ]
    for point in points:
        try:
            point.study = load_study(
                study, [*overrides, *(f"{k}={v}" for k, v in point.values.items())]
            )
        except InputError as error:
            point.error = str(error)
    if all(point.error for point in points):
        raise InputError(points[0].error)
    return points


def split_values(text: str) -> list[str]:
    """At the commas outside brackets and quotation marks."""
    values = [""]
    depth = 0
    for token in re.findall(r'"(?:\\.|[^"\\])*"|\'[^\']*\'|.', text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def typed_values(texts: Sequence[str]) -> Sequence[float] | Sequence[str]:
    """Numbers where all are numbers, and else the texts."""
    values = [parse_value(text) for text in texts]
    numbers = [value for value in values if type(value) is int or type(value) is float]
    return numbers if len(numbers) == len(texts) else texts


def solve_alone(shared: tuple[Planner, Path], point: tuple[Study, Path]) -> Solution | str:
    """`solve_point` as one task. `shared` has the planner, and the folder of all scenarios."""
    planner, scenarios = shared
    study, folder = point
    workers = Workers(0, None, study.settings.cluster)
    return solve_point(Job(study, Workspace(folder), workers, shared_scenarios=scenarios), planner)


def solve_point(job: Job, planner: Planner) -> Solution | str:
    """A point's solution, or what went wrong. Its folder is an output folder like any other."""
    try:
        with claim(job.out) as workspace, logged(workspace):
            check_input(planner, job.study, {})
            return plan_stage(JobContext(replace(job, workspace=workspace)), planner)
    except RailhedgeError as error:
        return str(error)
    except Exception as error:  # one point's fault must not cost the others
        return f"{type(error).__name__}: {error}"
