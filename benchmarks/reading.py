"""Reading a feed of 2 million stop times, against a tenth of it and against an earlier release.

Give the Python of an environment that has the earlier release: `reading.py PATH`.
"""

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from timing import print_machine, print_ratio

# so 10,000 stop times for each line
STOPS = 25
TRIPS_OF_A_LINE = 400
LINES = 200

# Run by each Python in turn. It uses only what the first release had.
CHECK = """
import json, sys, time
from railhedge.workflows import check
check(sys.argv[1])  # a small study, for the imports
start = time.process_time()
trips = check(sys.argv[2])["trips"]
print(json.dumps([time.process_time() - start, trips]))
"""


def write_study(folder: Path, lines: int, services: int) -> Path:
    """Lines side by side, with a stop for each direction. One of the services runs on the day."""
    stops = ["stop_id,stop_name,stop_lat,stop_lon"]
    trips = ["route_id,service_id,trip_id,trip_short_name"]
    calls = [
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence,"
        "pickup_type,drop_off_type,shape_dist_traveled"
    ]
    for line in range(lines):
        stops += (
            f"{line}-{stop}-{way},Stop {line}-{stop},{40 + stop / 100},{line / 50 + way / 1e4}"
            for stop in range(STOPS)
            for way in (0, 1)
        )
        for number in range(TRIPS_OF_A_LINE):
            trip = f"{line}-{number}"
            way = number % 2
            trips.append(f"{line},{number // 2 % services},{trip},{number}")
            for call in range(STOPS):
                time_s = 18_000 + 150 * number + 97 * call + line
                time = f"{time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"
                stop = f"{line}-{STOPS - 1 - call if way else call}-{way}"
                calls.append(f"{trip},{time},{time},{stop},{call},0,0,{1150 * call}")
    files = {
        "agency": ["agency_name,agency_url,agency_timezone", "A,https://example.org,UTC"],
        "routes": ["route_id,route_short_name,route_type", *(f"{n},L{n},2" for n in range(lines))],
        "calendar_dates": [
            "service_id,date,exception_type",
            *(f"{service},2026031{service},1" for service in range(services)),
        ],
        "stops": stops,
        "trips": trips,
        "stop_times": calls,
    }
    name = f"{lines}-{services}"
    with zipfile.ZipFile(folder / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for table, rows in files.items():
            archive.writestr(f"{table}.txt", "\n".join(rows))
    study = folder / f"{name}.toml"
    study.write_text(f'timetable = {{ gtfs = "{name}.zip", date = 2026-03-10 }}')
    return study


def cpu_s(python: str, name: str, small: Path, study: Path) -> float:
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    command = [python, "-c", CHECK, str(small), str(study)]
    seconds, trips = json.loads(subprocess.check_output(command, cwd=study.parent, env=environment))
    print(f"{name}: {trips:,} trips in {seconds:.1f} CPU s", flush=True)
    return seconds


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = write_study(folder, 1, 1)
        tenth = write_study(folder, LINES // 10, 1)
        studies = {
            "all trips on the day": write_study(folder, LINES, 1),
            "a fifth on the day": write_study(folder, LINES, 5),
        }
        ours = {name: cpu_s(sys.executable, name, small, path) for name, path in studies.items()}
        growth = ours["all trips on the day"] / cpu_s(sys.executable, "a tenth", small, tenth)
        print_ratio("Time for ten times the stop times", growth, at_most=15)
        for earlier in sys.argv[1:2]:
            for name, path in studies.items():
                ratio = ours[name] / cpu_s(earlier, f"{name}, earlier release", small, path)
                print_ratio(f"Time over the earlier release's, {name}", ratio, at_most=1)


if __name__ == "__main__":
    main()
