"""`calibrate`: from a study and an operator's records to a study that predicts them."""

import hashlib
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

from ...pipeline.errors import InputError, bad_input, some
from ...pipeline.files import hash_path, replacing, write_json, write_text
from ...pipeline.io.plans.writer import write_plan
from ...pipeline.io.records.incident_log import read_incident_log
from ...pipeline.io.records.reader import read_records
from ...pipeline.io.records.running import Records
from ...pipeline.model.plan import Plan
from ...pipeline.notes import Notes
from ...pipeline.settings.days import IncidentSettings
from ...pipeline.study import Study
from ...pipeline.verify import violations
from ...simulators.calibration.from_log import rates_from_log
from ..execution.ranks import lead_or_follow
from ..execution.workspace import StageRecord
from ..job import Job, refusals_with_warnings, refuse_warnings, run_loaded
from ..options import Options, PathLike, Summary, as_list, check_options
from ..pages.assumptions import on_time_meaning
from ..registry import load_study, study_file
from ..stages.candidates import broken_rule_warnings, runnable_plan
from ..stages.facts import SUMMARY_FORMAT, StudyFacts, note_entries, study_facts
from . import findings
from .new_study import in_format_2, study_text
from .open_questions import open_questions
from .operations import likely_plan, operating_keys
from .stage import Calibration, fit_and_check, fit_punctuality, split_days

_KEPT = "calibration"  # the folder that later commands leave alone
_BY_PLACE = {"places": (), "hour_factors": (), "padding": 0, "trips": ()}


@dataclass(frozen=True, eq=False)
class _Evidence:
    """All that is read before the output folder is touched."""

    day: Study  # the one day of the study that is simulated
    files: dict[str, list[Path]]
    records: Records | None
    logged: dict[str, float]  # keys of `[incidents]`, from the log
    plan: Plan | None
    notes: Notes
    punctuality: float | None = None


