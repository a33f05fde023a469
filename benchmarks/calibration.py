"""`calibrate` on real records: how well it fits and predicts, and the keys of the presets.

python benchmarks/calibration.py [turin] [warsaw] [toronto]
"""

import sys
import tempfile
import time
from pathlib import Path

import tomli_w
from timing import SHARED, print_machine, print_ratio

from railhedge.pipeline.study import Study
from railhedge.pipeline.study.preset_rates import line_size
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
    for part in (turin, warsaw, toronto):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(part.__name__)
            part()
