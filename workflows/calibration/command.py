"""`calibrate`: from a study and an operator's records to a study that predicts them."""

import hashlib
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from ...optimizers.circulation.settings import RuleOfThumbSettings
from ...pipeline.errors import InputError, NoPlanError, bad_input, some
from ...pipeline.files import hash_path, replacing, write_json, write_text
from ...pipeline.io.plans.writer import write_plan
from ...pipeline.io.records.incident_log import read_incident_log
from ...pipeline.io.records.reader import read_records
from ...pipeline.io.records.running import Records
from ...pipeline.model.plan import OPERATOR, Plan
from ...pipeline.notes import Notes
from ...pipeline.results.words import fleet_in_words
from ...pipeline.settings.days import IncidentSettings
from ...pipeline.study import Study
from ...simulators.calibration.from_log import rates_from_log
from ..execution.ranks import lead_or_follow
from ..job import Job, refuse_warnings, run_loaded
from ..options import Options, PathLike, Summary, check_options
from ..registry import load_study
from ..stages.candidates import given_plan
from ..stages.facts import SUMMARY_FORMAT, study_facts
from . import findings
from .new_study import in_format_2, study_text
from .stage import Calibration, fit_and_check

_KEPT = "calibration"  # the folder that later commands leave alone
_BY_PLACE = {"places": (), "hour_factors": (), "padding": 0}


@dataclass(frozen=True, eq=False)
class _Evidence:
    """All that is read before the output folder is touched."""

    day: Study  # the one day of the study that is simulated
    files: dict[str, list[Path]]
    records: Records | None
    logged: dict[str, float]  # keys of `[incidents]`, from the log
    plan: Plan | None
    notes: Notes


