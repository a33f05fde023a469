"""Starting commands and looking at what they leave."""

import subprocess
import time

import psutil

from support import COMMAND


def start(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition, seconds=240):
    end = time.monotonic() + seconds
    while not (met := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return met


def dask_workers_of(process):
    children = psutil.Process(process.pid).children(recursive=True)
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def results(out):
    """The bytes of every scenario, result and plan."""
    files = [*out.rglob("*.parquet"), *(out / "plan").glob("*")]
    assert files
    return {str(file.relative_to(out)): file.read_bytes() for file in files}


def stamps(out, pattern):
    return {file.name: file.stat().st_mtime_ns for file in out.glob(pattern)}
