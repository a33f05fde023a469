"""What the last command in an output folder is doing, or how it ended."""

import datetime
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...pipeline.errors import RailhedgeError
from ...pipeline.planning import stopping
from .workspace import Workspace

RUN = "run"  # the name of its record


@contextmanager
def logged(workspace: Workspace) -> Iterator[None]:
    """Record the block's start and end. A process that is killed leaves the state "running"."""
    job = os.environ.get("SLURM_JOB_ID")
    where = {"host": socket.gethostname(), "slurm_job": job, "started": _now()}
    workspace.keep(RUN, "", state="running", **where)
    state = "finished"
    reason = None
    try:
        yield
    except KeyboardInterrupt:
        stopping.interrupt()
        raise
    except Exception as error:
        state = "failed"
        reason = str(error)
        if not isinstance(error, RailhedgeError):
            reason = f"{type(error).__name__}: {error}"
        raise
    finally:
        if stopping.interrupted():
            state = "interrupted"
            reason = "It got Ctrl-C or SIGTERM."
        with suppress(OSError):  # a full disk must not hide the first error
            workspace.keep(RUN, "", state=state, reason=reason, ended=_now(), **where)


def _now() -> str:
    return datetime.datetime.now().astimezone().isoformat(sep=" ", timespec="seconds")
