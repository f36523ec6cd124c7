"""Penalty rules and formulations, the search against a grid, and the cost of compiling. About 5 minutes."""

import resource
import time
from itertools import product
from statistics import fmean, median
from tempfile import TemporaryDirectory

import numpy as np
from common import PAPER_SET, gap_percent, instance, instance_path, print_table, run_parts

import qslice
from qslice.studies.statistics import paired_interval

RULES = ["ub", "mqc", "vlm", "momc", "moc", "adaptive"]
FORMULATIONS = ["textbook", "tuned", "onehot"]
READS = 32


def rules():
    """Whole reads only, so that every rule gets the same work. Uniform reads depend on no weight."""
    axes = {"formulation": FORMULATIONS, "penalty": RULES}
    solvers = [{"name": "neal", "sweeps": 1000, **axes}, {"name": "descent", **axes}, {"name": "uniform"}]
    options = {"reads": READS, "pieces": 0, "threads": 1}
    with TemporaryDirectory() as folder:
        plan = {"scenarios": list(map(instance_path, PAPER_SET)), "options": options, "solvers": solvers}
        results = list(qslice.run_study(plan, folder, jobs=1).results())

    def runs(solver, **given):
        return {r.scenario: r.sampling for r in results if r.solver == solver and given.items() <= r.options.items()}

    def mean_gap(runs, step):
        gaps = [
            gap_percent(name, value) for name, run in runs.items() if (value := run[f"{step}_objective"]) is not None
        ]
        return "none" if not gaps else f"{fmean(gaps):.0f}" + f" ({len(gaps)})" * (len(gaps) < len(runs))

    def row(formulation, rule):
        neal, descent = (runs(solver, formulation=formulation, penalty=rule) for solver in ("neal", "descent"))
        weight = "" if rule == "adaptive" else f"{median(run['share_weight'] for run in neal.values()):,.4g}"
        valid = f"{100 * fmean(run['feasible_reads'] / run['reads'] for run in neal.values()):.0f}"
        gaps = (mean_gap(neal, step) for step in ("best_raw", "repaired", "recombined"))
        return f"{formulation}, `{rule}`", weight, valid, *gaps, mean_gap(descent, "recombined")

    headers = ("Formulation, rule", "Median weight", "Valid reads %", "Best raw", "Repaired", "Recombined")
    rows = (row(*case) for case in product(FORMULATIONS, RULES))
    print_table(f"neal, {READS} reads of 1,000 sweeps: mean gaps in %", (*headers, "`descent`, recombined"), rows)
    print(
        "\nuniform:", *(f"{step} {mean_gap(runs('uniform'), step)};" for step in ("best_raw", "repaired", "recombined"))
    )


def search():
    """Both get 16 points of the same four ranges. The best point of each is then measured on fresh seeds."""
    found = {"search": [], "grid": []}
    for seed in range(6):
        scenario = qslice.generate(slices=4, seed=8000 + seed)
        effort = {"reads": 8, "sweeps": 300, "pieces": 0, "threads": 1}
        searched = qslice.tune(scenario, trials=16, confirm=False, seed=seed, **effort)
        thirds = {name: np.geomspace(min(v), max(v), 4)[1:3].tolist() for name, v in searched.space.axes.items()}
        grid = qslice.tune(scenario, seed=seed, **effort, **thirds)
        (scale,) = grid.scales
        for gaps, tuned in zip(found.values(), (searched, grid), strict=True):
            objectives = (qslice.solve(scenario, **tuned.best | {"seed": fresh}).objective for fresh in range(100, 112))
            gaps.append(fmean(map(scale.gap_percent, objectives)))
    rows = ((name, f"{fmean(gaps):.1f}") for name, gaps in found.items())
    print_table("Search against grid", ("Method", "Mean gap %"), rows)
    difference = paired_interval(found["search"], found["grid"])
    print(f"search − grid: {difference.value:.1f} points, 95% interval [{difference.low:.1f}, {difference.high:.1f}]")


def compiling():
    """CPU time, and the peak memory of one process."""

    def cpu_ms(work):
        times_s = []
        for _ in range(5):
            began_s = time.process_time()
            work()
            times_s.append(time.process_time() - began_s)
        return f"{1000 * median(times_s):.0f}"

    def peak_mb():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024

    peaks_mb = []
    for seed in range(60):
        qslice.compile_qubo(qslice.generate("full", cells=2, rbs=106, slices=5, seed=seed))
        peaks_mb.append(peak_mb())
    print_table("2 cells of 106 RBs", ("Compiles", "Peak MB"), ((n, peaks_mb[n - 1]) for n in (1, 10, 30, 60)))

    def row(name, objective):
        qubo = qslice.compile_qubo(instance(name), objective=objective)
        compile_ms = cpu_ms(lambda: qslice.compile_qubo(qubo.scenario))
        sizes = (f"{size:,}" for size in qubo.bqm.shape)
        return name, objective, *sizes, compile_ms, cpu_ms(lambda: qubo.reweighted(penalty=3))

    headers = ("Scenario", "Objective", "Variables", "Couplings", "Compile, ms", "Reweight, ms")
    cases = product(("paper-full-m5-a", "city57-m5"), ("paper", "physical"))
    print_table("Compiling: medians of 5", headers, (row(*case) for case in cases))


if __name__ == "__main__":
    run_parts(compiling, rules, search)
