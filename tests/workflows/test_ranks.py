import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from railhedge.optimizers.mip.target import Target
from railhedge.optimizers.stochastic.methods import solve_two_stage
from railhedge.optimizers.stochastic.risk import Risk
from railhedge.optimizers.stochastic.search import Controls
from railhedge.pipeline.errors import InputError, RailhedgeError
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.workflows.execution.ranks import mpi_health, team_of
from support import COMMAND, line_study
from support import recovery as problems
from support.recovery import FARMER_OPTIMUM, TESTS, Farmer, Vans

MPIEXEC = Path(shutil.which(os.environ.get("RAILHEDGE_MPIEXEC", "")) or problems.MPIEXEC)
needs_mpi = pytest.mark.skipif(
    not MPIEXEC.exists() and not os.environ.get("CI"), reason="railhedge[mpich] is not installed"
)
EXACT = Controls(Target(1e-7))


@pytest.fixture(autouse=True)
def _ranks_find_the_test_problems(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", TESTS)


def _run(*command, **environment):
    words, environment = list(map(str, command)), os.environ | environment
    return subprocess.run(words, capture_output=True, text=True, timeout=120, env=environment)


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_brackets_the_extensive_optimum(tmp_path, ranks):
    path = line_study(tmp_path, stations="ABC", hours=2, every_s=1200)
    railway = problems.random_railway(path, seed=ranks)
    risky = Controls(Target(0.002), risk=Risk(0.5, 0.6))
    cases = [(Farmer(), EXACT), (Farmer((1.1, 0.7)), EXACT), (railway, risky)]
    with team_of(ranks) as team:
        numbers, processes, inherited = zip(*team.run(problems.identify, Deadline()), strict=True)
        assert numbers == tuple(range(ranks)) and len(set(processes)) == ranks
        assert not any(inherited)
        for problem, controls in cases:
            exact = Controls(Target(0), risk=controls.risk)
            optimum = solve_two_stage(problem, "extensive", exact).objective
            for method in ("hedging", "l-shaped"):
                result = solve_two_stage(problem, method, controls, team)
                assert result.bound <= optimum + 1e-4 <= result.objective + 2e-4
                assert controls.target.proven(result.objective, result.bound)
        # Four vans of our own and two hired on one day in three; then more ranks than scenarios.
        assert solve_two_stage(
            Vans((7, 13, 26)), "hedging", EXACT, team
        ).objective == pytest.approx(12 + 14 / 3)
        assert solve_two_stage(Vans((7,)), "hedging", EXACT, team).objective == pytest.approx(6)
    assert not any(map(psutil.pid_exists, processes))


@needs_mpi
def test_a_failing_rank_stops_the_others_and_a_dead_one_ends_the_job():
    with team_of(2) as team:
        for failing in (0, 1):
            with pytest.raises(RailhedgeError, match=f"rank {failing} failed: ValueError: hail"):
                team.run(problems.fail_while_others_work, Deadline(), failing)
        assert solve_two_stage(Farmer(), "l-shaped", EXACT, team).objective == pytest.approx(
            FARMER_OPTIMUM
        )
        with pytest.raises(RailhedgeError, match=r"(?s)rank died.*(Killed|signal 9)"):
            solve_two_stage(Farmer(dies=True), "l-shaped", EXACT, team)


@needs_mpi
def test_a_failing_rank_under_mpiexec_ends_it_with_the_cause():
    script = (
        "from railhedge.workflows.execution.ranks import lead_or_follow, team_of\n"
        "from railhedge.pipeline.planning.deadline import Deadline\n"
        "from support.recovery import fail_while_others_work\n"
        "def work():\n"
        "    with team_of(1) as team: team.run(fail_while_others_work, Deadline(), 1)\n"
        "lead_or_follow(work)"
    )
    ended = _run(MPIEXEC, "-n", 2, sys.executable, "-c", script)
    assert ended.returncode != 0 and "rank 1 failed: ValueError: hail" in ended.stderr


@needs_mpi
def test_solve_under_mpiexec_prints_one_summary(tmp_path):
    study = line_study(tmp_path, stations="ABC", hours=2, solver={"recourse": "recovery"})
    words = "solve", study, "--out", tmp_path / "out", "--json", "--workers", 0
    ended = _run(MPIEXEC, "-n", 2, *COMMAND, *words)
    assert ended.returncode == 0, ended.stderr
    summary = json.loads(ended.stdout)
    assert (summary["ranks"], summary["status"]) == (2, "optimal")
    wrong = _run(MPIEXEC, "-n", 2, *COMMAND, *words, "--set", "recovery.risk_weight=2")
    assert wrong.returncode == 2 and wrong.stderr.count("error:") == 1


@needs_mpi
def test_health_catches_a_launcher_that_does_not_match(tmp_path, monkeypatch):
    assert mpi_health()[0]
    # Another library's launcher starts its ranks with variables that ours does not read.
    foreign = tmp_path / "mpiexec"
    foreign.write_text('#!/bin/sh\nshift 2\nOMPI_COMM_WORLD_SIZE=2 exec "$@"\n')
    foreign.chmod(0o755)
    monkeypatch.setenv("RAILHEDGE_MPIEXEC", str(foreign))
    healthy, words = mpi_health()
    assert not healthy and "do not match" in words


@needs_mpi
def test_without_a_library_several_ranks_say_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", str(tmp_path / "absent.so"))
    monkeypatch.delenv("MPI4PY_MPIABI", raising=False)
    with pytest.raises(InputError, match=r"railhedge\[mpich\]"), team_of(2) as team:
        team.run(problems.identify, Deadline())


def test_one_rank_and_a_batch_script_leave_mpi_alone():
    script = (
        "import sys; from railhedge.workflows.execution.ranks import lead_or_follow, team_of\n"
        "with team_of(1) as team: print(lead_or_follow(lambda: team.size), 'mpi4py' in sys.modules)"
    )
    ended = _run(sys.executable, "-c", script, SLURM_NTASKS="4", SLURM_PROCID="0")
    assert ended.stdout.split() == ["1", "False"]


@pytest.mark.parametrize("offered", [{}, {"PMI_SIZE": "4", "PMI_RANK": "0"}])
def test_an_interactive_shell_under_srun_is_no_launch(tmp_path, offered):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1", "SLURM_TASK_PID": str(os.getpid())}
    words = "scenarios", line_study(tmp_path), "--out", tmp_path / "out", "--workers", 0
    ended = _run(*COMMAND, *words, **step, **offered)
    assert ended.returncode == 0, ended.stderr


@needs_mpi
def test_ranks_start_under_a_long_tmpdir(tmp_path, monkeypatch):
    (long := tmp_path / ("x" * 120)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    monkeypatch.setattr("tempfile.tempdir", None)
    assert mpi_health()[0]


@needs_mpi
def test_a_search_left_running_does_not_spoil_the_exit_status(tmp_path):
    script = (
        "import threading, time; from railhedge.workflows.cli import main\n"
        "threading.Thread(target=time.sleep, args=[900], name='railhedge-highs').start(); main()"
    )
    words = "scenarios", line_study(tmp_path), "--out", tmp_path / "out", "--workers", 0
    ended = _run(MPIEXEC, "-n", 2, sys.executable, "-c", script, *words)
    assert ended.returncode == 0, ended.stderr
