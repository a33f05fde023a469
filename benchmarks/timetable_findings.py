"""The experiments of the `timetable-paper` example, on the real line C5.

python benchmarks/timetable_findings.py OUT [KEY=VALUE ...]
"""

import sys
from pathlib import Path

from timing import print_machine, shared_study

from railhedge.workflows.examples.timetable_paper import run_example


def main(out: str, *overrides: str) -> None:
    print_machine()
    summary = run_example(shared_study("c5"), Path(out), {"overrides": overrides, "workers": 0})
    print(*(" | ".join(row) for row in summary["table"]), *summary["headline"], sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
