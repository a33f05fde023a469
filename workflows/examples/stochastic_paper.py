"""Tables 2 to 4 of Cadarso, Marín and Torres, on the bundled line."""

from pathlib import Path

from ..options import Options, Summary
from ..registry import load_study
from ..sweeps.command import sweep_over
from ..sweeps.points import Point

_PAPER = ("incidents.enabled=false", "scenarios.test=25")
_HIGHER_PENALTIES = ("costs.crowded_passenger=3", "costs.crush_passenger=6")
# The mean of the three scenarios is the normal day, so "mean" is also that scenario alone.
_CASES = {
    "three scenarios, 20%": ([1.0, 1.2, 0.8], ()),
    "three scenarios, 30%": ([1.0, 1.3, 0.7], ()),
    "three scenarios, 40%": ([1.0, 1.4, 0.6], ()),
    "three scenarios, 50%": ([1.0, 1.5, 0.5], ()),
    "low day alone": ([0.7], ()),
    "mean, or normal day alone": ([1.0], ()),
    "high day alone": ([1.3], ()),
    "30%, penalties 3 and 6": ([1.0, 1.3, 0.7], _HIGHER_PENALTIES),
}


def run_example(study: Path, out: Path, options: Options) -> Summary:
    given = options.get("overrides", ())
    points = [
        Point(
            {"case": case},
            load_study(study, [*_PAPER, *given, f"scenarios.demand_factors={factors}", *costs]),
        )
        for case, (factors, costs) in _CASES.items()
    ]
    return sweep_over(points, out, options, cross=False)
