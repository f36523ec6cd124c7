"""The simulated chip beside its controls and `reorder`, and what the networks take of an ideal chip."""

import time
from math import isclose
from statistics import fmean

from common import PAPER_SET, instance, print_table, run_parts

import qslice
from qslice.solvers.controls import controls_of

CITY_SEEDS, WHOLE_READS = 4, 1000
GAPS = ("embedded", "descent, 1 read", "descent, equal reads", "uniform", "reorder")


def measured(name, seed, **options):
    """The gaps, in the order of GAPS, then the percentage of broken chains and the simulation's CPU seconds."""
    scenario = instance(name)
    chip = qslice.compare(scenario, [{"name": "embedded", **options}], seed=seed, threads=1)
    (result,) = chip.results
    (_, same), _ = controls_of(result)
    cpu_s = result.timing["solve_cpu_s"]
    controls = qslice.compare(
        scenario, [{"name": "descent", "label": "1 read", "reads": 1}, "descent", "uniform"], **same
    )
    classical = qslice.compare(scenario, ["reorder"], seed=seed, threads=1, time_limit=cpu_s)
    gaps = [row["gap_percent"] for comparison in (chip, controls, classical) for row in comparison.rows()]
    return [*gaps, 100 * result.sampling["chain_break_fraction"], cpu_s]


def _table(title, first_header, runs):
    def spelled(figures):
        return [*(f"{figure:.2f}%" for figure in figures[:-1]), f"{figures[-1]:.1f}"]

    def rows():
        all_figures = []
        for label, figures in runs:
            all_figures.append(figures)
            yield [label, *spelled(figures)]
        yield ["mean", *spelled([fmean(column) for column in zip(*all_figures, strict=True)])]

    print_table(title, (first_header, *GAPS, "broken chains", "CPU s"), rows())


def city():
    options = {"noise": 0.015, "rounds": 1000, "moves_per_cell": 2}
    runs = ((seed, measured("city57-m5", seed, **options)) for seed in range(CITY_SEEDS))
    _table("Gaps on city57-m5: a simulation with noise 0.015, 1,000 rounds and 2 moves a cell", "seed", runs)


def paper_set():
    runs = ((name, measured(name, 0, noise=0.015)) for name in PAPER_SET)
    _table("Gaps on the paper set: a simulation with noise 0.015, and its defaults", "scenario", runs)


def chips():
    keys = ("moves_per_cell", "copies", "regions", "qubits", "max_chain_length", "rounds")

    def rows():
        for name in ("paper-hex-m5-a", "city57-m5", "metro993-m5"):
            for topology in ("pegasus", "zephyr"):
                began_s = time.process_time()
                (device,) = qslice.embed(instance(name), encoding="moves", topology=topology)["devices"]
                sizes = [f"{device['moves'][key]:,}" for key in keys]
                yield [name, device["name"], *sizes, f"{time.process_time() - began_s:.1f}"]

    headers = ("scenario", "chip", "moves a cell", "copies", "regions", "qubits", "longest chain", "rounds in 5 s")
    print_table("What qpu would use of an ideal chip", (*headers, "CPU s to embed"), rows())


def _whole(integers):
    def figures(result, optimum):
        sampling = result.sampling
        at_optimum = sum(count for objective, count in sampling["raw_objective_counts"] if isclose(objective, optimum))
        best = "-" if result.objective is None else f"{result.objective:g}"
        return [sampling["feasible_reads"], at_optimum, best]

    def rows():
        for name in PAPER_SET:
            scenario = instance(name)
            exact = qslice.solve(scenario, "exact", contiguous=True, threads=1)
            assert exact.optimal
            options = {"formulation": "runs", "integers": integers, "raw": True, "reads": WHOLE_READS, "threads": 1}
            chip = qslice.solve(scenario, "embedded", noise=0.015, **options)
            descent = qslice.solve(scenario, "descent", **options)
            sizes = [chip.sampling[key] for key in ("variables", "qubits_per_copy", "max_chain_length")]
            broken = f"{chip.sampling['chain_break_fraction']:.1%}"
            found = [*figures(chip, exact.objective), *figures(descent, exact.objective)]
            yield [name, *sizes, broken, f"{exact.objective:g}", *found]

    of_reads = [f"{solver}: {what}" for solver in ("embedded", "descent") for what in ("valid", "optimal", "best")]
    headers = ("scenario", "variables", "qubits", "longest chain", "broken chains", "optimum", *of_reads)
    print_table(f"{WHOLE_READS:,} raw reads of runs, {integers}: a simulation with noise 0.015", headers, rows())


def onehot():
    _whole("onehot")


def walls():
    _whole("domain-wall")


if __name__ == "__main__":
    run_parts(onehot, walls, city, paper_set, chips)
