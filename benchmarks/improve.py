"""What `improve` saves on unseen days, against `solve`, the rule of thumb and a tuned rule.

    python benchmarks/improve.py OUT STUDY [KEY=VALUE ...]

STUDY is "demo", the name of a shared study, or a study file. The tuned rule is the best of a grid,
raced on the same validation days as improve's own candidates. All runs in this one process, so the
processor time is that of the whole command. A folder that is used again goes on where it stopped.
"""

import itertools
import math
import sys
import time
from importlib.resources import files
from pathlib import Path

from timing import print_machine, shared_study

from railhedge.optimizers.circulation.baselines import rule_of_thumb_plan
from railhedge.optimizers.circulation.settings import RuleOfThumbSettings
from railhedge.optimizers.circulation.spares import spares_where_units_start, without_spares
from railhedge.optimizers.improve.bench import Bench
from railhedge.optimizers.improve.race import Contender, Race, RaceGoal
from railhedge.optimizers.improve.result import RULE_OF_THUMB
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

DEMAND_FACTORS, BUFFERS_S, SPARE_SHARES = (1.15, 1.3), (120, 300), (0.05, 0.1)
HOLIDAYS = {"bengaluru": ["demand.skip_dates=[2025-08-08, 2025-08-15]"]}


def tuned_rule(job: Job, fixed: Plan) -> Contender:
    """The grid's spares are shared out among the depots, which the fixed rule does not do."""
    study, bench = job.study, Bench(JobContext(job), "grid", Deadline())
    grid = [Contender("the fixed rule", fixed)]
    for factor, buffer_s in itertools.product(DEMAND_FACTORS, BUFFERS_S):
        rule = RuleOfThumbSettings(demand_factor=factor, buffer_s=buffer_s)
        if rule.model_dump() == study.settings.of(RuleOfThumbSettings).model_dump():
            plan = fixed
        elif not (known := bench.recall(fingerprint(rule))) or not (plan := known[0]):
            bench.remember(fingerprint(rule), plan := rule_of_thumb_plan(study, rule).plan)
        bare = without_spares(plan, len(plan.duties))
        for share in SPARE_SHARES:
            spares = math.floor(share * len(bare.duties) + 0.5)
            with_spares = spares_where_units_start(study, bare, spares, spread=True)[-1]
            grid.append(Contender(f"demand x{factor}, {buffer_s} s, {share:.0%}", with_spares))
    race = Race(bench, RaceGoal.of(study))
    race.run("The grid", grid)
    assert race.best
    return race.best


def print_savings(comparison: Comparison) -> None:
    """Each as a share of the other plan's cost."""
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
    out, name, *overrides = sys.argv[1:]
    if name == "demo":
        study = Path(str(files("railhedge.data"))) / "demo" / "study.toml"
    else:
        study = Path(name) if name.endswith(".toml") else shared_study(name)
    options = Options(workers=0, overrides=[*HOLIDAYS.get(name, []), *overrides])
    print_machine()
    wall_s, processor_s = time.perf_counter(), time.process_time()
    summary = improve(study, out, **options)
    wall_s, processor_s = time.perf_counter() - wall_s, time.process_time() - processor_s
    search = summary["improve"]
    print(f"{name} {overrides}: {processor_s:.0f} s of processor time in {wall_s:.0f} s")
    print(f"{search['validation_days']} validation days chose {search['chosen']}")
    print(f"On {summary['evaluation']['days']} test days:")
    print_savings(summary["evaluation"])

    def against_the_grid(job: Job) -> Summary:
        folders = {"plan": "plan", **search["rivals"]}
        plans = {name: stored_plan(job.study, job.out / f) for name, f in folders.items()}
        tuned = tuned_rule(job, plans[RULE_OF_THUMB])
        print(f"The tuned rule is {tuned.name}:")
        print_savings(evaluation_stage(job, plans | {"tuned rule": tuned.plan}))
        return summary

    run_job(study, out, options, against_the_grid)


if __name__ == "__main__":
    main()
