"""What the tests of the readers share: the stored cases, and a line to put counts on."""

import csv
import io
import zipfile

from railhedge.pipeline.doubts import warnings_for
from support import ROOT, UNIT, loaded, write_study

CASES = ROOT / "tests" / "cases"


def case(name, *overrides):
    return loaded(CASES / name / "study.toml", *overrides)


def notes(study, kind):
    """The study's notes of one kind, as one text."""
    return "\n".join(note.text for note in study.notes if note.kind == kind)


def doubts(study, plan=None):
    """Its warnings, but for those on placeholder costs."""
    return [text for text in warnings_for(study, plan) if "placeholder" not in text]


def by_hour(study):
    """Journeys by the hour in which they start."""
    flows, hours = study.demand, {}
    for period, count in enumerate(flows.journeys.sum(axis=(0, 2))):
        if count > 1e-6:
            hour = period * flows.period_s // 3600
            hours[hour] = hours.get(hour, 0) + count
    return {hour: round(count, 3) for hour, count in hours.items()}


def feed_rows(path, name):
    """The rows of one file of a feed, read without railhedge."""
    if path.is_dir():
        content = (path / f"{name}.txt").read_bytes()
    else:
        with zipfile.ZipFile(path) as archive:
            content = archive.read(f"{name}.txt")
    rows = csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    return [{key.strip(): (text or "").strip() for key, text in row.items()} for row in rows]


def table_study(folder, text, kind="trips", **keys):
    """The study of a timetable with this text, on Wednesday 18 March 2026."""
    (folder / "timetable.csv").write_text(text, "utf-8")
    timetable = {kind: "timetable.csv", "date": "2026-03-18", **keys}
    return loaded(write_study(folder, {"timetable": timetable, "units": {"u": UNIT}}))
