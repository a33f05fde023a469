"""Time and memory of reading, simulating and building, from C5 to ten times its size.

A larger railway is made of copies of C5 that do not touch, each with its own stations and counts.
"""

import csv
import io
import tempfile
import tomllib
import tracemalloc
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
import tomli_w
from timing import print_machine, print_ratio, shared_study, timed

from railhedge.optimizers.circulation.model import add_circulation, add_cover
from railhedge.optimizers.circulation.network import build_network
from railhedge.optimizers.mip.highs import HighsModel
from railhedge.pipeline.study import Study
from railhedge.simulators.sampling import Sampler
from railhedge.simulators.trains import Simulator
from railhedge.workflows.registry import load_study

COPIES = (1, 3, 10)
OWN_IDS = {"trip_id", "stop_id", "stop_name", "route_id", "shape_id", "CODIGO_ESTACION"}


def copied_table(text: str, copies: int, delimiter: str = ",") -> str:
    header, *rows = (
        [cell.strip() for cell in row]
        for row in csv.reader(text.splitlines(), delimiter=delimiter)
        if row
    )
    buffer = io.StringIO()
    out = csv.writer(buffer, delimiter=delimiter)
    out.writerow(header)
    for copy in range(copies if OWN_IDS & set(header) else 1):
        own = OWN_IDS | {"route_short_name"}
        out.writerows(
            [
                f"{copy}x{cell}" if name in own else cell
                for name, cell in zip(header, row, strict=True)
            ]
            for row in rows
        )
    return buffer.getvalue()


def copied_study(folder: Path, copies: int) -> Path:
    source = shared_study("c5")
    study = tomllib.loads(source.read_text("utf-8"))
    with zipfile.ZipFile(source.parent / study["timetable"]["gtfs"]) as feed:
        (folder / "feed").mkdir(parents=True)
        for name in feed.namelist():
            (folder / "feed" / name).write_text(
                copied_table(feed.read(name).decode("utf-8-sig"), copies), "utf-8"
            )
    counts = (source.parent / study["demand"]["counts"]).read_text("utf-8-sig")
    (folder / "counts.csv").write_text(copied_table(counts, copies, ";"), "utf-8")
    study["timetable"] |= {"gtfs": "feed", "routes": []}
    study["demand"]["counts"] = "counts.csv"
    del study["units"]["446"]["available"]
    for table, key in ((study, "depots"), (study["demand"], "station_share")):
        table[key] = {
            f"{copy}x{station}": value
            for station, value in table[key].items()
            for copy in range(copies)
        }
    (folder / "study.toml").write_text(tomli_w.dumps(study), "utf-8")
    return folder / "study.toml"


def read(path: Path) -> Study:
    study = load_study(path)
    study.ridership  # noqa: B018
    return study


def simulate(study: Study) -> None:
    sampler = Sampler(study)
    simulator = Simulator(study)
    for day in range(5):
        simulator.reference(sampler.sample("train", day))


def build(study: Study) -> None:
    network = build_network(study)
    model = pyo.ConcreteModel()
    add_circulation(model, study, network)
    add_cover(model, network)
    model.cost = pyo.Objective(expr=model.operating_cost)
    HighsModel(model)


def measure(work: Callable[[Any], Any], given: Any) -> tuple[float, float]:
    """Seconds, then peak megabytes in a second run, because tracing slows it."""
    seconds = timed(lambda: work(given))[0]
    tracemalloc.start()
    work(given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    print_machine()
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for copies in COPIES:
            path = copied_study(Path(folder) / str(copies), copies)
            study = read(path)
            if copies == 1:
                simulate(study)  # loads the compiled loops
            for work, given in ((read, path), (simulate, study), (build, study)):
                seconds, megabytes = figures[work.__name__, copies] = measure(work, given)
                stage = f"{len(study.timetable.trips):,} trips, {work.__name__}"
                print(f"{stage}: {seconds:.2f} s, {megabytes:.0f} MB", flush=True)
    for stage in ("read", "simulate", "build"):
        for what, small, large in zip(
            ("time", "memory"), figures[stage, 1], figures[stage, 10], strict=True
        ):
            print_ratio(f"{stage} {what}, ten times the size", large / small, at_most=15)


if __name__ == "__main__":
    main()
