"""Keys of `[incidents]` that `calibrate` fitted to real railways, for those with no records."""

from dataclasses import dataclass
from typing import Literal

PresetName = Literal["turin", "warsaw", "toronto"]


@dataclass(frozen=True)
class Preset:
    """`python benchmarks/calibration.py` prints the keys again."""

    source: str
    keys: dict[str, float]


PRESETS: dict[str, Preset] = {}
