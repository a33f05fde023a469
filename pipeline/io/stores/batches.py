"""Folders of Parquet files, a batch of days to each, that survive crashes and damage."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import RailhedgeError
from ...files import replacing, require_known_format

# Fixed, so that files do not depend on the number of workers.
BATCH_DAYS = 25
_FORMAT_KEY = b"railhedge.format"


def versioned_schema(fields: list[tuple[str, pa.DataType]], stored_format: int) -> pa.Schema:
    return pa.schema(fields, metadata={_FORMAT_KEY: str(stored_format).encode()})


def list_column(rows: list[np.ndarray], kind: type) -> pa.Array:
    offsets = np.cumsum([0, *(row.size for row in rows)], dtype=np.int32)
    values = np.concatenate([row.ravel() for row in rows]).astype(kind)
    return pa.ListArray.from_arrays(pa.array(offsets), pa.array(values))


def as_matrix(column: pa.ChunkedArray) -> np.ndarray:
    """[row, entry] for a column of equally long lists."""
    return column.combine_chunks().flatten().to_numpy().reshape(len(column), -1)


@dataclass(frozen=True)
class Batches:
    """A file is named `FIRST-END-KEY-CHECKSUM.parquet`: its days, its inputs and its bytes."""

    folder: Path
    key: str
    days: int
    newest_format: int

    @property
    def spans(self) -> list[range]:
        return [range(s, min(s + BATCH_DAYS, self.days)) for s in range(0, self.days, BATCH_DAYS)]

    def missing(self) -> list[range]:
        """The batches still to make. Files that are stale or damaged are removed."""
        wanted = {self._stem(span): span for span in self.spans}
        for file in sorted(self.folder.glob("*-*-*-*.parquet")):
            stem, _, checksum = file.stem.rpartition("-")
            if stem in wanted and checksum == _checksum(file.read_bytes()):
                del wanted[stem]
            else:
                file.unlink()
        self.__dict__.pop("_files", None)
        return list(wanted.values())

    def write(self, span: range, table: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="zstd", use_dictionary=False)
        content = sink.getvalue().to_pybytes()
        with replacing(self.folder / f"{self._stem(span)}-{_checksum(content)}.parquet") as file:
            file.write_bytes(content)

    def read(self, span: range, columns: list[str] | None = None) -> pa.Table:
        if self._stem(span) not in self._files:
            del self.__dict__["_files"]  # it may have been written since the folder was listed
        file = self._files.get(self._stem(span))
        content = file.read_bytes() if file and file.exists() else b""
        if not file or not file.stem.endswith(_checksum(content)):
            lost = f"{self.folder}: days {span.start} to {span.stop - 1} are missing or damaged."
            raise RailhedgeError(f"{lost} Run the command again to make them anew.")
        parquet = pq.ParquetFile(pa.BufferReader(content))
        stored_format = int(parquet.schema_arrow.metadata[_FORMAT_KEY])
        require_known_format(file, stored_format, self.newest_format)
        # A column that an earlier format lacks is left out.
        return parquet.read(columns, use_threads=False)

    def _stem(self, span: range) -> str:
        return f"{span.start:07d}-{span.stop:07d}-{self.key}"

    @cached_property
    def _files(self) -> dict[str, Path]:
        return {file.stem.rpartition("-")[0]: file for file in self.folder.glob("*.parquet")}


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"
