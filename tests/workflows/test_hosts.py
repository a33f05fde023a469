"""Several hosts, shared installs and other MPI libraries."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from railhedge import workflows
from railhedge.workflows.execution.worker_setup import Expectation, check_worker
from support import COMMAND, ROOT, line_study, railhedge
from support.hosts import hosts_named
from support.recovery import MPIEXEC
from support.runs import results, wait_until

DASK = Path(sys.executable).with_name("dask")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
SAID = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
# Dask's own patience with a silent worker is five minutes.
IMPATIENT = {
    "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "20s",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "12s",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "10s",
}
OPEN_MPI = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH") or "", "libmpi.so.40")
needs_root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs root")


def start_dask(hosts, name, *words, before=()):
    here = hosts.address[name]
    where = f"--host={here}", "--no-dashboard", f"--dashboard-address={here}:0"
    return hosts.start(name, *before, DASK, *words, *where, environment=IMPATIENT, **QUIET)


@pytest.mark.skipif(not MPIEXEC.exists(), reason="needs the mpich extra")
def test_a_study_on_separate_hosts_survives_a_cut_link(tmp_path):
    tables = {"scenarios": {"train": 4, "test": 600}, "evaluation": {"baselines": []}}
    study = line_study(tmp_path, solver={"method": "l-shaped"}, **tables)
    with hosts_named("head", "work1", "work2", "rank0", "rank1") as hosts:
        scheduler = f"tcp://{hosts.address['head']}:8786"
        start_dask(hosts, "head", "scheduler")
        for name in ("work1", "work2"):
            alone = "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path / name}"
            start_dask(hosts, name, "worker", scheduler, *alone)
        # What ssh is to a cluster: the launcher calls it with a host's address and a command.
        remote = tmp_path / "remote"
        cases = "".join(f"{at}) n={hosts.space(name)};; " for name, at in hosts.address.items())
        remote.write_text(
            f'#!/bin/sh\ncase $1 in {cases}esac\nshift\nexec ip netns exec $n sh -c "$*"\n'
        )
        remote.chmod(0o755)
        on_ranks = f"-launcher rsh -launcher-exec {remote} -iface eth0 -n 2 -hosts".split()
        on_ranks.append(f"{hosts.address['rank0']},{hosts.address['rank1']}")
        out, tcp = tmp_path / "out", {"FI_PROVIDER": "tcp", "UCX_TLS": "tcp,self"}
        run = *COMMAND, "run", study, "--out", out, "--json", "--scheduler", scheduler
        process = hosts.start("head", MPIEXEC, *on_ranks, *run, environment=tcp, **SAID)
        wait_until(lambda: process.poll() is not None or list(out.glob("scenarios/test/*.parquet")))
        hosts.cut_link("work2")
        assert not (out / "summary.json").exists()
        printed, said = process.communicate(timeout=400)
    assert process.returncode == 0, said
    undisturbed = workflows.run(study, tmp_path / "here", workers=0, ranks=2)
    assert json.loads(printed)["ranks"] == 2
    assert json.loads(printed)["evaluation"] == undisturbed["evaluation"]
    assert results(out) == results(tmp_path / "here")


def test_a_worker_with_a_disk_of_its_own_is_named(tmp_path):
    study, out = line_study(tmp_path), tmp_path / "out"
    out.mkdir()
    with hosts_named("head") as hosts:
        scheduler = f"tcp://{hosts.address['head']}:8786"
        start_dask(hosts, "head", "scheduler")
        own_disk = "unshare", "--mount", "sh", "-c", 'mount -t tmpfs own "$0" && exec "$@"', out
        alone = "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path / 'scratch'}"
        start_dask(hosts, "head", "worker", scheduler, *alone, before=own_disk)
        for command in ("scenarios", "doctor"):
            words = command, study, "--out", out, "--scheduler", scheduler
            process = hosts.start("head", *COMMAND, *words, **SAID)
            assert "does not see the driver's files" in "".join(process.communicate(timeout=200))
            assert process.returncode == 1


def test_a_worker_with_other_versions_is_named():
    with pytest.raises(workflows.RailhedgeError, match=r"Dask \S+ where the driver has 1999"):
        check_worker(Expectation((("Dask", "1999"),), None))


@needs_root
def test_the_demo_runs_as_another_user_from_a_read_only_install():
    if not shutil.which("setpriv") or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("needs setpriv and a mount namespace")
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        top = Path(name)
        top.chmod(0o755)
        for folder in ("data", "optimizers", "pipeline", "simulators", "workflows"):
            no_caches = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / folder, top / "site" / "railhedge" / folder, ignore=no_caches)
        shutil.copy(ROOT / "__init__.py", top / "site" / "railhedge")
        for folder in ("python", "libraries", "scratch"):
            (top / folder).mkdir()
        (top / "scratch").chmod(0o777)
        # This Python may lie in a home that others cannot enter, so it is mounted where they can.
        script = (
            f'mount --bind "$0" {top}/python && mount --bind "$1" {top}/libraries && shift && '
            'exec setpriv --reuid=65534 --regid=65534 --clear-groups "$@"'
        )
        python = top / "python" / Path(sys.executable).resolve().relative_to(sys.base_prefix)
        few = ["scenarios.train=30", "scenarios.test=2", "solver.gap=0.2", "format=1"]
        words = [
            "demo",
            "--workers=2",
            *(f"--set={key}" for key in [*few, "evaluation.baselines=[]"]),
        ]
        places = sys.base_prefix, sysconfig.get_path("purelib")
        done = subprocess.run(
            ["unshare", "--mount", "sh", "-c", script, *places, python, *COMMAND[1:], *words],
            cwd=top / "scratch",
            env={
                "PATH": os.defpath,
                "HOME": "/nonexistent",
                "TMPDIR": str(top / "scratch"),
                "PYTHONPATH": f"{top}/site:{top}/libraries",
                "LD_LIBRARY_PATH": f"{top}/python/lib",
            },
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert (top / "scratch" / "out" / "demo" / "report.html").stat().st_uid == 65534
        assert list((top / "scratch").glob("railhedge-kernels-65534/**/*.nbc"))
        assert not list((top / "site").rglob("__pycache__"))


@pytest.mark.skipif(not OPEN_MPI.exists(), reason="needs Debian's openmpi-bin")
def test_the_mpi_tests_pass_on_open_mpi():
    chosen = {
        "MPI4PY_LIBMPI": str(OPEN_MPI),
        "MPI4PY_MPIABI": "openmpi",
        "RAILHEDGE_MPIEXEC": "mpiexec.openmpi",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_btl": "self,vader",
        "OMPI_MCA_oob_tcp_if_include": "lo",
        "OMPI_MCA_plm_rsh_agent": "/bin/false",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    tests = [sys.executable, "-m", "pytest", "-q", Path(__file__).with_name("test_ranks.py")]
    done = subprocess.run(tests, env=os.environ | chosen, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout


def test_doctor_needs_mpi_only_where_ranks_are_asked_for(tmp_path):
    no_library = os.environ | {"MPI4PY_LIBMPI": str(tmp_path / "absent.so")}
    done = railhedge("doctor", env=no_library)
    assert done.returncode == 0 and "matters only for --ranks" in done.stdout
    assert railhedge("doctor", "--ranks", 2, env=no_library).returncode == 1