def calibrate(
    study: PathLike,
    out: PathLike,
    records: PathLike | Sequence[PathLike] | None = None,
    incidents: PathLike | Sequence[PathLike] | None = None,
    plan: PathLike | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Fit the simulator to `records` of real running, to a log of `incidents`, or to both.

    Writes `out/study.toml` and a report. `plan` is the one that was run: a folder, or "operator".
    """
    check_options(options)
    given = {"records": records, "incidents": incidents}
    files = {name: _paths(paths) for name, paths in given.items() if paths}
    if not files:
        raise InputError("calibrate needs --records FILE, --incidents FILE, or both.")
    if (Path(out) / "study.toml").resolve() == Path(study).resolve():
        raise bad_input(study, "the fitted study would take its place", "Give another --out.")

    def lead() -> Summary:
        loaded = load_study(study, in_format_2(Path(study), options.get("overrides", ())))
        evidence = _read(loaded, files, plan)
        if options.get("strict"):
            refuse_warnings([note.text for note in evidence.notes if note.kind == "warning"])
        return run_loaded(loaded, out, options, lambda job: _work(job, Path(study), evidence))

    return lead_or_follow(lead)


def _paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
    several = isinstance(given, Sequence) and not isinstance(given, str)
    return [Path(path) for path in given] if several else [Path(given)]


def _names(paths: list[Path]) -> str:
    return some((path.resolve().name for path in paths), 3)


def _hash(paths: list[Path]) -> str:
    hashes = [hash_path(path) for path in paths]
    return hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest()


def _read(study: Study, files: dict[str, Path], plan_path: PathLike | None) -> _Evidence:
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
    plan = given_plan(study, plan_path, notes) if plan_path else None
    if plan and plan.timetable.key != study.timetable.key:
        remedy = "Give a plan of the timetable that the records ran to."
        raise bad_input(str(plan_path), "the plan has a timetable of its own", remedy)
    return _Evidence(day, files, records, logged, plan, notes)


def _work(job: Job, path: Path, evidence: _Evidence) -> Summary:
    day = evidence.day
    records = evidence.records
    notes = evidence.notes
    rates = day.settings.incidents.model_copy(update={"enabled": True, **evidence.logged})
    log = evidence.files.get("incidents")
    if log:
        rates = rates.model_copy(update={"fitted_to_log": _names(log)})
    calibration = None
    plan = None
    if records:
        with job.timed("plan"), job.progress.step("Planning the units"):
            plan = evidence.plan or _likely_plan(job.study, notes)
        fixed = [*evidence.logged, *([] if records.shows_cancellations else ["cancellation_rate"])]
        own_plan = plan.on_day(day.settings.evaluation.day - 1)
        prior = rates.model_copy(update=_BY_PLACE)
        calibration = fit_and_check(job, day, own_plan, records, prior, fixed)
        rates = _with_source(calibration, evidence.files["records"])
    _note_unfitted(evidence)
    summary = _summary(job, evidence, rates, calibration)
    if job.strict:
        refuse_warnings(summary["warnings"])
    with job.workspace.staged():
        staging = job.workspace.staging
        write_text(
            staging / "study.toml", study_text(path, job.study.provenance.overrides, rates, job.out)
        )
        if plan:
            write_plan(plan, staging / _KEPT / "plan")
        _write_report(job, staging / _KEPT, summary, rates, calibration, notes)
        for kept in job.workspace.publish("calibrate", "", ["study.toml", _KEPT]):
            job.progress.say(f"What was there before is kept as {kept}.")
    for name in ("report.html", "summary.json"):
        with replacing(job.out / name) as copy:
            shutil.copyfile(job.out / _KEPT / name, copy)
    return summary


def _likely_plan(study: Study, notes: Notes) -> Plan:
    """Delay passes from trip to trip with the units, so the fit needs duties like the real ones."""
    from ...optimizers.circulation.baselines import rule_of_thumb_plan
    from ...optimizers.circulation.spares import spares_where_units_start

    if all(trip.block for trip in study.timetable.trips):
        try:
            own = Notes()
            plan = given_plan(study, OPERATOR, own)
        except (InputError, NoPlanError) as error:
            notes.add("dropped", f"The feed's blocks. {error}")
        else:
            notes.extend(own)
            return plan
    plan = rule_of_thumb_plan(study).plan
    if study.settings.of(RuleOfThumbSettings).spare_share and not any(
        d.reserve for d in plan.duties
    ):
        # A small fleet's share of spares rounds to none, but no railway runs without cover.
        plan = spares_where_units_start(study, plan, 1, spread=False)[-1]
    notes.add(
        "assumed",
        f"The units ran as in the rule of thumb's plan, with {fleet_in_words(plan.units)}. "
        "--plan gives the real one.",
    )
    return plan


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
    if not records:
        keys.append("the rates of short delays")
    notes = evidence.notes
    notes.add("assumed", f"These files cannot tell {', '.join(keys)}, which stay as they were.")


def _summary(
    job: Job, evidence: _Evidence, rates: IncidentSettings, calibration: Calibration | None
) -> Summary:
    summary: Summary = {"format": SUMMARY_FORMAT, "status": "done", **study_facts(job.study)}
    notes = evidence.notes
    written = job.out / "study.toml"
    summary["input_hashes"] |= {name: _hash(paths) for name, paths in evidence.files.items()}
    summary["notes"] = [vars(note) for note in notes if note.kind != "warning"]
    summary["warnings"] += [note.text for note in notes if note.kind == "warning"]
    summary |= {"study": str(written), "incidents": rates.model_dump(mode="json")}
    answer = [
        f"Wrote {written}, fitted to {rates.fitted_to if calibration else rates.fitted_to_log}."
    ]
    if evidence.logged:
        answer.append(
            f"The log gives {rates.blockages_per_day:.2g} blockages a day, of "
            f"{rates.blockage_s / 60:.0f} minutes on average."
        )
    if "failure_rate" in evidence.logged:
        answer.append(f"A unit fails on {rates.failure_rate:.2%} of trips.")
    if calibration:
        found = summary["calibration"] = findings.entries(calibration)
        summary["warnings"] += findings.misfits(found)
        summary["table"] = findings.figure_table(found)
        answer += findings.check_sentences(found)
    summary["answer"] = answer
    summary["seconds"] = {stage: round(taken, 3) for stage, taken in job.seconds.items()}
    return summary


def _write_report(
    job: Job,
    folder: Path,
    summary: Summary,
    rates: IncidentSettings,
    calibration: Calibration | None,
    notes: Notes,
) -> None:
    from ..pages.page import Opening, write_page
    from .report import comparison_sections, fit_sections

    sections = comparison_sections(calibration, summary["calibration"]) if calibration else []
    sections += fit_sections(job.study, rates, [note for note in notes if note.kind != "warning"])
    title = f"{job.study.name}: calibration"
    write_page(
        folder / "report.html", title, Opening(summary["answer"], summary["warnings"]), sections
    )
    write_json(folder / "summary.json", summary)
