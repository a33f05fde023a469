"""A simulated day of C5 against another checkout's, such as that of release 6802a15.

python benchmarks/against_release.py PYTHON

PYTHON is an interpreter in which the other railhedge is installed. The two take turns, and count
CPU time, so that both meet the same load on the machine.
"""

import subprocess
import sys
from statistics import median

from timing import print_machine, print_ratio, shared_study

ROUNDS = 8
# For each line that it reads, it prints the milliseconds of a day of each kind.
_TIMER = """
import sys, time
from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler
from railhedge.simulators.trains import Simulator
try:
    from railhedge.workflows.registry import load_study
except ImportError:
    from railhedge.pipeline.readers.study import load_study

study = load_study(sys.argv[1])
sampler, judge = Sampler(study), Judge(study, mean_demand_plan(study).plan)
for line in sys.stdin:
    taken = []
    for run in (Simulator(study).reference, judge.judge):
        start = time.process_time()
        for day in range(20):
            run(sampler.sample("test", 20 * int(line) + day))
        taken.append(50 * (time.process_time() - start))
    print(*taken, flush=True)
"""


def main(other: str) -> None:
    print_machine()
    study = str(shared_study("c5"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([other, "-I", "-c", _TIMER, study], text=True, **pipes) as theirs,
        subprocess.Popen([sys.executable, "-c", _TIMER, study], text=True, **pipes) as ours,
    ):
        # The first round loads the compiled code.
        rounds = [[_round(each, n) for each in (theirs, ours)] for n in range(ROUNDS + 1)][1:]
    for kind, name in enumerate(("scenario", "day of a plan")):
        old_ms, new_ms = (median(both[side][kind] for both in rounds) for side in (0, 1))
        label = f"{name}: {new_ms:.1f} ms here / {old_ms:.1f} ms there"
        print_ratio(label, new_ms / old_ms, at_most=1.25)


def _round(timer: "subprocess.Popen[str]", number: int) -> list[float]:
    assert timer.stdin and timer.stdout
    print(number, file=timer.stdin, flush=True)
    return [float(word) for word in timer.stdout.readline().split()]


if __name__ == "__main__":
    main(sys.argv[1])
