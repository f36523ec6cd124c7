"""How a user's sampler is called and timed."""

import asyncio
import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dimod
import neal
import numba
import pytest

import qslice


class Recording(dimod.Sampler):
    """It does `work` in each call, and returns what `wrap` makes of its reads."""

    parameters, properties = {"num_reads": []}, {}

    def __init__(self, work=lambda reads: None, wrap=lambda sampleset: sampleset):
        self.batches, self.work, self.wrap = [], work, wrap

    def sample(self, bqm, num_reads=1):
        self.batches.append(num_reads)
        self.work(num_reads)
        return self.wrap(neal.Neal().sample(bqm, num_reads=num_reads, num_sweeps=5, seed=1))


def burn(seconds):
    began = time.thread_time()
    while time.thread_time() - began < seconds:
        pass


@pytest.mark.parametrize(
    ("options", "batches"),
    [
        ({"reads": 64, "pieces": 0}, [16] * 4),
        ({"reads": 400, "pieces": 0}, [50] * 8),
        ({"reads": 300, "penalty": 6}, [300]),
        ({"reads": 50, "pieces": 2, "reads_per_call": 20}, [20, 20, 10, 20, 20]),
        ({"rounds": 3, "reads_per_call": 7}, [7] * 3),
        ({"reads": 40, "pieces": 0, "time_limit": 1000}, [1, 16, 16, 7]),
    ],
    ids=str,
)
def test_reads_are_asked_for_in_batches_and_that_is_recorded(worked, options, batches):
    sampling = qslice.solve(worked, sampler := Recording(), **options).sampling
    assert sampler.batches == batches
    assert (sampling["reads_per_call"], sampling["calls"]) == (max(batches), len(batches))


def test_a_batch_past_the_samplers_own_limit_is_refused(worked):
    sampler = Recording()
    sampler.properties, sampler.paid = {"num_reads_range": [1, 10]}, False
    with pytest.raises(qslice.InputError, match="at most 10 reads"):
        qslice.solve(worked, sampler, reads_per_call=11)


@pytest.mark.parametrize(
    "wrap", [lambda reads: None, lambda reads: list(reads.samples()), lambda reads: (read for read in reads)]
)
def test_an_answer_that_is_no_sample_set_is_a_failure(worked, wrap):
    with pytest.raises(qslice.ServiceError, match=r"not a dimod\.SampleSet") as failure:
        qslice.solve(worked, Recording(wrap=wrap))
    assert not failure.value.result.feasible


def test_a_sampler_may_be_asynchronous(worked):
    sampler = Recording(wrap=lambda reads: asyncio.sleep(0, reads))
    assert qslice.solve(worked, sampler, reads=5, pieces=0).sampling["reads"] == 5


def in_a_thread(reads):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(burn, 0.15).result()


def in_a_process(reads):
    subprocess.run([sys.executable, "-c", "import time\nwhile time.process_time() < 0.15: pass"], check=True)


@pytest.mark.parametrize("work", [in_a_thread, in_a_process])
def test_work_outside_the_calling_thread_is_counted(worked, work):
    assert qslice.solve(worked, Recording(work), reads=4, pieces=0).timing["sample_cpu_s"] > 0.12


def test_wall_time_stands_in_for_work_that_cannot_be_seen_and_is_marked(worked):
    timing = qslice.solve(worked, Recording(lambda reads: time.sleep(0.3)), reads=4, pieces=0).timing
    assert timing["sample_cpu_s"] == timing["sample_wall_s"] >= 0.3
    assert "sample_wall_s" not in qslice.solve(worked, "neal", reads=4, pieces=0).timing


def test_compiling_is_not_sampling(worked):
    spent = []

    def compile_afresh(reads):
        began = time.thread_time()
        numba.njit(lambda count: sum([n * n for n in range(count)]))(reads)
        spent.append(time.thread_time() - began)

    timing = qslice.solve(worked, Recording(compile_afresh), reads=4, pieces=0).timing
    assert max(timing["sample_cpu_s"], timing["solve_cpu_s"]) < spent[0] / 2


def test_a_call_never_overlaps_one_that_an_earlier_run_abandoned(worked):
    inside, overlaps = threading.Lock(), []

    def work(reads):
        overlaps.append(inside.locked())
        with inside:
            time.sleep(1.5 if len(overlaps) == 1 else 0)

    sampler = Recording(work)
    qslice.solve(worked, sampler, time_limit=0.5, pieces=0)
    qslice.solve(worked, sampler, reads=20, pieces=0)
    assert set(overlaps) == {False}


def test_a_parameter_named_like_a_later_option_is_the_samplers_own(worked):
    class Namesake(Recording):
        def sample(self, bqm, num_reads=1, reads_per_call=None):
            self.got = reads_per_call
            return super().sample(bqm, num_reads)

    result = qslice.solve(worked, sampler := Namesake(), reads=20, pieces=0, reads_per_call="auto")
    assert (sampler.got, sampler.batches, result.options["reads_per_call"]) == ("auto", [16, 4], "auto")


def test_values_that_are_not_bits_are_a_failure(worked):
    def relaxed(reads):
        return dimod.SampleSet.from_samples(dict.fromkeys(reads.variables, 0.4), "REAL", energy=0)

    with pytest.raises(qslice.ServiceError, match="neither bits nor spins"):
        qslice.solve(worked, Recording(wrap=relaxed))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_sampler_can_terminate_a_process_that_it_forked(worked):
    def fork_and_terminate(reads):
        forking = multiprocessing.get_context("fork")
        ready = forking.Event()
        (child := forking.Process(target=lambda: (ready.set(), time.sleep(5)))).start()
        ready.wait()
        child.terminate()
        child.join()
        assert child.exitcode == -signal.SIGTERM

    assert qslice.solve(worked, Recording(fork_and_terminate), reads=2, pieces=0).feasible
