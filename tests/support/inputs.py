"""What the tests of the readers share: the stored cases, and a line to put counts on."""

import csv
import io
import zipfile
from itertools import product

import numpy as np

from railhedge.pipeline.warnings import warnings_for
from support import ROOT, UNIT, loaded, write_study
from support.feeds import FEED, write_feed

CASES = ROOT / "tests" / "cases"


def case(name, *overrides):
    return loaded(CASES / name / "study.toml", *overrides)


def notes(study, kind):
    """The study's notes of one kind, as one text."""
    return "\n".join(note.text for note in study.notes if note.kind == kind)


def warnings_of(study, plan=None):
    """Its warnings, but for those on placeholder costs."""
    return [text for text in warnings_for(study, plan) if "placeholder" not in text]


def of_the_files(study):
    """Its warnings, but for the one on trains that run closer than the study's rules allow."""
    return [text for text in warnings_for(study) if "tighter than the study's rules" not in text]


def by_hour(study):
    """Journeys by the hour in which they start."""
    flows = study.demand
    minutes = np.repeat(flows.journeys.sum(axis=(0, 2)), flows.period_s // 60) * 60 / flows.period_s
    hours = np.bincount(np.arange(len(minutes)) // 60, minutes).round(3)
    return {hour: count for hour, count in enumerate(hours.tolist()) if count}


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


STATIONS = ("Ash", "Birch", "Cedar", "Damson")


def all_day_feed(folder, zone="Europe/London"):
    """Stations S1 to S4, 3 km apart, with a train each way every hour from 04:05 to 25:05."""
    trips, calls = ["route_id,service_id,trip_id"], [FEED["stop_times"].split("\n")[0]]
    for hour, (way, order) in product(range(4, 26), (("up", "1234"), ("down", "4321"))):
        trips.append(f"r1,week,{way}{hour}")
        calls += [
            f"{way}{hour},{hour}:{n}5:00,{hour}:{n}5:00,S{s},{n}" for n, s in enumerate(order)
        ]
    stops = [f"S{n + 1},{name},{50 + 0.027 * n},1" for n, name in enumerate(STATIONS)]
    return write_feed(
        folder,
        agency=FEED["agency"].replace("UTC", zone),
        calendar=FEED["calendar"].replace("0,0,2026", "1,1,2026"),
        stops="\n".join([FEED["stops"].split("\n")[0], *stops]),
        trips="\n".join(trips),
        stop_times="\n".join(calls),
    )
