"""The adaptive penalty on constrained problems, beside Ocean's recipe; and what compiling and raw reads cost.

    python experiments/bench_constrained.py [--folder PUBLIC_FILES] [PART ...]

All parts take about 10 minutes. Without a folder, only generated problems are used.
"""

import argparse
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import constrained_problems as problems
import dimod
from common import instance, print_table
from dwave.samplers import SimulatedAnnealingSampler
from scipy import stats

import qslice
from qslice.core.context import available_cores

_REFERENCE_S = 3


def oceans_recipe(case, seconds, seed):
    """The best valid objective of `dimod.cqm_to_bqm` and neal, both with their defaults, on every core."""
    cqm, ends_s = case.as_cqm(), time.perf_counter() + seconds
    bqm, inverted = dimod.cqm_to_bqm(cqm)

    def anneal(core):
        options = {
            "num_reads": 100_000,
            "seed": seed + core,
            "interrupt_function": lambda: time.perf_counter() > ends_s,
        }
        return SimulatedAnnealingSampler().sample(bqm, **options)

    with ThreadPoolExecutor(available_cores()) as pool:
        reads = dimod.concatenate(list(pool.map(anneal, range(available_cores()))))
    # A valid read's energy is not below its objective, so each is scored; the checking is not timed.
    solutions = dimod.as_samples([inverted(read) for read in reads.aggregate().samples()])
    checked = dimod.SampleSet.from_samples_cqm(solutions, cqm).record
    return min(checked.energy[checked.is_feasible], default=None)


def _solved(case, solver, seconds, seed, **options):
    return qslice.solve(case.problem, solver, time_limit=seconds, seed=seed, **options).objective


def _row(case, found):
    """Against the published or proven optimum, or else the best that any of them found."""
    reference, is_proven = case.optimum, True
    if reference is None:
        exact = qslice.solve(case.problem, "exact", time_limit=_REFERENCE_S)
        reference = min(value for value in (exact.objective, *found) if value not in (None, ""))
        is_proven = exact.optimal
    gaps = (
        f"{100 * (v - reference) / (abs(reference) or 1):.2f}" if v not in (None, "") else "none" if v is None else ""
        for v in found
    )
    return case.name, f"{reference:,.0f}" + ("" if is_proven else " (best seen)"), *gaps


def _cases(folder, seed, kinds, names):
    public = [case for case in problems.public(folder) if case.name in names] if folder else []
    return [*public, *problems.generated(kinds, seed)]


def plain(folder, seed):
    """Plain QUBOs, as any sampler can take them."""

    def row(case):
        solved = partial(_solved, case, seconds=5, seed=seed)
        unbalanced = solved("vector", inequalities="unbalanced") if case.kind == "knapsack" else ""
        others = (solved(solver) for solver in ("neal", "descent"))
        return _row(case, [solved("vector", inequalities="slack"), unbalanced, *others, oceans_recipe(case, 5, seed)])

    names = ("nug12", "chr12a", "tai12a", "had16", "p0033", "stein27")
    headers = ("Problem", "Reference", "`vector`", "unbalanced", "`neal`", "`descent`", "Ocean's recipe")
    print_table("Relative gap in %, 5 s", headers, map(row, _cases(folder, seed, problems.GENERATORS, names)))


def native(folder, seed):
    def row(case):
        seconds = 2 if case.kind == "knapsack" else 10
        found = [_solved(case, "vector", seconds, seed, inequalities=way) for way in ("native", "slack")]
        return *_row(case, found), seconds

    cases = _cases(folder, seed, ["knapsack"], ("lseu", "p0201", "gt2"))
    print_table("`vector`: relative gap in %", ("Problem", "Reference", "Native", "Slack", "Seconds"), map(row, cases))


_COMPILE = """
import json, resource, sys, time, dimod, numpy as np, qslice, constrained_problems as problems
qslice.compile_qubo(problems.dense_problem(100, np.random.default_rng(0)))
cqm = getattr(problems, sys.argv[2])(int(sys.argv[3]), np.random.default_rng(0))
def resident_mb():
    return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() / 1e6
before_mb, began_s = resident_mb(), time.process_time()
bqm = dimod.cqm_to_bqm(cqm)[0] if sys.argv[1] == "ocean" else qslice.compile_qubo(cqm).bqm
spent_s, peak_mb = time.process_time() - began_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
print(json.dumps([bqm.num_interactions, spent_s, peak_mb - before_mb, peak_mb]))
"""


def compiling(folder, seed):
    """Each in a process of its own, from the same CQM."""

    def row(title, generator, size):
        def measured(who):
            command = [sys.executable, "-c", _COMPILE, who, generator, str(size)]
            return json.loads(subprocess.check_output(command, cwd=Path(__file__).parent))

        ours, oceans = measured("qslice"), measured("ocean")
        pairs = (
            f"{one:,.{digits}f} / {other:,.{digits}f}"
            for one, other, digits in zip(ours, oceans, (0, 2, 0, 0), strict=True)
        )
        return title, *pairs

    cases = [("a dense objective", "dense_problem", 10**6), ("five dense constraints", "random_knapsack", 1330)]
    headers = ("Couplings come from", "Couplings", "CPU s", "Added MB", "Peak MB")
    print_table("`compile_qubo` / `cqm_to_bqm`", headers, (row(*case) for case in cases))


def raw(folder, seed):
    """`--raw` against neal itself, on one thread, with equal reads, sweeps and temperatures."""

    def row(subject, penalty, reads, betas):
        bqm, effort = qslice.compile_qubo(subject, penalty=penalty).bqm, {"beta_range": betas, "seed": seed}
        began_s = time.perf_counter()
        direct = SimulatedAnnealingSampler().sample(bqm, num_reads=reads, num_sweeps=1000, **effort).record.energy
        direct_s, began_s = time.perf_counter() - began_s, time.perf_counter()
        options = {"reads": reads, "sweeps": 1000, "threads": 1, "keep_samples": True}
        ours = qslice.solve(subject, "neal", raw=True, penalty=penalty, **options, **effort).samples.record.energy
        times = f"{time.perf_counter() - began_s:.1f}", f"{direct_s:.1f}"
        return (
            subject.name,
            reads,
            *times,
            f"{ours.mean():.1f}",
            f"{direct.mean():.1f}",
            f"{stats.ks_2samp(ours, direct).pvalue:.2f}",
        )

    assignment = next(problems.generated(["assignment"], seed)).problem
    cases = [(instance("paper-hex-m5-a"), 8, 900, (0.05, 2)), (assignment, 300, 5000, (0.005, 0.2))]
    headers = ("Problem", "Reads", "`--raw`, s", "neal, s", "Mean energy", "neal's", "Kolmogorov-Smirnov p")
    print_table("Raw reads", headers, (row(*case) for case in cases))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plain, native, compiling, raw)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--folder", type=Path, help="with QAPLIB's .dat files and MIPLIB's .mps.gz files")
    parser.add_argument("--seed", type=int, default=0, help="of the generated problems, and of the runs")
    args = parser.parse_args()
    for name in args.parts or parts:
        parts[name](args.folder, args.seed)
