"""What kind of demand a file holds, going by its headings."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...errors import bad_input, some
from ...settings.inputs import DemandSettings
from ..tables.cells import decimal_marks, parse_number
from ..tables.reader import read_table
from .columns import USUAL_HEADINGS, demand_columns

Kind = Literal["counts", "od", "loads"]

# The columns that each kind needs, and those that it may have.
_KINDS: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "loads": (("trip_id", "on_board"), ("station", "boardings", "sd", "date")),
    "od": (("origin", "destination", "passengers"), ("period", "date")),
    "counts": (("station", "boardings", "alightings"), ("period", "date")),
}
# Two peaks, by hour from 00:00. It has no source, and the written study says so.
_COMMUTER_DAY = (0, 0, 0, 0, 0, 1, 4, 10, 11, 6, 4, 4, 4, 5, 5, 6, 8, 10, 9, 5, 3, 2, 2, 1)


@dataclass(frozen=True)
class DemandGuess:
    kind: Kind
    columns: dict[str, str]
    profile: tuple[int, ...] = ()  # for a file without times


def guess_demand(path: Path) -> DemandGuess:
    table = read_table(
        path, demand_columns(DemandSettings(), [], list(USUAL_HEADINGS), others=True)
    )
    for kind, (needed, optional) in _KINDS.items():
        if all(column in table for column in needed):
            columns = {
                name: table.columns[name].heading for name in (*needed, *optional) if name in table
            }
            return DemandGuess(
                kind, columns, () if kind == "loads" or "period" in table else _COMMUTER_DAY
            )
    _, *others = table.columns.values()
    if len(others) > 1 and len(table) > 1 and all(_are_numbers(column.texts) for column in others):
        return DemandGuess("od", {}, _COMMUTER_DAY)
    headings = some(dict.fromkeys(column.heading for column in table.columns.values()), 12)
    kinds = "; or ".join(", ".join(needed) for needed, _ in _KINDS.values())
    remedy = f"Rename them to: {kinds}. Or leave out --demand, and name them in demand.columns."
    raise bad_input(path, f"its columns ({headings}) are of no known kind of demand", remedy)


def _are_numbers(texts: list[str]) -> bool:
    decimal = min(decimal_marks(texts), default=".")
    try:
        return all(parse_number(text, decimal) >= 0 for text in texts if text)
    except ValueError:
        return False
