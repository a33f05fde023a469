"""The results of one plan on a set of days, in Parquet. docs/formats.md describes the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...energy.measures import NETWORK_READINGS
from ...results.measures import MEASURES, TRIP_MEASURES, Verdict
from .batches import Batches, as_matrix, list_column, versioned_schema

# Format 2 adds `visits_at_risk`.
EVALUATION_FORMAT = 2
SCHEMA = versioned_schema(
    [
        ("index", pa.int64()),
        *((name, pa.float64()) for name in MEASURES),
        *((f"trip_{name}", pa.list_(pa.float32())) for name in TRIP_MEASURES),
        ("section_overlap_s", pa.list_(pa.float32())),
    ],
    EVALUATION_FORMAT,
)


@dataclass(frozen=True)
class Results:
    batches: Batches

    @classmethod
    def at(cls, folder: Path, key: str, days: int) -> "Results":
        return cls(Batches(folder, key, days, EVALUATION_FORMAT))

    def write(self, span: range, days: Sequence[Verdict]) -> None:
        columns = {
            "index": list(span),
            **{name: [day.figures[name] for day in days] for name in MEASURES},
            **{
                f"trip_{n}": list_column([d.by_trip[n] for d in days], np.float32)
                for n in TRIP_MEASURES
            },
            "section_overlap_s": list_column([d.overlap_by_section_s for d in days], np.float32),
        }
        table = pa.table(columns, schema=SCHEMA)
        for name in days[0].network:
            readings = list_column([day.network[name] for day in days], np.float64)
            table = table.append_column(f"network_{name}", readings)
        self.batches.write(span, table)

    def figures(self, names: Sequence[str] = tuple(MEASURES)) -> dict[str, np.ndarray]:
        """A value for each day; NaN for a measure that the stored format lacks."""
        values = np.full((len(names), self.batches.days), np.nan)
        for span in self.batches.spans:
            table = self.batches.read(span, list(names))
            for row, name in enumerate(names):
                if name in table.column_names:
                    values[row, span.start : span.stop] = table[name].to_numpy()
        return dict(zip(names, values, strict=True))

    def overlap_by_section_s(self) -> np.ndarray:
        """[day, section]"""
        tables = (self.batches.read(span, ["section_overlap_s"]) for span in self.batches.spans)
        return np.concatenate([as_matrix(table[0]) for table in tables])

    def network_readings(self) -> dict[str, np.ndarray]:
        """[day, entry] for each reading. Only a study with a DC network has them."""
        columns = [f"network_{name}" for name in NETWORK_READINGS]
        table = pa.concat_tables(self.batches.read(span, columns) for span in self.batches.spans)
        return {name: as_matrix(table[f"network_{name}"]) for name in NETWORK_READINGS}

    def trip_means(self) -> dict[str, np.ndarray]:
        """A mean for each trip, read batch by batch."""
        totals = 0.0
        for span in self.batches.spans:
            table = self.batches.read(span, [f"trip_{name}" for name in TRIP_MEASURES])
            totals += np.array(
                [as_matrix(column).sum(axis=0, dtype=float) for column in table.columns]
            )
        return dict(zip(TRIP_MEASURES, np.divide(totals, self.batches.days), strict=True))
