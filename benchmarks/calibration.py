"""`calibrate` on real records: how well it fits and predicts, and the keys of the presets.

python benchmarks/calibration.py [turin] [warsaw] [boston] [toronto]
"""

import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import tomli_w
from scipy.stats import iqr
from timing import SHARED, print_machine, print_ratio

from railhedge.pipeline.clock import format_time
from railhedge.pipeline.io.records.reader import read_records
from railhedge.pipeline.model.segments import legs_by_segment
from railhedge.pipeline.notes import Notes
from railhedge.pipeline.study import Study
from railhedge.pipeline.study.preset_rates import line_size
from railhedge.simulators.calibration.features import known
from railhedge.simulators.calibration.rates import RATES
from railhedge.simulators.trains import Simulator
from railhedge.workflows import Summary, calibrate
from railhedge.workflows.calibration.agreement import FIGURES
from railhedge.workflows.calibration.findings import shown
from railhedge.workflows.registry import load_study

# The only keys for one railway say how its file is written.
RECORD_KEYS = {
    "turin": {"columns": {"cancelled": "status"}, "cancelled_values": ["SOP", "PSOP"]},
    "warsaw": {},
}


def turin() -> None:
    _fit_to_records("turin")


def warsaw() -> None:
    _fit_to_records("warsaw")


def boston() -> None:
    """Dwells on the Blue and Orange lines, about the median of their station and direction.

    One day of a metro that is run to headways tells nothing else. The quartiles give the noise, and
    dwells that noise cannot explain are delays.
    """
    file = SHARED / "data" / "boston" / "2024-02-07.parquet"
    lost_s = []
    for line in ("Blue", "Orange"):
        with tempfile.TemporaryDirectory() as folder:
            study = _scheduled_line(file, line, Path(folder))
        records = read_records(file, study.settings.records, study.timetable, Notes())
        legs = study.timetable.legs
        delays_s = records.running.delays_s[0]
        dwell_s = legs.dwell_s + delays_s[::2] - np.roll(delays_s[1::2], 1)
        dwell_s[legs.starts_trip] = np.nan
        by_station = [known(dwell_s[members]) for members in legs_by_segment(legs)]
        lost_s += [each_s - np.median(each_s) for each_s in by_station if len(each_s) > 20]
    all_s = np.concatenate(lost_s)
    noise_s = iqr(all_s, scale="normal")
    delays_s = all_s[all_s > 3 * noise_s]
    tail = max((1 - delays_s.mean() ** 2 / delays_s.var()) / 2, 0)  # by the method of moments
    rate = len(delays_s) / len(all_s)
    print(f"{len(all_s)} dwells, with a deviation of {all_s.std():.1f} s; noise {noise_s:.1f} s")
    print(f"Delays: rate {rate:.3f}, mean {delays_s.mean():.0f} s, tail {tail:.2f}")


def _scheduled_line(file: Path, line: str, folder: Path) -> Study:
    """A study of the trips that the records give a schedule for."""
    rows = pq.read_table(file, filters=[("route_id", "=", line)]).to_pylist()
    rows = [row for row in rows if row["trip_id"].isdigit() and row["scheduled_arrival_time"]]
    by_trip = defaultdict(dict)
    for row in rows:
        by_trip[row["trip_id"]][row["scheduled_arrival_time"]] = row["parent_station"]
    calls = ["trip_id,station,arrival,departure"]
    for trip, stations in by_trip.items():
        if len(stations) > 5:
            times = {format_time(time_s): stations[time_s] for time_s in sorted(stations)}
            calls += [f"{trip},{station},{time},{time}" for time, station in times.items()]
    (folder / "calls.csv").write_text("\n".join(calls), "utf-8")
    (folder / "study.toml").write_text('[timetable]\nstop_times = "calls.csv"', "utf-8")
    return load_study(folder / "study.toml")


def toronto() -> None:
    """Line BD's log. Only the rate of failures depends on the timetable, which is a stand-in."""
    log = {"where": {"Line": "BD"}, "failure_causes": "EU*"}
    incidents = SHARED / "data" / "toronto" / "incidents.csv.gz"
    summary = _calibrated("turin", {"incident_log": log}, incidents=incidents)
    print({key: value for key, value in summary["incidents"].items() if "blockage" in key})


def records_file(railway: str) -> Path:
    return SHARED / "data" / railway / "records.csv.gz"


def write_study(folder: Path, railway: str, tables: dict[str, dict]) -> Path:
    stop_times = SHARED / "data" / railway / "stop_times.csv"
    if not stop_times.is_file():
        raise SystemExit(f"This benchmark needs the real data, and {stop_times} is absent.")
    content = {"format": 2, "timetable": {"stop_times": str(stop_times)}, **tables}
    (folder / "study.toml").write_text(tomli_w.dumps(content), "utf-8")
    return folder / "study.toml"


def _calibrated(railway: str, tables: dict[str, dict], **files: Path) -> Summary:
    with tempfile.TemporaryDirectory() as folder:
        path = write_study(Path(folder), railway, tables)
        summary = calibrate(path, Path(folder) / "out", **files, workers=0)
        study = load_study(summary["study"])
        size = line_size(study.timetable, study.settings.operations.headway_s)
        return summary | {"run_slack": _slack(study), "line": size}


def _slack(study: Study) -> float:
    """The time that a late train can save on runs and at stops, as a share of its running time."""
    legs = study.timetable.legs
    steps = Simulator(study).tables.steps
    least_s = steps["least_run_s"].sum() + steps["least_dwell_s"].sum()
    run_s = (legs.arrival_s - legs.departure_s).sum()
    return (run_s + legs.dwell_s.sum() - least_s) / run_s


def _fit_to_records(railway: str) -> None:
    start_s = time.process_time()
    summary = _calibrated(railway, {"records": RECORD_KEYS[railway]}, records=records_file(railway))
    print(f"{time.process_time() - start_s:.0f} CPU seconds; on the clock {summary['seconds']}")
    for row in summary["table"]:
        print(" | ".join(row))
    found = summary["calibration"]
    for name, (label, within) in list(FIGURES.items())[:-1]:  # cancellations have no target
        simulated, real = (found["fitted"][side][name] for side in ("simulated", "real"))
        print_ratio(f"{label}: share off", abs(simulated / real - 1), at_most=within)
    for side in ("simulated", "real"):
        print(f"All days, {side}:", *(shown(*each) for each in found["all_days"][side].items()))
    print(*summary["warnings"], *summary["answer"][1:], summary["incidents"]["fitted_to"], sep="\n")
    print({key: float(f"{summary['incidents'][key]:.3g}") for key in RATES})
    print(f"run_slack {summary['run_slack']:.3f}, {summary['line']}", flush=True)


if __name__ == "__main__":
    print_machine()
    for part in (turin, warsaw, boston, toronto):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(part.__name__)
            part()
