"""Keys of `[incidents]` that `calibrate` fitted to real railways, for those with no records."""

from dataclasses import dataclass
from typing import Literal

from ..files import Json

PresetName = Literal["turin", "warsaw", "boston", "toronto"]


@dataclass(frozen=True)
class LineSize:
    """What makes the same chances of delay add up to more on one railway than on another."""

    legs_per_trip: float
    leg_s: float  # the mean running time from stop to stop
    trains_struck: float  # by one delay of five minutes: the train itself, and those behind it


@dataclass(frozen=True)
class Preset:
    """`python benchmarks/calibration.py` fits the same records."""

    source: str
    keys: dict[str, float]
    # For `simulation.run_slack`: all that a late train could save there, on runs and at stops. The
    # rates hold only together with it.
    run_slack: float | None = None
    line: LineSize | None = None  # where the figures are for trains, and not for the track alone


# An assumption, between the two fits below. It is only a pattern, whose level is always fitted.
SUBURBAN = {
    "run_delay_rate": 0.01,
    "dwell_delay_rate": 0.02,
    "start_delay_rate": 0.08,
    "run_delay_s": 150,
    "dwell_delay_s": 90,
    "start_delay_s": 200,
    "run_delay_tail": 0.2,
    "dwell_delay_tail": 0.2,
    "start_delay_tail": 0.25,
    "run_noise_s": 5,
    "dwell_noise_s": 8,
    "day_spread": 0.5,
    "blockages_per_day": 0.1,
    "blockage_s": 1800,
    "cancellation_rate": 0.002,
}


PRESETS: dict[str, Preset] = {
    "turin": Preset(
        "Trenitalia's line SFM6 in Turin, 2016 to 2017",
        {
            "run_delay_rate": 0.156,
            "dwell_delay_rate": 0.107,
            "start_delay_rate": 0.504,
            "run_delay_s": 70,
            "dwell_delay_s": 75,
            "start_delay_s": 141,
            "run_delay_tail": 0.244,
            "dwell_delay_tail": 0.0918,
            "start_delay_tail": 0.276,
            "run_noise_s": 23.3,
            "dwell_noise_s": 0,
            "day_spread": 0.314,
            "blockages_per_day": 0.133,
            "blockage_s": 2160,
            "cancellation_rate": 0.00223,
        },
        run_slack=0.146,
        line=LineSize(legs_per_trip=13.0, leg_s=275, trains_struck=1.0),
    ),
    "warsaw": Preset(
        "the five lines of SKM Warszawa, winter 2025 to 2026",
        {
            "run_delay_rate": 0.00242,
            "dwell_delay_rate": 0.0135,
            "start_delay_rate": 0.0207,
            "run_delay_s": 241,
            "dwell_delay_s": 145,
            "start_delay_s": 1740,
            "run_delay_tail": 0,
            "dwell_delay_tail": 0.212,
            "start_delay_tail": 0.167,
            "run_noise_s": 22,
            "dwell_noise_s": 0,
            "day_spread": 1.3,
            "blockages_per_day": 0.255,
            "blockage_s": 1900,
            "cancellation_rate": 0.00233,
        },
        run_slack=0.034,
        line=LineSize(legs_per_trip=19.5, leg_s=173, trains_struck=1.37),
    ),
    "boston": Preset(
        "the defaults, with the dwells of Boston's Blue and Orange lines on 7 February 2024",
        {
            "dwell_noise_s": 6.7,
            "dwell_delay_rate": 0.056,
            "dwell_delay_s": 60,
            "dwell_delay_tail": 0.1,
        },
    ),
    # Contains information licensed under the Open Government Licence - Toronto.
    "toronto": Preset(
        "the defaults, with the blockages of Toronto's subway line 2, 2022 to 2024",
        {"blockages_per_day": 0.558, "blockage_s": 2720, "blockage_spread": 1.23},
    ),
}


def with_preset(study: dict[str, Json]) -> dict[str, Json]:
    """The tables of a study file, with its preset's values for the keys that it leaves out."""
    incidents = study.get("incidents")
    simulation = study.get("simulation", {})
    if not isinstance(incidents, dict) or not (preset := PRESETS.get(str(incidents.get("preset")))):
        return study
    if preset.run_slack is not None and isinstance(simulation, dict):
        simulation = {"run_slack": preset.run_slack} | simulation
    return study | {"incidents": preset.keys | incidents, "simulation": simulation}
