"""Users' solvers that overrun, raise odd things, or start threads and processes of their own."""

import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil
import pytest

import qslice
from tests.studies.support import wait_until

UNRULY = """
import asyncio, concurrent.futures, multiprocessing, os, subprocess, sys, threading, time
from pathlib import Path

import dimod

import qslice

def plain(scenario, seed):
    with open("pids", "a") as pids:
        pids.write(f"{os.getpid()} ")
    return qslice.solve(scenario, "heuristic").allocation

def slow(scenario, seed):
    time.sleep(0.6)
    return plain(scenario, seed)

def frozen(scenario, seed):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    Path("child").write_text(str(child.pid))
    sum(range(10**13))  # it never lets go of the interpreter

def square(number):
    return number * number

def pooled(scenario, seed, method=None):
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(square, 3).result() == 9
    return plain(scenario, seed)

def dies_with_a_pool(scenario, seed):
    pool = concurrent.futures.ProcessPoolExecutor(1)
    pool.submit(square, 3).result()
    os._exit(3)

def raises(scenario, seed, kind):
    raise eval(kind)

def lazy(scenario, seed):
    yield from plain(scenario, seed)[:2]
    raise RuntimeError("a mistake of its own")

def yields(scenario, seed):
    yield from plain(scenario, seed)

async def waits(scenario, seed):
    await asyncio.sleep(0)
    return plain(scenario, seed)

async def yields_later(scenario, seed):
    for run in await waits(scenario, seed):
        yield run

def leaves_a_thread(scenario, seed):
    threading.Thread(target=lambda: any(False for _ in iter(int, 1)), daemon=True).start()
    return plain(scenario, seed)

class Endless(dimod.RandomSampler):
    def sample(self, bqm, **parameters):
        plain(qslice.load("builtin:tiny-idle"), 0)
        time.sleep(100)
"""


@pytest.fixture(autouse=True)
def unruly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("unruly.py").write_text(UNRULY)


def errors(scenario, solvers, **options):
    return [row["error"] for row in qslice.compare(scenario, solvers, **options).rows()]


def test_an_overrun_is_marked_and_shown(worked, cli):
    result = qslice.solve(worked, "unruly.py:slow", time_limit=0.1)
    assert (result.feasible, result.stopped_by) == (True, "overrun")
    assert result.timing["overrun_s"] >= 0.5
    in_time = qslice.solve(worked, "unruly.py:plain", time_limit=100)
    assert (in_time.stopped_by, "overrun_s" in in_time.timing) == (None, False)
    assert "overran" in cli("solve", "builtin:tiny-idle", "--solver", "unruly.py:slow", "--time-limit", 0.1).out


def test_a_solver_that_hangs_is_ended_with_what_it_started(worked):
    ended, after = errors(worked, ["unruly.py:frozen", "heuristic"], time_limit=0.1, overrun_grace=1)
    assert ("overran the time limit of 0.1 s" in ended, "grace of 1 s" in ended, after) == (True, True, None)
    child = int(Path("child").read_text())
    wait_until(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE)


@pytest.mark.parametrize("held", [None, threading.Lock()], ids=["sent to a worker", "cannot be pickled"])
def test_an_object_that_hangs_is_ended_too(worked, held):
    (error,) = errors(worked, [lambda scenario, seed: (held, time.sleep(50))], time_limit=0.1, overrun_grace=0.1)
    assert "overran" in error


@pytest.mark.parametrize("culprit", ["Endless", "leaves_a_thread"])
def test_a_worker_with_work_left_running_is_replaced(worked, culprit):
    names = [culprit, "plain", "yields"]
    assert errors(worked, [f"unruly.py:{name}" for name in names], time_limit=1, overrun_grace=60) == [None] * 3
    first, second, third = Path("pids").read_text().split()
    assert str(os.getpid()) != first != second == third


def test_odd_failures_cost_one_row_each_and_own_pools_work(worked):
    kinds = ["asyncio.CancelledError", "GeneratorExit", "BaseException", "SystemExit", "KeyboardInterrupt"]
    solvers = [{"name": "unruly.py:raises", "label": kind, "kind": kind} for kind in kinds]
    solvers += [{"name": "unruly.py:pooled", "label": f"by {way}", "method": way} for way in (None, "spawn")]
    *raised, forked, spawned, died = errors(worked, [*solvers, "unruly.py:dies_with_a_pool"])
    assert all(kind.removeprefix("asyncio.") in error for kind, error in zip(kinds, raised, strict=True))
    assert (forked, spawned, died) == (None, None, "the worker process exited with status 3")


def test_an_error_inside_a_generator_is_the_solvers_failure(worked):
    with pytest.raises(qslice.ServiceError, match="RuntimeError: a mistake of its own"):
        qslice.solve(worked, "unruly.py:lazy")


@pytest.mark.parametrize("name", ["yields", "waits", "yields_later"])
def test_a_function_may_be_a_generator_or_asynchronous(worked, name):
    assert qslice.solve(worked, f"unruly.py:{name}").allocation == qslice.solve(worked, "heuristic").allocation


def cube(number):
    return number**3


def test_an_object_may_have_a_process_pool_too(worked):
    def pooled(scenario, seed):
        with ProcessPoolExecutor(1) as pool:
            return qslice.solve(scenario, "random", seed=pool.submit(cube, 2).result())

    (result,) = qslice.compare(worked, [pooled], jobs=1).results
    assert result.allocation == qslice.solve(worked, "random", seed=8).allocation
