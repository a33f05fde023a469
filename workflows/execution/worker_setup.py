"""What a Dask worker does before its first task of a job: check its place, and get its kernels."""

import platform
import socket
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import as_file, files
from pathlib import Path

from filelock import FileLock

from ...pipeline.errors import RailhedgeError
from ...pipeline.files import fingerprint
from ...pipeline.kernel_cache import kernel_cache
from ...pipeline.study.keys import MODEL_REVISION
from ...simulators.keys import SIMULATOR_REVISION

_APPEARS_WITHIN_S = 5  # a network file system can take a moment to show a new file


@dataclass(frozen=True)
class Expectation:
    """What the driver needs of every worker."""

    versions: tuple[tuple[str, str], ...]
    probe: Path | None  # a file that the driver has just made in the output folder


@cache
def essential_versions() -> tuple[tuple[str, str], ...]:
    """Those that must be the same on every machine."""
    revisions = f"{version('railhedge')} (revisions {MODEL_REVISION}, {SIMULATOR_REVISION})"
    return (
        ("Python", ".".join(platform.python_version_tuple()[:2])),
        ("Dask", version("distributed")),
        ("railhedge", revisions),
    )


@cache
def check_worker(expected: Expectation) -> None:
    """Raise an error that says what this worker lacks."""
    who = f"The Dask worker on {socket.gethostname()}"
    ours = dict(essential_versions())
    differing = [
        f"{name} {ours.get(name)} where the driver has {theirs}"
        for name, theirs in expected.versions
        if ours.get(name) != theirs
    ]
    if differing:
        raise RailhedgeError(
            f"{who} has {', and '.join(differing)}. Start the workers from the same environment."
        )
    probe = expected.probe
    if not probe:
        return
    give_up = time.monotonic() + _APPEARS_WITHIN_S
    while not probe.exists():
        if time.monotonic() > give_up:
            raise RailhedgeError(
                f"{who} does not see the driver's files in {probe.parent}. Give --out a folder on "
                "a file system that every worker shares, under the same path."
            )
        time.sleep(0.2)
    try:
        tempfile.TemporaryFile(dir=probe.parent).close()
    except OSError as error:
        raise RailhedgeError(
            f"{who} cannot write to {probe.parent} ({error.strerror}). Give --out a folder that "
            "the workers' user may write."
        ) from None


@cache
def compile_kernels_once() -> None:
    """Of many workers that start together, one compiles. The others wait, and read its cache."""
    root = Path(__file__).parents[2]
    sources = sorted([*root.glob("simulators/**/*.py"), *root.glob("pipeline/energy/*.py")])
    stamps = [(str(file), file.stat().st_mtime_ns) for file in sources]
    system = version("numba"), platform.python_version(), platform.machine()
    done = kernel_cache() / f"kernels-{fingerprint(stamps, system)}"
    if done.exists():
        return
    with FileLock(done.with_suffix(".lock")):
        if not done.exists():
            _simulate_a_day()
            done.touch()


def _simulate_a_day() -> None:
    """The bundled study with a unit for each trip, which calls every kernel of the simulator."""
    from ...pipeline.model.plan import Activity, Duty, Plan
    from ...simulators.judge import Judge
    from ...simulators.sampling import Sampler
    from ..registry import load_study

    with as_file(files("railhedge.data")) as bundled:
        study = load_study(bundled / "demo" / "study.toml")
    trips = study.timetable.trips
    unit_type = next(iter(study.fleet.types))
    duties = tuple(Duty(t.id, unit_type, t.origin, (Activity.running(t),)) for t in trips)
    plan = Plan(study.timetable, {trip.id: (unit_type,) for trip in trips}, duties)
    Judge(study, plan).judge(Sampler(study).sample("test", 0))
