"""What `improve` saves on unseen days, against `solve`, the rule of thumb and a tuned rule.

    python benchmarks/improve.py OUT STUDY [KEY=VALUE ...]

STUDY is "demo", the name of a shared study, or a study file. The search has its default budget of
rounds and days. All runs in this one process, so the processor time is that of the whole command.
A folder that is used again goes on where it stopped.
"""

import sys
import time
from importlib.resources import files
from pathlib import Path

from timing import print_machine, shared_study

from railhedge.optimizers.circulation.baselines import rule_of_thumb_plan
from railhedge.optimizers.circulation.settings import RuleOfThumbSettings
from railhedge.optimizers.improve.goal import new_trials, race_goal
from railhedge.optimizers.improve.result import RULE_OF_THUMB
from railhedge.optimizers.racing.race import Contender, Race
from railhedge.pipeline.files import fingerprint
from railhedge.pipeline.io.plans.stored import stored_plan
from railhedge.pipeline.model.plan import Plan
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.results.evaluation import Comparison, scaled
from railhedge.pipeline.results.words import with_interval
from railhedge.workflows.commands.planners import improve
from railhedge.workflows.job import Job, run_job
from railhedge.workflows.options import Options, Summary
from railhedge.workflows.stages.context import JobContext
from railhedge.workflows.stages.evaluation import evaluation_stage

GRID = {
    "spare_share": (0, 0.025, 0.05, 0.075, 0.1, 0.15),
    "demand_factor": (0.9, 1, 1.15, 1.3, 1.45, 1.6),
    "buffer_s": (0, 120, 300, 480, 720),
}
# On a larger railway, a walk along an axis ends at the first point that loses.
THOROUGH_UP_TO_TRIPS = 500
# With a gap of its own, the clock does not end `solve`.
KEYS = {
    "bart": ["solver.gap=0.01"],
    "madrid": ["solver.gap=0.003"],
    "bengaluru": ["solver.gap=0.003", "demand.skip_dates=[2025-08-08, 2025-08-15]"],
}
# Where days are cheap, the plans that were chosen meet more of them than the study has.
TEST_DAYS = {"caltrain": 1000}


class RuleTuner:
    """Races rules on the validation days that chose `improve`'s plan."""

    def __init__(self, job: Job, fixed: Plan) -> None:
        self._study = job.study
        self._trials = new_trials(JobContext(job), "grid", Deadline())
        self._thorough = len(job.study.timetable.trips) <= THOROUGH_UP_TO_TRIPS
        self._rule = job.study.settings.of(RuleOfThumbSettings)
        self._trials.checkpoints.remember(self._key(self._rule), fixed)
        self._race = Race(self._trials, race_goal(job.study))
        self._race.run("The grid", [Contender("the fixed rule", fixed), self._entrant(self._rule)])

    def best(self) -> Contender:
        """Try each axis of the grid in turn, twice over where the railway is small."""
        for name in (*GRID, *GRID) if self._thorough else (*GRID, "spare_share"):
            own = getattr(self._rule, name)
            above = [v for v in GRID[name] if v > own]
            below = [v for v in GRID[name] if v < own]
            if not self._walk(name, above) or self._thorough:
                self._walk(name, below[::-1])
        assert self._race.best
        return self._race.best

    def _walk(self, name: str, values: list[float]) -> bool:
        start = self._rule
        for value in values:
            rule = start.model_copy(update={name: value})
            before = self._race.best
            entrant = self._entrant(rule)
            self._race.run("The grid", [entrant])
            if self._race.best is entrant:
                self._rule = rule
            elif not self._thorough and before and entrant.plan.key != before.plan.key:
                break
        return self._rule != start

    def _key(self, rule: RuleOfThumbSettings) -> str:
        return fingerprint(rule)

    def _entrant(self, rule: RuleOfThumbSettings) -> Contender:
        known = self._trials.checkpoints.recall(self._key(rule))
        plan = known.plan if known else None
        if not plan:
            plan = rule_of_thumb_plan(self._study, rule).plan
            self._trials.checkpoints.remember(self._key(rule), plan)
        name = f"demand x{rule.demand_factor}, {rule.buffer_s} s, {rule.spare_share:.1%} spares"
        return Contender(name, plan)


def print_savings(comparison: Comparison) -> None:
    """Each as a share of the other plan's cost."""
    print(f"On {comparison['days']} test days:")
    for name, plan in comparison["plans"].items():
        cost, punctuality = (plan["measures"][m]["mean"] for m in ("cost", "punctuality"))
        line = (
            f"{name}: {sum(plan['units'].values())} units, {cost:,.0f}, {punctuality:.1%} on time"
        )
        if name in comparison["differences"]:
            saving = scaled(comparison["differences"][name]["cost"], 1 / cost)
            line += f"; saving {with_interval(saving, share=True)}"
        print(line, flush=True)


def main() -> None:
    out, name, *given = sys.argv[1:]
    if name == "demo":
        study = Path(str(files("railhedge.data"))) / "demo" / "study.toml"
    else:
        study = Path(name) if name.endswith(".toml") else shared_study(name)
    overrides = [*KEYS.get(name, []), *given]
    print_machine()
    wall_s = time.perf_counter()
    processor_s = time.process_time()
    summary = improve(study, out, workers=0, overrides=overrides)
    wall_s = time.perf_counter() - wall_s
    processor_s = time.process_time() - processor_s
    search = summary["improve"]
    print(f"{name} {overrides}: {processor_s:.0f} s of processor time in {wall_s:.0f} s")
    print(f"{search['validation_days']} validation days chose {search['chosen']}")
    print_savings(summary["evaluation"])

    def against_the_grid(job: Job) -> Summary:
        folders = {"plan": "plan", **search["rivals"]}
        plans = {name: stored_plan(job.study, job.out / f) for name, f in folders.items()}
        tuned = RuleTuner(job, plans[RULE_OF_THUMB]).best()
        print(f"The tuned rule is {tuned.name}.")
        print_savings(evaluation_stage(job, plans | {"tuned rule": tuned.plan}))
        return summary

    test_days = max(TEST_DAYS.get(name, 0), summary["evaluation"]["days"])
    days = [f"improve.days={search['validation_days']}", f"scenarios.test={test_days}"]
    run_job(study, out, Options(workers=0, overrides=[*overrides, *days]), against_the_grid)


if __name__ == "__main__":
    main()
