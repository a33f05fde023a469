"""A set of scenarios in Parquet. docs/formats.md describes the columns."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...model.scenario import Incident, Reference, Scenario
from ...study.costs import LoadBatch
from .batches import BATCH_DAYS, Batches, as_matrix, list_column, versioned_schema

# Format 2 adds `run_noise_s`, and the incidents `start_delay` and `cancellation`.
SCENARIO_FORMAT = 2
_INCIDENT = pa.struct(
    [
        ("kind", pa.string()),
        ("station", pa.string()),
        ("towards", pa.string()),
        ("start_s", pa.int32()),
        ("duration_s", pa.int32()),
        ("pick", pa.float64()),
    ]
)
_SCALARS = [
    ("index", pa.int64()),
    ("weight", pa.float64()),
    ("day_factor", pa.float64()),
    ("noise_seed", pa.int64()),
    ("dwell_noise_s", pa.float64()),
    ("run_noise_s", pa.float64()),
]
_WORLD = [*_SCALARS, ("demand_factors", pa.list_(pa.float32())), ("incidents", pa.list_(_INCIDENT))]
_REFERENCE = [("loads", pa.list_(pa.float32())), ("delays_s", pa.list_(pa.int32()))]
SCHEMA = versioned_schema([*_WORLD, *_REFERENCE], SCENARIO_FORMAT)


@dataclass(frozen=True)
class ScenarioSet:
    """A small handle that workers and ranks can be sent; each reads the days that it needs."""

    batches: Batches
    classes: int

    @classmethod
    def at(cls, folder: Path, key: str, days: int, classes: int) -> "ScenarioSet":
        return cls(Batches(folder, key, days, SCENARIO_FORMAT), classes)

    def __len__(self) -> int:
        return self.batches.days

    @property
    def key(self) -> str:
        return f"{self.batches.key}-{len(self)}"

    def write(self, span: range, days: list[tuple[Scenario, Reference]]) -> None:
        scenarios = [scenario for scenario, _ in days]
        columns = {name: [getattr(each, name) for each in scenarios] for name, _ in _SCALARS}
        table = {
            **columns,
            "demand_factors": list_column([s.demand_factors for s in scenarios], np.float32),
            "incidents": [[asdict(incident) for incident in s.incidents] for s in scenarios],
            "loads": list_column([reference.loads for _, reference in days], np.float32),
            "delays_s": list_column([reference.delays_s for _, reference in days], np.int32),
        }
        self.batches.write(span, pa.table(table, schema=SCHEMA))

    def scenarios(self, span: range) -> list[Scenario]:
        """The days of one batch."""
        table = self.batches.read(span, [name for name, _ in _WORLD])
        factors = as_matrix(table["demand_factors"])
        return [
            Scenario(
                **row | {"incidents": tuple(Incident(**each) for each in row["incidents"])},
                demand_factors=factors[number],
            )
            for number, row in enumerate(table.drop_columns("demand_factors").to_pylist())
        ]

    def days(self, indices: Collection[int]) -> Iterator[tuple[Scenario, Reference]]:
        """Some days in order, reading only the files that hold them."""
        spans = self.batches.spans
        wanted = set(indices)
        for span in (spans[number] for number in sorted({i // BATCH_DAYS for i in wanted})):
            table = self.batches.read(span, [name for name, _ in _REFERENCE])
            loads = self._loads(table)
            delays_s = as_matrix(table["delays_s"])
            for row, scenario in enumerate(self.scenarios(span)):
                if scenario.index in wanted:
                    yield scenario, Reference(loads[row].copy(), delays_s[row].copy())

    def loads(self) -> Iterator[LoadBatch]:
        """The reference loads, batch by batch."""
        for span in self.batches.spans:
            table = self.batches.read(span, ["loads", "weight"])
            yield self._loads(table), table["weight"].to_numpy() / len(self)

    def _loads(self, table: pa.Table) -> np.ndarray:
        return as_matrix(table["loads"]).reshape(len(table), self.classes, -1)
