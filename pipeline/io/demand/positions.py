"""Where on the map a demand file puts its stations."""

import numpy as np

from ...errors import InputError
from ...geography import straight_km
from ..tables.text_table import TextTable
from ..tables.words import Vocabulary

_AXES = Vocabulary("lat latitude"), Vocabulary("lon lng long longitude")
_ENDS = {"origin": Vocabulary("origin from start"), "destination": Vocabulary("destination to end")}
_ONE_STATION_KM = 1


def label_positions(table: TextTable, column: str) -> dict[str, np.ndarray]:
    """The latitude and longitude of each label in a column, where its rows agree on them."""
    of_this_end = [
        name for name in table.others if column not in _ENDS or _ENDS[column].is_in(name)
    ]
    names = [next(filter(axis.is_in, of_this_end), None) for axis in _AXES]
    try:
        axes = [table.numbers(name, np.nan, signed=True) for name in names if name]
    except InputError:  # they are only an aid
        return {}
    if len(axes) < 2:
        return {}
    labels = table.columns[column]
    positions = np.column_stack(axes)
    low, high = np.full((2, len(labels.texts), 2), np.nan)
    np.fmin.at(low, labels.codes, positions)
    np.fmax.at(high, labels.codes, positions)
    agreed = straight_km(low, high) <= _ONE_STATION_KM
    return {labels.texts[code]: (low[code] + high[code]) / 2 for code in np.flatnonzero(agreed)}
