"""What the tests of studies share."""

import csv
import subprocess
import sys
import time
from concurrent.futures import Future
from unittest import mock

import pytest

import qslice
from qslice.studies import pool, runner
from qslice.studies.records import result_document
from qslice.studies.request import perform_request

SMALL = """
seeds = {seeds}
[[generate]]
layout = "full"
cells = 2
rbs = 8
count = {count}
[[solvers]]
name = "heuristic"
[[solvers]]
name = "random"
alpha = [0.2, 0.5]
"""


def write_study(folder, text=SMALL, seeds=2, count=2):
    path = folder / "study.toml"
    path.write_text(text.format(seeds=seeds, count=count), encoding="utf-8")
    return path


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def scores(out):
    """All of runs.csv that has to repeat."""
    return sorted(sorted(item for item in row.items() if item[0] != "solve_s") for row in read_rows(out / "runs.csv"))


class InlinePool(pool.LocalPool):
    """It saves starting processes. Runs still travel as they would to one."""

    def submit(self, request):
        future = Future()
        future.set_result(perform_request(request))
        return future

    def reply(self, future):
        return future.result()

    def interrupt(self, future):
        return False


def run_here(study, out, edit=None, **options):
    """Run a study in this process. `edit(run, document)` may change what is stored. Returns the runs made."""
    performed = {}

    def edited(run, reply):
        performed[run.key], document = run, result_document(run, reply)
        return document | ((edit and edit(run, document)) or {})

    with mock.patch.object(pool, "LocalPool", InlinePool), mock.patch.object(runner, "result_document", edited):
        qslice.run_study(study, out, **options)
    return list(performed.values())


def interrupt(*_):
    raise KeyboardInterrupt


def start(*words, **settings):
    command = [sys.executable, "-m", "qslice", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **settings)


def wait_for_results(process, out, count):
    wait_until(lambda: stored(out) >= count or process.poll() is not None)
    assert stored(out) >= count, process.communicate()


def stored(out):
    return len(list((out / "results").glob("*.json")))


def wait_until(condition):
    deadline_s = time.monotonic() + 90
    while not condition():
        if time.monotonic() > deadline_s:
            pytest.fail("timed out")
        time.sleep(0.005)
