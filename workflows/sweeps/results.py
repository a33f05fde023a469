"""What a sweep found, and its tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...pipeline.files import replacing, write_csv
from ...pipeline.io.stores.batches import versioned_schema
from ...pipeline.model.solution import as_entries
from ...pipeline.planning.planner import Planner
from ...pipeline.results.evaluation import Difference
from ...pipeline.results.intervals import Estimate, tail_estimate
from ...pipeline.results.measures import MEASURES
from ...pipeline.results.words import amount, with_interval
from .points import Point, SolvedPoint, typed_values

SWEEP_FORMAT = 1
_CROSS_COLUMNS = (
    *("made_for", "comes_true", "cost", "cost_low", "cost_high"),
    *("regret", "regret_low", "regret_high", "verdict"),
)

Cell = float | str | None


@dataclass(frozen=True)
class CrossTest:
    """The plan of one point on the days of another."""

    made_for: str
    comes_true: str
    cost: Estimate
    regret: Difference  # beside the plan that was made for those days


@dataclass(frozen=True, eq=False)
class SweepResults:
    """Every point, and the results of those that have a plan."""

    planner: Planner
    points: list[Point]
    solved: list[SolvedPoint]  # in the order of `points`
    cross_tests: list[CrossTest]

    @property
    def keys(self) -> list[str]:
        """Those that were varied."""
        return list(self.points[0].values)

    @property
    def is_tested(self) -> bool:
        """Whether the plans met test days."""
        return any(each.days for each in self.solved)

    @property
    def unit_types(self) -> list[str]:
        """Those that any plan uses."""
        return sorted({name for each in self.solved for name in each.solution.plan.units})

    def columns_by_point(self) -> list[dict[str, Cell]]:
        """Each point's `columns_of`. A point that failed has none."""
        columns = {each.point: columns_of(each) for each in self.solved}
        return [columns.get(point, {}) for point in self.points]


def columns_of(solved: SolvedPoint) -> dict[str, Cell]:
    """A point's row of `sweep.csv`. It has each number among its planner's details too."""
    solution = solved.solution
    plan = solution.plan
    details = as_entries(solution.details)
    columns: dict[str, Cell] = {
        "status": solution.status,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "units": solved.units,
        **{f"units_{name}": count for name, count in plan.units.items()},
        **{f"planned_{term}": cost for term, cost in solution.costs.items()},
        "composition_changes": len(plan.trains_of("couple", "uncouple")),
        **{f"planned_{key}": value for key, value in details.items() if isinstance(value, float)},
    }
    if solved.days:
        cost = solved.estimate("cost")
        tail = tail_estimate(solved.days["cost"], solved.study.settings.evaluation.tail)
        columns |= {measure: float(values.mean()) for measure, values in solved.days.items()}
        columns |= {"cost_low": cost["low"], "cost_high": cost["high"], "cost_cvar": tail["mean"]}
    return columns


def shown_table(results: SweepResults) -> list[list[str]]:
    """For the terminal and the report. Header first."""
    types = results.unit_types if len(results.unit_types) > 1 else []
    header = ["units", *(f"of type {name}" for name in types), "objective"]
    if results.is_tested:
        header += ["simulated cost", "on time", "left behind"]
    cells = {each.point: _shown_cells(each, types) for each in results.solved}
    failed = ["failed"] * len(header)
    rows = [[*point.values.values(), *cells.get(point, failed)] for point in results.points]
    return [[*results.keys, *header], *rows]


def _shown_cells(solved: SolvedPoint, types: Sequence[str]) -> list[str]:
    by_type = [solved.solution.plan.units.get(name, 0) for name in types]
    cells = [amount(figure) for figure in (solved.units, *by_type, solved.solution.objective)]
    if solved.days:
        cells.append(with_interval(solved.estimate("cost")))
        cells.append(f"{solved.days['punctuality'].mean():.1%}")
        cells.append(amount(solved.days["left_behind"].mean()))
    return cells


def write_tables(out: Path, results: SweepResults) -> None:
    """`sweep.csv`, `sweep.parquet` and, if plans met other points' days, `cross.csv`."""
    columns = _all_columns(results)
    write_csv(out / "sweep.csv", list(columns), zip(*columns.values(), strict=True))
    table = pa.table(columns)
    schema = versioned_schema([(field.name, field.type) for field in table.schema], SWEEP_FORMAT)
    with replacing(out / "sweep.parquet") as file:
        pq.write_table(table.cast(schema), file)
    if results.cross_tests:
        rows = (
            [each.made_for, each.comes_true, *each.cost.values(), *each.regret.values()]
            for each in results.cross_tests
        )
        write_csv(out / "cross.csv", _CROSS_COLUMNS, rows)


def _all_columns(results: SweepResults) -> dict[str, Sequence[Cell]]:
    points = results.points
    rows = results.columns_by_point()
    columns: dict[str, Sequence[Cell]] = {}
    for key in results.keys:
        columns[key] = typed_values([point.values[key] for point in points])
    planned = [name for row in rows for name in row if name not in MEASURES]
    for name in dict.fromkeys(["units", "objective", "status", *planned, *MEASURES]):
        lacking = 0 if name.startswith("units_") else None  # a type that the plan does not use
        columns[name] = [row.get(name, lacking) if row else None for row in rows]
    columns["status"] = [row.get("status", "failed") for row in rows]
    columns["error"] = [point.error for point in points]
    columns["folder"] = [f"points/{point.folder_name}" for point in points]
    return columns
