"""Gradients, speed limits and substations, from tables by kilometre."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...driving.profile import Stretches
from ...driving.traction import Substation
from ...errors import bad_input
from ...notes import Notes
from ...settings.energy import NetworkSettings
from ...settings.inputs import FileOptions
from ..tables.cells import plain
from ..tables.reader import Wanted, read_table
from ..tables.text_table import TextTable
from .plausible import Fault, gradients_fault, limits_fault

Extent = tuple[float, float]  # the metres of a line's first and last station

# Each heading that a value may have, with its unit as a multiple of the first one's.
_GRADIENTS = {"gradient_permil": 1.0, "gradient_percent": 10.0}
_LIMITS = {"limit_kmh": 1.0, "limit_mph": 1.609344}
_METRES = {"km": 1000.0, "m": 1.0}
_ROUNDING_M = 1.0
_LONGEST_LINE_M = 2e6
_BEYOND_ENDS_M = 10_000  # how far from the stations a substation may stand
_YES = ("yes", "true", "1")
_NO = ("no", "false", "0", "")


def read_gradients(path: Path, extent: Extent, options: FileOptions, notes: Notes) -> Stretches:
    """In metres for each kilometre, rising with the kilometres."""
    return _read_stretches(path, _GRADIENTS, gradients_fault, extent, options, notes)


def read_limits(path: Path, extent: Extent, options: FileOptions, notes: Notes) -> Stretches:
    """In km/h."""
    return _read_stretches(path, _LIMITS, limits_fault, extent, options, notes)


def read_substations(
    path: Path, extent: Extent, network: NetworkSettings, options: FileOptions, notes: Notes
) -> tuple[Substation, ...]:
    """In the order of their positions. `network` has what a row leaves out."""
    optional = ("no_load_v", "resistance_ohm", "reversible", "storage_kwh", "storage_kw")
    wanted = Wanted(("name", "km"), optional, others=True, named_in="")
    table = _with_rows(read_table(path, wanted, notes, options))
    if table.others:
        notes.add(
            "dropped", f"Columns of {path.name} that are not read: {', '.join(table.others)}."
        )
    names = list(table.rows_by("name"))
    positions_m = 1000 * table.numbers("km", signed=True)
    volts = table.numbers("no_load_v", network.rectifier_v)
    ohms = table.numbers("resistance_ohm", network.substation_ohm)
    storage_kwh = table.numbers("storage_kwh", 0)
    storage_kw = table.numbers("storage_kw", 0)
    reversible = np.zeros(len(table), bool)
    if "reversible" in table:
        reversible = np.array(table.parse("reversible", _yes))[table.columns["reversible"].codes]

    def refuse(is_wrong: np.ndarray, column: str, problem: str, remedy: str) -> None:
        if is_wrong.any():
            raise table.cell_error(int(is_wrong.argmax()), column, problem, remedy)

    is_far = (positions_m < extent[0] - _BEYOND_ENDS_M) | (positions_m > extent[1] + _BEYOND_ENDS_M)
    refuse(is_far, "km", f"is far from the stations, at {_kms(extent)}", "Give kilometres.")
    allowed = f"is not between {network.lowest_v:g} and {network.highest_v:g} V"
    is_outside = (volts <= network.lowest_v) | (volts >= network.highest_v)
    refuse(is_outside, "no_load_v", allowed, "Give volts, and set energy.network.nominal_v.")
    refuse((ohms < 1e-4) | (ohms > 1), "resistance_ohm", "is not from 0.0001 to 1", "Give ohms.")
    refuse((storage_kwh > 0) & (storage_kw == 0), "storage_kwh", "has no storage_kw", "Give both.")
    refuse((storage_kw > 0) & (storage_kwh == 0), "storage_kw", "has no storage_kwh", "Give both.")
    columns = (positions_m, volts, ohms, reversible, storage_kwh, storage_kw)
    substations = map(Substation, names, *(column.tolist() for column in columns))
    return tuple(sorted(substations, key=lambda substation: substation.position_m))


def _read_stretches(
    path: Path,
    units: dict[str, float],
    fault_in: Callable[[Sequence[float]], Fault | None],
    extent: Extent,
    options: FileOptions,
    notes: Notes,
) -> Stretches:
    starts = {f"from_{unit}": metres for unit, metres in _METRES.items()}
    ends = {f"to_{unit}": metres for unit, metres in _METRES.items()}
    value = next(iter(units))
    headings = {"from_km": tuple(starts), "to_km": tuple(ends), value: tuple(units)}
    wanted = Wanted(("from_km", value), ("to_km",), headings, named_in="")
    table = _with_rows(read_table(path, wanted, notes, options))
    from_m = _in_unit(table, "from_km", starts)
    order = np.argsort(from_m, kind="stable")
    table = table.take(order)
    from_m = from_m[order]
    if "to_km" in table:
        _require_no_gap_or_overlap(table, from_m, _in_unit(table, "to_km", ends), extent)
    _require_starts_on_line(table, from_m, extent)
    values = _in_unit(table, value, units).tolist()
    fault = fault_in(values)
    if fault:
        raise table.cell_error(fault[0], value, fault[1], fault[2])
    return Stretches(tuple(from_m.tolist()), tuple(values))


def _in_unit(table: TextTable, column: str, units: dict[str, float]) -> np.ndarray:
    """A column's numbers, converted from the unit that its heading states."""
    heading = "".join(filter(str.isalnum, table.columns[column].heading.lower()))
    factors = {name.replace("_", ""): factor for name, factor in units.items()}
    if heading not in factors:
        problem = f'the heading "{table.columns[column].heading}" states no known unit'
        raise bad_input(table.source, problem, f"Name the column {' or '.join(units)}.")
    return factors[heading] * table.numbers(column, signed=True)


