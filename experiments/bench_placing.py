"""What the rules cost before any search: deciding that every cell fits, a first allocation, and a refusal.

Usage: python experiments/bench_placing.py [networks] [refusals]
"""

import time
from contextlib import suppress

import numpy as np
from common import print_table, run_parts

import qslice
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.placing import place
from qslice.slicing.solvers.heuristic import heuristic_grid

BAND = {"rbs": 273, "slices": 5}
GUARDED = {"aligned": True, "guard_rbs": 1, "reserve": "120:20"}
RULES = {"none": {}, "aligned, guard and reserved": GUARDED, "those and contiguous": GUARDED | {"contiguous": True}}


def cpu_s(function, *arguments, **options):
    place.cache_clear()
    began_s = time.process_time()
    with suppress(qslice.InputError):
        function(*arguments, **options)
    return time.process_time() - began_s


def networks():
    def row(label):
        scenario = qslice.generate("hex", rings=15, load=0.85, **BAND, **RULES[label])
        problem, rng = make_problem(scenario), np.random.default_rng(0)
        times = (
            cpu_s(qslice.Scenario.from_dict, scenario.to_dict()),
            cpu_s(heuristic_grid, problem),
            cpu_s(random_grid, problem, rng),
        )
        return label, problem.num_cells, *(f"{seconds:.2f}" for seconds in times)

    print_table("CPU seconds at 85% load", ("Rules", "Cells", "Checking", "heuristic", "random"), map(row, RULES))


def refusals():
    """One cell that fills the band outside the reservation, and so has no room for its guards."""

    def row(label, slots):
        cells = [qslice.generate("full", cells=1, load=253 / 273, slots=slots, seed=seed, **BAND) for seed in range(5)]
        return label, slots, f"{max(cpu_s(cell.with_options, **RULES[label]) for cell in cells):.2f}"

    cases = [(label, 1) for label in list(RULES)[1:]] + [("aligned, guard and reserved", 4)]
    print_table("The slowest of five decisions", ("Rules", "Slots", "CPU s"), (row(*case) for case in cases))


if __name__ == "__main__":
    run_parts(networks, refusals)
