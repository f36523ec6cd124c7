"""The vector sampler and solver beside dwave-neal. Name the parts to run, or none for all: about 10 minutes.

`qubos`, `graphs`, `first_calls`, `scaling` and `solution` measure CPU time on one thread. `raw` and `quick` run
against the clock, and need a quiet machine. `solution` includes OpenJij if it is installed.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from importlib.util import find_spec
from itertools import product

import dimod
import networkx as nx
import numpy as np
from bench_peers import openjij
from common import BEST_KNOWN, PAPER_SET, gap_percent, instance, print_table, run_parts
from dwave.samplers.sa.sampler import default_beta_range
from neal import SimulatedAnnealingSampler

import qslice
from qslice.core.compile_time import process_cpu_s
from qslice.studies.statistics import time_to_solution_interval

READS, SWEEPS = 128, 1000
NARROW_BETAS = (0.1, 3.0)  # suits the adaptive weights; neal's default range spends many sweeps too hot
vector = partial(qslice.VectorSampler().sample, num_threads=1)
neal = SimulatedAnnealingSampler().sample


def timed(sample, bqm, **parameters):
    """The whole call's CPU seconds, without any compiling, and its reads."""
    began_s = process_cpu_s()
    reads = sample(bqm, **{"num_reads": READS, "num_sweeps": SWEEPS, "seed": 1} | parameters)
    return process_cpu_s() - began_s, reads


def excess(reads, neals):
    """Each read's energy over neal's mean, in standard deviations of neal's."""
    return (reads.record.energy - neals.record.energy.mean()) / neals.record.energy.std(ddof=1)


def difference(excesses):
    """The mean of several models' `excess`, with a 95% interval that counts the error in neal's means too."""
    values = np.concatenate(excesses)
    return f"{values.mean():+.2f} ± {1.96 * np.sqrt((values.var(ddof=1) + 1) / len(values)):.2f}"


def qubos():
    def rows(title, penalty, betas):
        neal_s, ratios, excesses = [], {"plain": [], "apart": []}, {"plain": [], "apart": []}
        for name in PAPER_SET:
            qubo = qslice.compile_qubo(instance(name), penalty=penalty)
            beta_range = betas or default_beta_range(qubo.bqm)
            theirs_s, neals = timed(neal, qubo.bqm, beta_range=beta_range)
            neal_s.append(theirs_s)
            for form, (bqm, sums) in {"plain": (qubo.bqm, None), "apart": qubo.bqm_and_sums()}.items():
                ours_s, reads = timed(vector, bqm, constraints=sums, beta_range=beta_range)
                ratios[form].append(theirs_s / ours_s)
                excesses[form].append(excess(reads, neals))
        for form, found in ratios.items():
            overall = sum(neal_s) / sum(np.divide(neal_s, found))
            speed = f"{overall:.1f}× ({min(found):.1f} to {max(found):.1f})"
            yield f"{title}, {form}", f"{np.mean(neal_s):.2f}", speed, difference(excesses[form])

    print_table(
        "The paper set's QUBOs",
        ["Weights and schedule", "neal, s", "Speed over neal (range)", "Mean energy over neal's, in its deviations"],
        (
            row
            for case in (("the defaults", "safe", None), ("adaptive, β 0.1 to 3", "adaptive", NARROW_BETAS))
            for row in rows(*case)
        ),
    )


def ising(graph, weights):
    ends = np.array(nx.convert_node_labels_to_integers(graph).edges).T
    return dimod.BQM.from_numpy_vectors(np.zeros(len(graph)), (*ends, weights(ends.shape[1])), 0, "SPIN")


def like_g1():
    return ising(nx.gnm_random_graph(800, 19_176, seed=1), np.ones)


def graphs():
    rng = np.random.default_rng(1)
    models = {
        "like G1": like_g1(),
        "like G11": ising(nx.grid_2d_graph(100, 8, periodic=True), partial(rng.choice, [-1.0, 1.0])),
        "like G22": ising(nx.gnm_random_graph(2000, 19_990, seed=1), np.ones),
        "800 spins, degree 20, Gaussian": ising(nx.gnm_random_graph(800, 8000, seed=1), rng.standard_normal),
        "200 spins, complete, Gaussian": ising(nx.complete_graph(200), rng.standard_normal),
        "600 spins, complete, Gaussian": ising(nx.complete_graph(600), rng.standard_normal),
    }

    def row(name, bqm):
        """The range that "auto" finds is colder. A sweep with few flips saves neal more than it saves 16 lanes."""
        cells, tried = [], vector(bqm, num_sweeps="auto", time_limit=100, seed=1, stop_function=lambda: True)
        for beta_range in (default_beta_range(bqm), tried.info["beta_range"]):
            runs = (timed(sample, bqm, beta_range=beta_range, num_reads=32) for sample in (neal, vector))
            (theirs_s, neals), (ours_s, reads) = runs
            cells += [f"{theirs_s:.2f}", f"{theirs_s / ours_s:.1f}×", difference([excess(reads, neals)])]
        return name, *cells

    figures = ["neal, s", "Speed over neal", "Mean energy over neal's, in its deviations"]
    headers = ["Graph", *(f"{schedule}: {figure}" for schedule in ("Default range", "Trial's") for figure in figures)]
    print_table("Graphs, 32 reads", headers, (row(*model) for model in models.items()))


