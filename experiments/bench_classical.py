"""What classical.toml cannot measure: the memory and growth of `reorder`, and CP-SAT alone.

Usage: python experiments/bench_classical.py [large] [scaling] [race]
"""

import math
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from common import PAPER_SET, gap_percent, instance, measured_command, measured_solve, print_table, run_parts

import qslice
from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.packing import random_grid
from qslice.slicing.solvers.exact.cpsat import run_cpsat
from qslice.slicing.solvers.exact.incumbent import BoundedIncumbent
from qslice.slicing.solvers.exact.integer_costs import integer_costs

LARGE_LIMITS_S = {"nr21-m3": 5, "city57-m5": 5, "town300-m5": 15, "metro993-m5": 30}
SCALING_RINGS, SCALING_SWEEPS = (10, 33), 300  # 993 and 10,101 cells
RACE_GAP_PERCENT, RACE_LIMIT_S, RACE_SEEDS = 1, 15, range(3)


def compile_kernel():
    """So that no measured process has to."""
    qslice.solve(instance("tiny-idle"), "reorder")


def large():
    """Target: a gap of at most 1%, in 1 GB."""
    compile_kernel()

    def row(name, limit_s):
        result, _, peak_mb = measured_solve(f"builtin:{name}", "--solver", "reorder", "--time-limit", limit_s)
        objectives = result["objective"], qslice.solve(instance(name), "heuristic").objective
        gaps = (f"{gap_percent(name, objective):.2f}%" for objective in objectives)
        return name, limit_s, f"{result['timing']['solve_cpu_s']:.1f}", *gaps, round(peak_mb)

    headers = ("Scenario", "Limit, s", "CPU s", "Gap", "Algorithm 1", "Peak MB")
    print_table("reorder on large scenarios", headers, (row(*case) for case in LARGE_LIMITS_S.items()))


def scaling():
    """Target: ten times the cells take at most twelve times the time and the memory."""
    compile_kernel()

    def row(rings):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "hex.json"
            measured_command("generate", "--layout", "hex", "--rings", rings, "--slices", 5, "--out", path)
            result, _, peak_mb = measured_solve(path, "--solver", "reorder", "--sweeps", SCALING_SWEEPS)
            return len(qslice.load(path).cells), round(result["timing"]["solve_cpu_s"], 1), round(peak_mb)

    rows = [row(rings) for rings in SCALING_RINGS]
    rows.append([f"{larger / smaller:.1f}×" for smaller, larger in zip(*rows, strict=True)])
    print_table(f"reorder, {SCALING_SWEEPS} sweeps", ("Cells", "CPU s", "Peak MB"), rows)


def cpsat_s(name):
    """From cold, with the building of the model, and without the dynamic program."""

    class WithinGap(BoundedIncumbent):
        is_proven = property(lambda self: gap_percent(name, self.value) <= RACE_GAP_PERCENT)

    problem, context = make_problem(instance(name)), RunContext(time_limit_s=RACE_LIMIT_S)
    scaled = integer_costs(problem)
    incumbent = WithinGap(scaled, random_grid(problem, np.random.default_rng(0)), context)
    run_cpsat(scaled, incumbent, context, hinted=False)
    return context.elapsed_s, incumbent.is_proven


def reorder_s(name, seed):
    """Annealing must know its time in advance, so the limit doubles, and the runs that missed are charged too."""
    spent_s = 0.0
    for doubling in range(7):
        result = qslice.solve(instance(name), "reorder", seed=seed, time_limit=0.005 * 2**doubling)
        spent_s += result.timing["solve_s"]
        if gap_percent(name, result.objective) <= RACE_GAP_PERCENT:
            return spent_s
    return math.inf


def race():
    """Target: reorder reaches a 1% gap at least 50 times sooner than CP-SAT, at the median."""
    ratios = []

    def row(name):
        annealed_s, (searched_s, reached) = median(reorder_s(name, seed) for seed in RACE_SEEDS), cpsat_s(name)
        ratios.append(searched_s / annealed_s)
        return name, f"{annealed_s:.3f}", f"{searched_s:.1f}" + ("" if reached else " (not reached)")

    headers = ("Scenario", f"reorder, s (median of {len(RACE_SEEDS)})", "CP-SAT, s")
    print_table(f"Time to a {RACE_GAP_PERCENT}% gap", headers, map(row, PAPER_SET))
    print(f"\nAt the median, reorder is there at least {median(ratios):.0f} times sooner.")


if __name__ == "__main__":
    run_parts(large, scaling, race)
