"""On C5: the collapsed model against the extensive form, and 5,000 stored scenarios against 3.

The argument, if any, is a folder that holds C5's scenarios already.
"""

import sys
import tempfile
from pathlib import Path

from timing import print_machine, print_ratio, shared_study

from railhedge.workflows import NoPlanError, scenarios, solve

# Where the extensive form is stopped here, its ratio is a lower bound.
EXTENSIVE_S = 90


def solve_seconds(folder: Path, days: int, *overrides: str) -> float:
    """Reading the stored scenarios, building and solving. Simulating them is not counted."""
    settings = [f"scenarios.train={days}", "scenarios.test=1", *overrides]
    scenarios(shared_study("c5"), folder, overrides=settings)
    summary = solve(shared_study("c5"), folder, overrides=settings)
    seconds = summary["seconds"]["solve"]
    found = f"cost {summary['objective']:,.0f}, gap {summary['gap']:.3%}"
    print(f"{summary['method']}, {days:,} scenarios: {seconds:.2f} s, {found}", flush=True)
    return seconds


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        solve(
            shared_study("caltrain"), folder / "warm-up", overrides=["scenarios.train=1"], workers=0
        )
        collapsed = solve_seconds(folder / "10", 10)
        stored = Path(sys.argv[1]) if sys.argv[1:] else folder / "5000"
        few = solve_seconds(folder / "3", 3)
        many = solve_seconds(stored, 5000)
        print_ratio("5,000 scenarios / 3", many / few, at_most=2)
        limit = f"solver.time_limit_s={EXTENSIVE_S}"
        try:
            extensive = solve_seconds(folder / "10", 10, "solver.method=extensive", limit)
        except NoPlanError:
            print(f"extensive, 10 scenarios: no plan in {EXTENSIVE_S} s")
            extensive = EXTENSIVE_S
        print_ratio("extensive / auto at 10 scenarios", extensive / collapsed, at_least=10)


if __name__ == "__main__":
    main()