def calibrate(
    study: PathLike,
    out: PathLike,
    records: PathLike | Sequence[PathLike] | None = None,
    incidents: PathLike | Sequence[PathLike] | None = None,
    plan: PathLike | None = None,
    punctuality: float | None = None,
    within_s: int | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Fit the simulator to `records` of real running, to a log of `incidents`, or to both.

    Writes `out/study.toml` and a report. `plan` is the one that was run: a folder, or "operator".
    With no records, `punctuality` is the share of trips that end at most `within_s` late.
    """
    check_options(options)
    given = {"records": records, "incidents": incidents}
    files = {name: list(map(Path, as_list(paths))) for name, paths in given.items() if paths}
    _check_wishes(files, punctuality)
    overrides = list(options.get("overrides", ()))
    if within_s is not None:
        overrides.append(f"evaluation.on_time_s={within_s}")
    path = study_file(study)
    if (Path(out) / "study.toml").resolve() == path.resolve():
        raise bad_input(path, "the fitted study would take its place", "Give another --out.")

    def lead() -> Summary:
        loaded = load_study(path, in_format_2(path, overrides))
        evidence = replace(_read(loaded, files, plan), punctuality=punctuality)
        if evidence.records:
            to_fit, _ = split_days(loaded, evidence.records)
            keys = operating_keys(evidence.day, to_fit, bool(plan), evidence.notes)
            if keys:
                loaded = load_study(path, [*loaded.provenance.overrides, *keys])
                evidence = replace(evidence, day=loaded.on_day(loaded.settings.evaluation.day - 1))
        if options.get("strict"):
            refuse_warnings([note.text for note in evidence.notes if note.kind == "warning"])
        return run_loaded(loaded, out, options, lambda job: _work(job, path, evidence))

    return lead_or_follow(lead)


def _check_wishes(files: dict[str, list[Path]], punctuality: float | None) -> None:
    if punctuality is None:
        if not files:
            raise InputError(
                "calibrate needs --records FILE, --incidents FILE or --punctuality SHARE."
            )
    elif "records" in files:
        raise InputError(
            "The records show the punctuality. Give --records or --punctuality, not both."
        )
    elif not 0.3 <= punctuality < 1:
        raise InputError(
            f"--punctuality {punctuality:g}: give a share from 0.3 to below 1, such as 0.87."
        )


def _names(paths: list[Path]) -> str:
    return some((path.resolve().name for path in paths), 3)


def _hash(paths: list[Path]) -> str:
    hashes = [hash_path(path) for path in paths]
    return hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest()


def _read(study: Study, files: dict[str, list[Path]], plan_path: PathLike | None) -> _Evidence:
    settings = study.settings
    notes = Notes()
    records = None
    logged = {}
    day = study.on_day(settings.evaluation.day - 1)
    paths = files.get("records")
    if paths:
        records = read_records(paths, settings.records, day.timetable, notes)
    paths = files.get("incidents")
    if paths:
        log = read_incident_log(paths, settings.incident_log, day.timetable, notes)
        logged = rates_from_log(day, log, notes)
    with refusals_with_warnings(study):
        plan = runnable_plan(study, plan_path, notes) if plan_path else None
    if plan:
        for warning in broken_rule_warnings(f"The plan {plan_path}", violations(study, plan)):
            notes.add("warning", warning)
    if plan and plan.timetable.key != study.timetable.key:
        remedy = "Give a plan of the timetable that the records ran to."
        raise bad_input(str(plan_path), "the plan has a timetable of its own", remedy)
    return _Evidence(day, files, records, logged, plan, notes)


def _work(job: Job, path: Path, evidence: _Evidence) -> Summary:
    from ...pipeline.charts.parts import Section
    from ..pages.page import Opening, write_page
    from .report import comparison_sections, fit_sections

    day = evidence.day
    records = evidence.records
    notes = evidence.notes
    rates = day.settings.incidents.model_copy(update={"enabled": True, **evidence.logged})
    log = evidence.files.get("incidents")
    if log:
        rates = rates.model_copy(update={"fitted_to_log": _names(log)})
    calibration = None
    plan = None
    if records or evidence.punctuality:
        with job.timed("plan"), job.progress.step("Planning the units"):
            plan = evidence.plan or likely_plan(job.study, records, notes)
    if plan and evidence.punctuality:
        plan_of_day = plan.on_day(day.settings.evaluation.day - 1)
        rates = fit_punctuality(job, day, plan_of_day, rates, evidence.punctuality, notes)
    if plan and records:
        fixed = [*evidence.logged, *([] if records.shows_cancellations else ["cancellation_rate"])]
        plan_of_day = plan.on_day(day.settings.evaluation.day - 1)
        prior = rates.model_copy(update=_BY_PLACE)
        calibration = fit_and_check(job, day, plan_of_day, records, prior, fixed)
        rates = _with_source(calibration, evidence.files["records"])
    _note_unfitted(evidence)
    found = findings.entries(calibration) if calibration else None
    facts = _facts(job, evidence, found)
    if job.strict:
        refuse_warnings(facts["warnings"])
    answer = _answer(job, evidence, rates, found)
    summary = _summary(job, facts, rates, found, answer)
    questions = list(open_questions(day.timetable, records)) if records else []
    summary["open_questions"] = questions
    with job.workspace.staged():
        staging = job.workspace.staging
        write_text(
            staging / "study.toml", study_text(path, job.study.provenance.overrides, rates, job.out)
        )
        if plan:
            write_plan(plan, staging / _KEPT / "plan")
        sections = comparison_sections(calibration, found) if calibration and found else []
        sections.append(Section("What the records cannot settle", questions))
        sections += fit_sections(job.study, rates, facts["notes"])
        meanings = {"On time": on_time_meaning(job.study)}
        opening = Opening(answer, facts["warnings"], assumptions=meanings)
        title = f"{job.study.name}: calibration"
        write_page(staging / _KEPT / "report.html", title, opening, sections)
        write_json(staging / _KEPT / "summary.json", summary)
        for kept in job.workspace.publish("calibrate", StageRecord(), ["study.toml", _KEPT]):
            job.progress.say(f"What was there before is kept as {kept}.")
    for name in ("report.html", "summary.json"):
        with replacing(job.out / name) as copy:
            shutil.copyfile(job.out / _KEPT / name, copy)
    return summary


def _with_source(calibration: Calibration, files: list[Path]) -> IncidentSettings:
    period = calibration.refitted or calibration.fitted
    source = f"{_names(files)}, {len(period.records.dates):,} days from {' to '.join(period.dates)}"
    return calibration.rates.model_copy(update={"fitted_to": source, "preset": None})


def _note_unfitted(evidence: _Evidence) -> None:
    records = evidence.records
    keys = ["repair_s", "missing_rate", "coupling_failure_rate"]
    if "failure_rate" not in evidence.logged:
        keys.insert(0, "failure_rate")
    if not (records and records.shows_cancellations):
        keys.append("cancellation_rate")
    if evidence.punctuality:
        return
    if not records:
        keys.append("the rates of short delays")
    notes = evidence.notes
    notes.add("assumed", f"These files cannot tell {', '.join(keys)}, which stay as they were.")


def _facts(job: Job, evidence: _Evidence, found: findings.Findings | None) -> StudyFacts:
    """The study's facts, with the files that were fitted to and the notes on them."""
    facts = study_facts(job.study)
    facts["input_hashes"] |= {name: _hash(paths) for name, paths in evidence.files.items()}
    facts["notes"] = note_entries(evidence.notes)
    facts["warnings"] += [note.text for note in evidence.notes if note.kind == "warning"]
    if found:
        facts["warnings"] += findings.misfits(found)
    return facts


def _answer(
    job: Job, evidence: _Evidence, rates: IncidentSettings, found: findings.Findings | None
) -> list[str]:
    source = rates.fitted_to if found or evidence.punctuality else rates.fitted_to_log
    answer = [f"Wrote {job.out / 'study.toml'}, fitted to {source}."]
    if evidence.logged:
        answer.append(
            f"The log gives {rates.blockages_per_day:.2g} blockages a day, of "
            f"{rates.blockage_s / 60:.0f} minutes on average."
        )
    if "failure_rate" in evidence.logged:
        answer.append(f"A unit fails on {rates.failure_rate:.2%} of trips.")
    if found:
        answer += findings.check_sentences(found)
    return answer


def _summary(
    job: Job,
    facts: StudyFacts,
    rates: IncidentSettings,
    found: findings.Findings | None,
    answer: list[str],
) -> Summary:
    summary: Summary = {"format": SUMMARY_FORMAT, "status": "done", **facts}
    summary["study"] = str(job.out / "study.toml")
    summary["incidents"] = rates.model_dump(mode="json")
    if found:
        summary["calibration"] = found
        summary["table"] = findings.figure_table(found)
    summary["answer"] = answer
    summary["seconds"] = job.seconds_by_stage()
    return summary
