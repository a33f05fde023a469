"""`solve` to a gap of 1% on whole networks, against another checkout such as release 01b08ba.

    python benchmarks/networks.py PYTHON [madrid] [bart]

PYTHON is an interpreter in which the other railhedge is installed. The two take turns over three
seeds. Each simulates its own training days first, and only building and solving are timed.
"""

import json
import subprocess
import sys
import tempfile
from statistics import geometric_mean

from timing import print_machine, print_ratio, shared_study

SEEDS = (1, 2, 3)
DAYS = 25
LIMIT_S = 200


def solve_s(python: str, study: str, seed: int) -> float:
    keys = [f"scenarios.seed={seed}", f"scenarios.train={DAYS}", "solver.gap=0.01"]
    command = [python, "-I", "-m", "railhedge.workflows", "solve", str(shared_study(study))]
    command += [f"--set={key}" for key in (*keys, f"solver.time_limit_s={LIMIT_S}")]
    with tempfile.TemporaryDirectory() as out:
        command += ["--out", out, "--workers", "0", "--json"]
        summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    seconds = summary["seconds"]["solve"]
    print(
        f"  {study}, seed {seed}, {python}: {seconds:.1f} s, gap {summary['gap']:.2%}", flush=True
    )
    return seconds


def main(other: str, *studies: str) -> None:
    print_machine()
    for study in studies or ("madrid", "bart"):
        pairs = [[solve_s(python, study, s) for python in (other, sys.executable)] for s in SEEDS]
        there, here = map(geometric_mean, zip(*pairs, strict=True))
        print_ratio(f"{study}: {there:.1f} s there / {here:.1f} s here", there / here, at_least=3)


if __name__ == "__main__":
    main(*sys.argv[1:])
