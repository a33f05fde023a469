"""Parquet files, and folders of them."""

from pathlib import Path

import numpy as np

from ... import limits
from ...errors import bad_input
from ...notes import Notes
from ...settings.inputs import FileOptions
from .headings import Wanted, locate
from .raw_rows import TableFile, cell_text, require_rows
from .text_table import Column, TextTable


def read_parquet(
    file: TableFile | Path, wanted: Wanted, options: FileOptions, notes: Notes
) -> TextTable:
    """One file, or a folder whose folders, such as `date=2026-03-18`, give further columns."""
    import pyarrow as pa
    import pyarrow.dataset as ds

    name = file.name if isinstance(file, TableFile) else str(file)
    try:
        if isinstance(file, TableFile):
            with file.open() as stream:
                data = ds.ParquetFileFormat().make_fragment(pa.py_buffer(stream.read()))
            schema = data.physical_schema
        else:
            parts = _parts(file)
            data = ds.dataset(parts, partitioning="hive", partition_base_dir=name)
            # The first file alone would decide the columns and their types.
            every = [data.schema, *(part.physical_schema for part in data.get_fragments())]
            schema = pa.unify_schemas(every, promote_options="permissive")
            data = data.replace_schema(schema)
        rows = data.count_rows()
        require_rows(name, rows, limits.KEPT_ROWS)
        header = schema.names
        columns = {}
        found, others = locate(name, header, None, wanted, notes)
        flat = {n: i for n, i in others.items() if not pa.types.is_nested(schema.types[i])}
        for column, index in (found | flat if wanted.others else found).items():
            values = data.to_table(columns=[header[index]])[0].combine_chunks()
            if pa.types.is_dictionary(values.type):
                values = values.dictionary_decode()
            if pa.types.is_null(values.type):
                values = values.cast(pa.string())
            coded = values.dictionary_encode(null_encoding="encode")
            raw = map(cell_text, coded.dictionary.to_pylist())
            columns[column] = Column.tidied(header[index], coded.indices.to_numpy(), raw)
    except pa.ArrowException as error:
        problem = f"it is not readable as Parquet ({error})"
        raise bad_input(name, problem, "Get a whole copy.") from None
    return TextTable(name, np.arange(1, rows + 1), columns, options, ".", tuple(flat))


def _parts(folder: Path) -> list[str]:
    parts = [
        str(file)
        for file in sorted(folder.rglob("*"))
        if not any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
        and file.is_file()
        and (file.suffix == ".parquet" or TableFile.at(file).start().startswith(b"PAR1"))
    ]
    if not parts:
        raise bad_input(folder, "it is a folder with no Parquet files", "Name one table's file.")
    return parts
