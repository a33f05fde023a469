"""Keys of `[incidents]` that `calibrate` fitted to real railways, for those with no records."""

from dataclasses import dataclass
from typing import Literal

PresetName = Literal["turin", "warsaw", "toronto"]


@dataclass(frozen=True)
class Preset:
    """`python benchmarks/calibration.py` prints the keys again."""

    source: str
    keys: dict[str, float]


PRESETS: dict[str, Preset] = {
    "turin": Preset(
        "Trenitalia's line SFM6 in Turin, 2016 to 2017",
        {
            "run_delay_rate": 0.129,
            "dwell_delay_rate": 0.0852,
            "start_delay_rate": 0.548,
            "run_delay_s": 78,
            "dwell_delay_s": 83,
            "start_delay_s": 132,
            "run_delay_tail": 0.219,
            "dwell_delay_tail": 0.0732,
            "start_delay_tail": 0.296,
            "run_noise_s": 24.7,
            "dwell_noise_s": 4.91,
            "day_spread": 0.336,
            "blockages_per_day": 0.134,
            "blockage_s": 2040,
            "cancellation_rate": 0,
        },
    ),
    "warsaw": Preset(
        "the five lines of SKM Warszawa, winter 2025 to 2026",
        {
            "run_delay_rate": 0.0172,
            "dwell_delay_rate": 0.0205,
            "start_delay_rate": 0.0231,
            "run_delay_s": 105,
            "dwell_delay_s": 105,
            "start_delay_s": 1600,
            "run_delay_tail": 0,
            "dwell_delay_tail": 0.19,
            "start_delay_tail": 0.161,
            "run_noise_s": 9.13,
            "dwell_noise_s": 0,
            "day_spread": 0.963,
            "blockages_per_day": 0.361,
            "blockage_s": 2190,
            "cancellation_rate": 0.00221,
        },
    ),
    # Contains information licensed under the Open Government Licence - Toronto.
    "toronto": Preset(
        "the defaults, with the blockages of Toronto's subway line 2, 2022 to 2024",
        {"blockages_per_day": 0.558, "blockage_s": 2720, "blockage_spread": 1.23},
    ),
}