def _require_no_gap_or_overlap(
    table: TextTable, from_m: np.ndarray, to_m: np.ndarray, extent: Extent
) -> None:
    for row in range(len(table)):
        if to_m[row] <= from_m[row]:
            raise table.cell_error(row, "to_km", "is not beyond its start", "Give the lower first.")
        gap_m = from_m[row] - to_m[row - 1] if row else 0
        if abs(gap_m) > _ROUNDING_M:
            fault = "leaves a gap after" if gap_m > 0 else "overlaps"
            before = f"{table.row_name(row - 1)}, which ends at km {to_m[row - 1] / 1000:g}"
            remedy = "Start each row where the one before it ends."
            raise table.cell_error(row, "from_km", f"{fault} {before}", remedy)
    last = len(table) - 1
    if to_m[last] < extent[1] - _ROUNDING_M:
        problem = f"leaves a gap to the last station, at km {extent[1] / 1000:g}"
        raise table.cell_error(last, "to_km", problem, "Cover the whole line.")
    _require_kilometres(table, "to_km", to_m, extent)


def _require_starts_on_line(table: TextTable, from_m: np.ndarray, extent: Extent) -> None:
    if from_m[0] > extent[0] + _ROUNDING_M:
        problem = f"leaves a gap from the first station, at km {extent[0] / 1000:g}"
        raise table.cell_error(0, "from_km", problem, "Cover the whole line.")
    repeats = np.flatnonzero(np.diff(from_m) == 0)
    if len(repeats):
        problem = f"overlaps {table.row_name(repeats[0])}, which starts there too"
        raise table.cell_error(repeats[0] + 1, "from_km", problem, "Keep one of the two rows.")
    _require_kilometres(table, "from_km", from_m, extent)


def _require_kilometres(table: TextTable, column: str, metres: np.ndarray, extent: Extent) -> None:
    """A table may cover more than the study's part of a line, but not so much more."""
    farthest_m = extent[1] + min(200 * (extent[1] - extent[0]), _LONGEST_LINE_M)
    if metres[-1] > farthest_m:
        problem = f"is far beyond the stations, at {_kms(extent)}"
        remedy = "Give kilometres, or name the columns from_m and to_m."
        raise table.cell_error(len(table) - 1, column, problem, remedy)


def _with_rows(table: TextTable) -> TextTable:
    if not len(table):
        raise bad_input(table.source, "the table has no rows", "Fill it in, or leave it out.")
    return table


def _kms(extent: Extent) -> str:
    return f"km {extent[0] / 1000:g} to {extent[1] / 1000:g}"


def _yes(text: str) -> bool:
    if plain(text) not in (*_YES, *_NO):
        raise ValueError("is not yes or no")
    return plain(text) in _YES
