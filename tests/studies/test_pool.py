"""Real processes and real signals."""

import json
import os
import signal

import psutil
import pytest

from tests.studies.support import (
    read_rows,
    run_here,
    scores,
    start,
    stored,
    wait_for_results,
    wait_until,
    write_study,
)

TOO_LARGE = '[[generate]]\n[[solvers]]\nname = "exhaustive"\n'


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_ctrl_c_then_kill_then_the_same_command_gives_every_run_once(cli, tmp_path):
    study, out = write_study(tmp_path, seeds=50), tmp_path / "out"
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        goal = stored(out) + 3
        process = start("run", study, "--out", out, "--jobs", 2, start_new_session=True)
        wait_for_results(process, out, goal)
        workers = psutil.Process(process.pid).children()
        os.killpg(process.pid, stop)
        _, errors = process.communicate(timeout=60)
        assert process.returncode == status
        assert "Traceback" not in errors
        wait_until(lambda workers=workers: all(map(has_ended, workers)))
    left = 300 - stored(out)
    assert cli("run", study, "--out", out, "--json").json["executed"] == left > 0
    run_here(study, tmp_path / "whole")
    assert scores(out) == scores(tmp_path / "whole")


def test_a_worker_that_dies_costs_at_most_one_run(tmp_path):
    """None, if it dies between two."""
    out = tmp_path / "out"
    process = start("run", write_study(tmp_path, seeds=30), "--out", out)
    wait_for_results(process, out, 3)
    (worker,) = [child for child in psutil.Process(process.pid).children() if "LokyProcess" in str(child.cmdline())]
    worker.kill()
    process.communicate(timeout=90)
    assert process.returncode == 0
    failures = [row["error"] for row in read_rows(out / "runs.csv") if row["error"]]
    assert (stored(out), failures) == (
        180,
        ["the worker process was killed, perhaps for lack of memory"][: len(failures)],
    )


@pytest.mark.parametrize(("more", "status"), [("", 1), ('[[solvers]]\nname = "random"', 0)])
def test_the_status_is_1_only_when_no_run_is_valid(cli, tmp_path, more, status):
    outcome = cli("run", write_study(tmp_path, TOO_LARGE + more), "--out", "out")
    assert outcome.status == status
    assert "too many valid allocations" in read_rows(tmp_path / "out" / "runs.csv")[0]["error"]


def test_sigterm_in_a_comparison_keeps_the_best_so_far_of_a_worker(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import dimod, pathlib\n"
        "class Telling(dimod.RandomSampler):\n"
        "    def sample(self, bqm, **parameters):\n"
        "        pathlib.Path('sampling').touch()\n"
        "        return super().sample(bqm)\n"
    )
    words = ("--solvers", "mine.py:Telling,random", "--time-limit", 80, "--encoding", "penalty", "--json")
    process = start("compare", "builtin:trio-m3", *words, cwd=tmp_path)
    wait_until(lambda: (tmp_path / "sampling").exists() or process.poll() is not None)
    process.terminate()
    out, errors = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in errors) == (0, False), errors
    assert [(row["feasible"], row["stopped_by"]) for row in json.loads(out)["results"]] == [
        (True, "interrupt"),
        (True, None),
    ]
