"""A program written against release 01b08ba, which uses the whole of its public API.

Never change it: it has to keep running as it is. Run it in a copy of `study/`. What it writes to
`out/` under that release, less the reports, is kept in `01b08ba.zip`.
"""

from pathlib import Path

import pyarrow.parquet as pq

from railhedge.workflows import (
    InputError,
    NoPlanError,
    Options,
    RailhedgeError,
    Summary,
    check,
    demo,
    doctor,
    evaluate,
    init,
    report,
    rotate,
    run,
    scenarios,
    size,
    solve,
    submit,
    sweep,
    sync,
    timetable,
    verify,
)

STUDY = "study.toml"
HERE = Options(overrides=[], workers=0, scheduler=None, ranks=1, progress=False)
STUDY_KEYS = {"status", "trips", "notes", "input_hashes", "overrides", "seed", "versions"}
PLAN_KEYS = STUDY_KEYS | {"planner", "units", "objective", "bound", "gap", "costs", "seconds"}


def has(summary: Summary, keys, *more) -> Summary:
    assert isinstance(summary, dict) and summary["format"] == 1
    assert not {*keys, *more} - set(summary), {*keys, *more} - set(summary)
    return summary


def raises(kind, exit_status, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except RailhedgeError as error:
        assert isinstance(error, kind) and error.exit_status == exit_status
    else:
        raise AssertionError(f"no {kind.__name__}")


assert has(check(study=STUDY, **HERE), STUDY_KEYS)["demand"]["counted"] > 0
assert has(init(folder="out/init", gtfs="gtfs", demand="od.csv"), STUDY_KEYS)["trips"] == 16
assert doctor(study=STUDY, workers=1)["checks"]["solver"]["ok"]

has(scenarios(study=STUDY, out="out/scenarios", **HERE), STUDY_KEYS)
assert pq.read_table("out/scenarios/scenarios/train")["index"].to_pylist() == [0, 1, 2, 3]

solved = has(solve(study=STUDY, out="out/solve", **HERE), PLAN_KEYS, "recourse", "method")
assert solved["status"] == "optimal" and solved["bound"] <= solved["objective"]
assert verify(study=STUDY, plan="out/solve/plan")["units"] == solved["units"]
recovery = solve(STUDY, "out/recovery", overrides=["solver.recourse=recovery"], workers=0)
has(recovery, PLAN_KEYS, "reserves", "convergence", "vss", "evpi", "findings", "ranks")

ran = has(run(study=STUDY, out=Path("out/run"), **HERE), PLAN_KEYS, "evaluation", "demand")
assert list(ran["evaluation"]["plans"]) == ["plan", "mean demand", "full length"]
assert ran["objective"] == solved["objective"]
assert set(ran["evaluation"]["plans"]["plan"]["measures"]["cost"]) == {"mean", "low", "high"}
assert has(report(study=STUDY, out="out/run", day=1, **HERE), PLAN_KEYS, "evaluation")
assert Path("out/run/report.html").exists()

plans = ["out/solve/plan", "out/recovery/plan"]
compared = evaluate(study=STUDY, out="out/evaluate", plans=plans, **HERE)["evaluation"]
assert "verdict" in compared["differences"]["recovery"]["cost"]

swept = sweep(study=STUDY, out="out/sweep", vary=["demand.spread=0.1,0.3"], **HERE)
assert has(swept, STUDY_KEYS, "points", "cross", "varied", "headline", "table")["status"] == "done"

WORDS = "headline", "findings"
synced = sync(study=STUDY, out="out/sync", plan="out/solve/plan", **HERE)
has(synced, PLAN_KEYS, *WORDS, "tiles", "table", "saved_kwh", "overlap_s", "energy", "unseen")
new = timetable(study=STUDY, out="out/timetable", **HERE)
has(new, PLAN_KEYS, *WORDS, "table", "comparison", "refitted", "refitted_saving", "advice")
assert verify(STUDY, "out/timetable/refitted/plan")["status"] == "valid"
has(rotate(study=STUDY, out="out/rotate", **HERE), PLAN_KEYS, *WORDS, "tiles", "pareto", "co2_kg")
has(size(study=STUDY, out="out/size", **HERE), PLAN_KEYS, *WORDS, "tiles", "table", "peak")

scripts = submit(study=STUDY, out="out/slurm", command="run", dry_run=True, plans=(), vary=())
assert list(scripts["scripts"])[:2] == ["1-scenarios", "2-solve"]

few = ["scenarios.train=2", "scenarios.test=2", "solver.gap=0.2", "evaluation.baselines=[]"]
has(demo(out="demo", example="demo", overrides=[*few, "format=1"], workers=0), PLAN_KEYS)

raises(InputError, 2, check, STUDY, overrides=["demand.spred=1"])
none = ["units.old.available=0", "units.new.available=1"]
raises(NoPlanError, 3, solve, STUDY, "none", overrides=none, workers=0)
