"""What the last command in an output folder is doing, or how it ended."""

import datetime
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from ...pipeline.errors import RailhedgeError
from ...pipeline.planning import stopping
from .workspace import StageRecord, Workspace

RUN = "run"  # the name of its record


@dataclass(frozen=True, kw_only=True)
class RunRecord(StageRecord):
    """Where and when a command ran."""

    host: str
    slurm_job: str | None
    started: str
    state: str = "running"  # or "finished", "failed" or "interrupted"
    reason: str | None = None
    ended: str | None = None


@contextmanager
def logged(workspace: Workspace) -> Iterator[None]:
    """Record the block's start and end. A process that is killed leaves the state "running"."""
    job = os.environ.get("SLURM_JOB_ID")
    record = RunRecord(host=socket.gethostname(), slurm_job=job, started=_now())
    workspace.keep(RUN, record)
    try:
        yield
        record = replace(record, state="finished")
    except KeyboardInterrupt:
        stopping.interrupt()
        raise
    except Exception as error:
        kind = "" if isinstance(error, RailhedgeError) else f"{type(error).__name__}: "
        record = replace(record, state="failed", reason=f"{kind}{error}")
        raise
    finally:
        if stopping.interrupted():
            record = replace(record, state="interrupted", reason="It got Ctrl-C or SIGTERM.")
        with suppress(OSError):  # a full disk must not hide the first error
            workspace.keep(RUN, replace(record, ended=_now()))


def _now() -> str:
    return datetime.datetime.now().astimezone().isoformat(sep=" ", timespec="seconds")
