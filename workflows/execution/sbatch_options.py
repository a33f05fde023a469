"""A job's `#SBATCH` lines, with the study's `cluster.options` among ours, and its environment."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from ...pipeline.errors import InputError
from ...pipeline.settings.cluster import ClusterSettings

_SHORT_FORMS = {
    "A": "account",
    "a": "array",
    "c": "cpus-per-task",
    "J": "job-name",
    "n": "ntasks",
    "o": "output",
    "p": "partition",
    "t": "time",
}
_MEMORY = ("mem", "mem-per-cpu", "mem-per-gpu")  # sbatch refuses any two of them
_REFUSED = {
    "ntasks": "Give the number of ranks as cluster.ranks.",
    "array": "The copies of a job would all write one folder. Use sweep to run several studies.",
    "wrap": "Put commands in cluster.setup.",
}
_KNOWN = {*_SHORT_FORMS.values(), *_MEMORY, *_REFUSED, "open-mode"}
# In the environment these overrule a script's own lines.
_OVERRULING = {
    "job-name": ("SBATCH_JOB_NAME",),
    "output": ("SBATCH_OUTPUT",),
    "open-mode": ("SBATCH_OPEN_MODE",),
    "time": ("SBATCH_TIMELIMIT",),
    "memory": ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"),
    "partition": ("SBATCH_PARTITION",),
    "account": ("SBATCH_ACCOUNT",),
}
# These describe the site or the user. The other variables of Slurm describe one job.
_OF_THE_SITE = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE")


def directives(
    cluster: ClusterSettings, name: str, out: Path, resources: Mapping[str, int | str]
) -> list[str]:
    """The options of a job, quoted. One of `cluster.options` takes the place of ours."""
    ours = {
        "job-name": f"railhedge-{name}",
        "open-mode": "append",  # a job that is requeued keeps its log
        **resources,
        "time": cluster.walltime,
        "partition": cluster.partition,
        "account": cluster.account,
        "output": _log_pattern(out, name),
    }
    others = []
    for option in cluster.options:
        key, value = _name_and_value(option)
        if key in _MEMORY:
            ours = {name: asked for name, asked in ours.items() if name not in _MEMORY}
        if key == "cpus-per-task" and value.isdecimal():  # our processes need theirs in any case
            value = max(int(value), int(resources[key]))
        if key in _KNOWN:
            ours[key] = value
        else:
            others.append(re.sub(r"^(--[\w-]+) +", r"\1=", re.sub(r"^(-\w) +", r"\1", option)))
    lines = [f"--{key}={value}" for key, value in ours.items() if value]
    return [shlex.quote(line) for line in (*lines, *others)]


def given_option(cluster: ClusterSettings, name: str) -> str | None:
    """The value that `cluster.options` gives to a long option of sbatch, if any."""
    return dict(map(_name_and_value, cluster.options)).get(name)


def time_limit_s(cluster: ClusterSettings) -> int:
    """The wall time of each job, or 0 if it has none."""
    given = given_option(cluster, "time")
    if given is None:
        return cluster.walltime_s
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", given):  # such as UNLIMITED
        return 0
    days, _, clock = given.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    if not days and len(parts) < 3:  # Slurm then starts with the minutes
        parts.insert(0, 0)
    hours, minutes, seconds = [*parts, 0, 0][:3]
    return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds


def variables_to_unset(cluster: ClusterSettings) -> list[str]:
    """Those of our environment that must not reach `sbatch`.

    It hands all on to the new job. From within another job, they would give it that job's memory
    and CPUs beside its own, which `srun` refuses.
    """
    unset = []
    if "SLURM_JOB_ID" in os.environ:
        of_slurm = [name for name in os.environ if name.startswith(("SLURM_", "SRUN_"))]
        unset += [name for name in of_slurm if not name.startswith(_OF_THE_SITE)]
    for option, names in _OVERRULING.items():
        is_left_to_slurm = option in ("partition", "account") and not (
            getattr(cluster, option) or given_option(cluster, option)
        )
        if not is_left_to_slurm:
            unset += [name for name in names if name in os.environ]
    return unset


def _name_and_value(option: str) -> tuple[str, str]:
    """From any spelling that sbatch takes: `--time=5`, `--time 5`, `--tim=5`, `-t 5` or `-t5`."""
    long = re.fullmatch(r"--([\w-]+)[= ]* *(.*)", option)
    short = re.fullmatch(r"-(\w) *(.*)", option)
    if long:
        name, value = long.groups()
        begun = [known for known in _KNOWN if known.startswith(name)]
        if name not in _KNOWN and len(begun) == 1:
            name = begun[0]
    elif short:
        name = _SHORT_FORMS.get(short[1], short[1])
        value = short[2]
    else:
        raise InputError(
            f'cluster.options has "{option}", which is no option of sbatch. Give each option with '
            'its value, as in ["--qos=long"].'
        )
    if name in _REFUSED:
        raise InputError(f'cluster.options cannot have "{option}". {_REFUSED[name]}')
    return name, value


def _log_pattern(out: Path, name: str) -> str:
    folder = str(out.resolve())
    if re.search(r"[\x00-\x1f\\]", folder):
        raise InputError("Slurm cannot log to a path with a line break or backslash. Change --out.")
    # Slurm expands % in the name of a log.
    return f"{folder.replace('%', '%%')}/slurm/{name}-%j.log"