_FIRST_CALLS = """
import time, dimod, qslice
sample, glass = qslice.VectorSampler().sample, dimod.generators.uniform(8, "SPIN", seed=1)
for bqm, given in (
    (dimod.generators.ran_r(1, 8, seed=1), {}),
    (glass, {}),
    (glass, {"constraints": [({0: 1, 1: 1}, 1, 0)]}),
    (dimod.generators.uniform(100, "SPIN", seed=1), {}),
):
    began_s = time.process_time()
    sample(bqm, beta_range=(1, 2), **given)
    print(f"{time.process_time() - began_s:.2f}")
"""


def first_calls():
    with tempfile.TemporaryDirectory() as cache:
        settings = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True, "text": True, "check": True}
        runs = [subprocess.run([sys.executable, "-c", _FIRST_CALLS], **settings).stdout.split() for _ in range(2)]
    kinds = ["whole couplings", "then real ones", "then with sums", "then a dense model"]
    headers = ["Model", "Empty cache", "A later process"]
    print_table("The first call on each kind of model, in CPU s", headers, zip(kinds, *runs, strict=True))


def scaling():
    rng, given = np.random.default_rng(1), {"num_reads": 16, "num_sweeps": 200, "beta_range": (0.1, 3)}

    def rows():
        last = None
        for size in (1000, 10_000, 100_000):
            bqm = ising(nx.gnm_random_graph(size, 5 * size, seed=1), rng.standard_normal)
            ours_s = min(timed(vector, bqm, **given)[0] for _ in range(3))
            tracemalloc.start()
            vector(bqm, **given)
            peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            now = np.array([ours_s, peak_mb, timed(neal, bqm, **given | {"num_reads": 1})[0]])
            growth = [""] * 3 if last is None else [f" ({ratio:.1f}×)" for ratio in now / last]
            yield f"{size:,}", *(f"{value:.3g}{grown}" for value, grown in zip(now, growth, strict=True))
            last = now

    headers = ["Variables", "s", "Peak MB", "neal, one read, s"]
    print_table("Random graphs of degree 10, 16 reads of 200 sweeps", headers, rows())


def solution():
    """Every sampler has the same schedule, and enough reads for a few CPU seconds."""
    samplers = {"vector": (vector, 12), "neal": (neal, 1)}
    if find_spec("openjij"):
        openjij(dimod.generators.ran_r(1, 4), (1, 2))
        samplers["OpenJij"] = (openjij, 1)

    def row(title, bqm, beta_range, reads, is_solution):
        runs = [timed(sample, bqm, beta_range=beta_range, num_reads=reads * more) for sample, more in samplers.values()]
        lowest, cells = min(found.first.energy for _, found in runs), []
        for spent_s, found in runs:
            success = is_solution(found, lowest)
            read_ms = np.full(len(success), 1000 * spent_s / len(success))
            value, low, high, _ = time_to_solution_interval(read_ms.mean(), int(success.sum()), len(success))
            interval = f"{value:,.0f} ({low:,.0f} to {high:,.0f})" if success.any() else "inf"
            cells.append(f"{interval.replace('inf', 'unbounded')}; {success.sum()} of {len(success):,}")
        return title, *cells

    def rows():
        bqm = like_g1()
        yield row("like G1, the lowest seen", bqm, (0.1, 3), 64, lambda found, lowest: found.record.energy <= lowest)
        for name, percent in (("trio-m3", 10), ("paper-full-m3-a", 25)):
            qubo = qslice.compile_qubo(instance(name), penalty="adaptive")

            def is_close(found, _, name=name, qubo=qubo, percent=percent):
                is_valid = qubo.constraint_bqm.energies(found) < 0.5
                return is_valid & [gap_percent(name, energy) <= percent for energy in found.record.energy]

            yield row(f"{name}, valid and within {percent}%", qubo.bqm, NARROW_BETAS, 160, is_close)

    print_table("Time to solution at 99%, in CPU ms; successes", ["Problem", *samplers], rows())


def timed_solves(title, key, solvers, seeds, **options):
    """The gap of `sampling[key]`, or of the answer. A scenario without one counts as chance."""

    def row(solver):
        gaps, longest_s = [], 0
        for name, seed in product(PAPER_SET, range(1, seeds + 1)):
            result = qslice.solve(instance(name), solver, seed=seed, **options).to_dict()
            objective = result["sampling"][key] if key else result["objective"]
            gaps.append(gap_percent(name, float(BEST_KNOWN[name]["random_mean"]) if objective is None else objective))
            longest_s = max(longest_s, result["timing"]["solve_s"])
        optimal = f"{sum(gap < 1e-6 for gap in gaps)} of {len(gaps)}"
        return solver, f"{np.mean(gaps):.2f}%", f"{max(gaps):.2f}%", optimal, f"{longest_s:.2f}"

    headers = ["Solver", "Mean gap", "Worst", "Optima reached", "Longest solve_s"]
    print_table(title, headers, map(row, solvers))


def raw():
    title = "The best read as sampled: --pieces 0 --time-limit 10"
    timed_solves(title, "best_raw_objective", ["vector", "neal", "descent"], 1, pieces=0, time_limit=10)


def quick():
    timed_solves("All steps: --time-limit 1", None, ["vector", "neal", "descent", "uniform"], 3, time_limit=1)


if __name__ == "__main__":
    run_parts(qubos, graphs, first_calls, scaling, solution, raw, quick)
