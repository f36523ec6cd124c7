"""A real scheduler and workers, on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import chdir, suppress

import psutil
import pytest

import qslice
from qslice.studies import cluster
from qslice.studies.store import StudyFolder
from tests.studies.support import run_here, scores, start, stored, wait_for_results, wait_until, write_study
from tests.studies.test_constrained import OPTIMUM, model
from tests.studies.test_stale_results import write_solver

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def spawn(tmp_path):
    """Start a process in a folder of its own, where it finds none of the study's files."""
    processes = []

    def spawn(*words):
        home = tmp_path / f"home{len(processes)}"
        home.mkdir()
        processes.append(subprocess.Popen([sys.executable, *map(str, words)], cwd=home, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield spawn
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True) if process.poll() is None else ():
                child.kill()
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(tmp_path, spawn):
    """Its process, with its `address`."""
    note = tmp_path / "scheduler.json"
    process = spawn("-m", "dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", note)
    wait_until(lambda: note.exists() and note.read_text().endswith("}"))
    process.address = json.loads(note.read_text())["address"]
    return process


def test_a_study_survives_a_worker_and_stops_with_its_scheduler(tmp_path, spawn, scheduler):
    address, out = scheduler.address, tmp_path / "out"
    study = write_study(tmp_path, seeds=15)
    process = start("run", study, "--out", out, "--scheduler", address)
    worker = ("-m", "dask", "worker", address, *LOCAL, "--nthreads", 1, "--no-nanny")
    doomed = spawn(*worker)
    wait_for_results(process, out, 3)
    doomed.kill()
    assert stored(out) < 90
    spawn(*worker)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert "distributed" not in errors
    run_here(study, tmp_path / "local")
    assert scores(out) == scores(tmp_path / "local")

    process = start("run", write_study(tmp_path, seeds=500), "--out", out, "--scheduler", address, "--jobs", 2)
    wait_for_results(process, out, 95)
    scheduler.kill()
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "the Dask cluster failed" in errors
    assert "Traceback" not in errors
    assert len(scores(out)) == stored(out)


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer_exits_1(cli, tmp_path, monkeypatch, listening):
    monkeypatch.setattr(cluster, "_ANSWER_TIMEOUT_S", 0.5)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listening:
            mute.listen()
        outcome = cli("run", write_study(tmp_path), "--out", "out", "--scheduler", f"127.0.0.1:{mute.getsockname()[1]}")
    assert outcome.status == 1
    assert "does not answer" in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "ftp://127.0.0.1:1", "127.0.0.1:99999"])
def test_a_malformed_address_exits_2(cli, tmp_path, address):
    outcome = cli("run", write_study(tmp_path), "--out", "out", "--scheduler", address)
    assert outcome.status == 2
    assert "is not an address" in outcome.err


def test_without_dask_the_extra_is_named(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("run", write_study(tmp_path), "--out", "out", "--scheduler", "")
    assert outcome.status == 2
    assert "`cluster` extra" in outcome.err


OWN = """
import os
from pathlib import Path

import dimod

import qslice

def shuffled(scenario, seed):
    return qslice.solve(scenario, "random", seed=seed).allocation

class Metered(dimod.RandomSampler):
    paid = True

    def sample(self, bqm, **parameters):
        with open({log!r}, "a") as log:
            log.write("submitted\\n")
        os._exit(1)
"""


def test_own_solvers_travel_and_a_paid_run_is_not_repeated_when_its_worker_dies(tmp_path, spawn, scheduler):
    log = tmp_path / "submissions.txt"
    (tmp_path / "mine.py").write_text(OWN.format(log=str(log)))
    solvers = '[[solvers]]\nname = "mine.py:Metered"\n[[solvers]]\nname = "mine.py:shuffled"\n'
    study = write_study(tmp_path, 'scenarios = "builtin:tiny-idle"\n' + solvers)
    spawn("-m", "dask", "worker", scheduler.address, *LOCAL, "--nthreads", 1)  # its nanny replaces it when it dies
    for executed in (2, 0):
        made = qslice.run_study(study, tmp_path / "out", scheduler=scheduler.address, jobs=1)
        paid, own = made.rows()
        assert (made.executed, log.read_text(), own["feasible"]) == (executed, "submitted\n", True)
        assert "died during this paid run" in paid["error"]


def test_helpers_travel_and_a_hanging_solver_is_ended_on_a_worker(tmp_path, spawn, scheduler, worked, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spawn("-m", "dask", "worker", scheduler.address, *LOCAL, "--nthreads", 1)
    solvers = [write_solver("left", "heuristic", "lazy"), write_solver("right", "random", "nested")]
    hangs = {"name": lambda scenario, seed: time.sleep(100), "time_limit": 0.1}
    study = {"scenarios": [worked], "seeds": [3], "solvers": [hangs, *solvers]}

    def remove_files(*_):
        for file in tmp_path.glob("*/helper.py"):
            file.unlink()

    monkeypatch.setattr(StudyFolder, "save_rows", remove_files)  # the study is planned by then
    ended, *rows = qslice.run_study(study, "out", scheduler=scheduler.address, overrun_grace=0.5).rows()
    assert "overran" in ended["error"]
    wanted = [qslice.solve(worked, method, seed=3).objective for method in ("heuristic", "random")]
    assert [row["objective"] for row in rows] == wanted


def test_constrained_problems_and_previous_plans_travel(tmp_path, spawn, scheduler, worked):
    spawn("-m", "dask", "worker", scheduler.address, *LOCAL, "--nthreads", 1)
    problem = qslice.ConstrainedProblem.from_cqm(model(), maximize=True)
    neal = {"name": "neal", "reads": 8, "penalty.load": lambda cost, constraint: 3, "keep_samples": True}
    study = qslice.run_study(
        {"scenarios": [problem], "solvers": [neal, "exact"]}, tmp_path / "a", scheduler=scheduler.address
    )
    sampled, exact = study.results()
    assert (len(sampled.samples), sampled.sampling["weights"]["load"], exact.objective) == (8, 3, OPTIMUM)
    (tmp_path / "before.json").write_text(json.dumps(qslice.solve(worked, "heuristic").to_dict()))
    with chdir(tmp_path):  # the worker has no such file in its own folder
        compared = qslice.compare(worked, ["heuristic"], previous="before.json", scheduler=scheduler.address)
    assert compared.results[0].moved_rbs == 0
