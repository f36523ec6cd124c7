"""Make and improve the benchmark library in qslice/instances.

    python experiments/make_instances.py scenarios             # write the generated ones that are not there yet
    python experiments/make_instances.py screen                # look for small ones that exact cannot prove
    python experiments/make_instances.py search 'hard-*' 10    # reorder and exact, for 10 s each, on one thread
    python experiments/make_instances.py refine 'town*' 60     # improve the stored allocations, for 60 CPU s each
    python experiments/make_instances.py take RESULT.json ...  # results of qslice solve builtin:NAME --out

A stored allocation or bound is replaced only by a better one.
"""

import csv
import math
import sys
import tempfile
import time
from itertools import combinations, product, starmap
from pathlib import Path
from statistics import fmean

import numpy as np

import qslice
from qslice.core.context import RunContext
from qslice.files.documents import read_document
from qslice.files.spreadsheet import write_csv
from qslice.slicing.evaluation.evaluator import as_solved, valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.files.allocation_tables import save_allocation_table
from qslice.slicing.files.results import read_allocation
from qslice.slicing.files.scenarios import save_scenario
from qslice.slicing.instances import (
    FOLDER,
    TABLE,
    Instance,
    expand_builtin,
    find_instance,
    fingerprint,
    instance_for,
    library,
)
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.packing import random_grid
from qslice.slicing.solvers.exact.counting import counting_bounds
from qslice.slicing.solvers.exact.integer_costs import integer_costs
from qslice.slicing.solvers.reorder.tiles import TileAnnealer, TileTask

CHANCE_CELL_DRAWS = 20_000
SCREEN_S = 5

DEPLOYABLE = {"contiguous": True, "aligned": True, "guard_rbs": 1}
# The library's other scenarios have no recipe: their files are the source.
GENERATED = {
    "nr5-m4-rbs106": {"slices": 4, "rbs": 106},
    "nr5-m7-rbs273": {"slices": 7, "rbs": 273},
    "nr21-m4-rbs106": {"layout": "hex", "slices": 4, "rbs": 106},
    "nr21-m5-rbs273": {"layout": "hex", "slices": 5, "rbs": 273},
    "aligned21-m4": {"layout": "hex", "slices": 4, "rbs": 52, "aligned": True},
    "slots5-m4": {"slices": 4, "rbs": 24, "slots": 4},
    "slots21-m3": {"layout": "hex", "rbs": 25, "slots": 2},
    "idle5-m5": {"slices": 5, "load": 0.8},
    "idle21-m4": {"layout": "hex", "slices": 4, "load": 0.85},
    "rules5-m4": {"slices": 4, "rbs": 52, "load": 0.8, "reserve": "23:6", **DEPLOYABLE},
    "rules5-m3-slots": {
        "rbs": 25,
        "slots": 2,
        "load": 0.8,
        "reserve": {"start": 10, "length": 5, "slots": [0]},
        "guard_rbs": 1,
    },
    "rules21-m4-guard": {"layout": "hex", "slices": 4, "load": 0.8, "guard_rbs": 1, "reserve": "22:6"},
    "rules21-m5-contiguous": {"layout": "hex", "slices": 5, "contiguous": True},
    "rules57-m4-rbs106": {
        "layout": "hex",
        "rings": 2,
        "slices": 4,
        "rbs": 106,
        "load": 0.8,
        "reserve": "47:12",
        **DEPLOYABLE,
    },
}
TOWNS = [(4, 3), (20, 4), (100, 5)]  # sites and slices
# Cells, each slice's numerology, slices in one cell, and base RBs.
HARD = [
    (20, [0] * 8, 4, 4),
    (20, [0] * 6, 3, 6),
    (16, [0] * 8, 4, 6),
    (16, [0] * 8, 4, 8),
    (14, [0] * 5 + [1] * 3, 4, 10),
]


def town(sites, slices):
    """Three-sector sites, scattered and turned at random, with the weights that their places give."""
    rng, side = np.random.default_rng(sites), math.ceil(math.sqrt(sites))
    places_m = 400 * (np.column_stack(np.divmod(np.arange(sites), side)) + rng.uniform(0.1, 0.9, (sites, 2)))
    rows = [
        (f"s{site}-{sector}", round(x_m), round(y_m), turn + 120 * sector)
        for site, ((x_m, y_m), turn) in enumerate(zip(places_m, rng.integers(120, size=sites), strict=True))
        for sector in range(3)
    ]
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder) / "sites.csv", ("cell", "x_m", "y_m", "azimuth"), rows)
        scenario = qslice.generate(sites=path, slices=slices, seed=1)
    return scenario.model_copy(update={"name": f"town{len(rows)}-m{slices}"})


def tenants(cells, numerologies, each, rbs):
    """Fully linked cells, each filled by a few of many slices. Linear relaxations are weak on these."""
    rng, widths = np.random.default_rng(1), 2 ** np.array(numerologies)
    tables = []
    while len(tables) < cells:
        chosen = np.sort(rng.choice(len(widths), each, replace=False))
        shares = widths[chosen] * rng.integers(1, 4, each)
        if shares.sum() == rbs:
            tables.append({f"t{index}": share for index, share in zip(chosen, shares, strict=True)})
    return qslice.Scenario.from_dict(
        {
            "name": f"hard-full{cells}-m{len(widths)}-rbs{rbs}",
            "grid": {"num_rbs": rbs},
            "slices": [{"name": f"t{index}", "numerology": value} for index, value in enumerate(numerologies)],
            "cells": [{"name": f"c{cell}", "shares": shares} for cell, shares in enumerate(tables)],
            "links": [(f"c{low}", f"c{high}") for low, high in combinations(range(cells), 2)],
        }
    )


def variables(problem):
    starts = problem.allowed.may_start[:, :-1].sum(axis=2)[problem.allowed.pattern]
    return int((starts * (problem.shares > 0)[:, None]).sum())


def new_row(scenario):
    """With Algorithm 1's allocation, and the bound from counting."""
    problem, rng = make_problem(scenario), np.random.default_rng(0)
    scaled, heuristic = integer_costs(problem), qslice.solve(scenario, "heuristic")
    draws = max(20, CHANCE_CELL_DRAWS // problem.num_cells)
    bound = scaled.real(counting_bounds(scaled, RunContext()).total)
    row = Instance(
        name=scenario.name,
        cells=problem.num_cells,
        links=len(scenario.links),
        slices=problem.num_slices,
        rbs=problem.num_rbs,
        slots=problem.num_slots,
        variables=variables(problem),
        best_known=round(heuristic.objective, 9),
        bound=bound,
        proven=problem.equal(heuristic.objective, bound),
        random_mean=round(fmean(problem.value(random_grid(problem, rng)) for _ in range(draws)), 1),
        heuristic=round(heuristic.objective, 9),
        fingerprint=fingerprint(problem),
    )
    save_allocation_table(row.allocation_path, heuristic.allocation)
    return row


def store(row):
    library.cache_clear()
    rows = (library() | {row.name: row}).values()
    with TABLE.open("w", newline="") as file:
        spelled = (row._replace(proven="yes" if row.proven else "no") for row in rows)
        csv.writer(file, lineterminator="\n").writerows([Instance._fields, *spelled])
    library.cache_clear()


def offer(result):
    scenario = qslice.load(f"builtin:{result.scenario}")
    settings = {key: result.options[key] for key in ("objective", "alpha", "gap_cost") if key in result.options}
    problem = make_problem(as_solved(scenario, result).with_options(**settings))
    if (row := instance_for(problem)) is None or result.options.get("move_cost"):
        sys.exit(f"{result.scenario}: was solved with other settings than its own")
    objective = qslice.score(scenario, result.allocation).objective
    if not problem.at_most(row.best_known, objective):
        save_allocation_table(row.allocation_path, result.allocation)
        row = row._replace(best_known=round(objective, 9))
    bound = row.bound if result.bound is None else max(row.bound, round(result.bound, 9))
    store(row._replace(bound=bound, proven=problem.equal(row.best_known, bound)))
    print(f"{row.name}: found {objective:.8g}; best known {row.best_known:.8g}, bound {bound:.8g}", flush=True)


def scenarios():
    made = [qslice.generate(**recipe, seed=1).model_copy(update={"name": name}) for name, recipe in GENERATED.items()]
    for scenario in (*made, *starmap(town, TOWNS), *starmap(tenants, HARD)):
        if scenario.name not in library():  # a released scenario never changes, even where its generator has
            save_scenario(FOLDER / "scenarios" / f"{scenario.name}.json", scenario)
            store(new_row(scenario))


def screen():
    """Where the bound is far from the best value after a short run, a long one is worth trying."""
    networks = [{"layout": "full", "cells": cells} for cells in (6, 8, 12, 16, 24)] + [{"layout": "hex", "rings": 1}]
    bands = [(3, 10, 1), (4, 16, 1), (4, 24, 1), (5, 24, 1), (4, 12, 2)]
    candidates = [
        qslice.generate(**network, slices=slices, rbs=rbs, slots=slots, load=load, seed=1)
        for network, (slices, rbs, slots), load in product(networks, bands, (1, 0.85))
    ]
    candidates += [tenants(cells, [0] * 8, 4, rbs) for cells, rbs in product((8, 12, 16, 20), (4, 6, 8))]
    for scenario in sorted(candidates, key=lambda scenario: variables(make_problem(scenario))):
        result = qslice.solve(scenario, "exact", time_limit=SCREEN_S, threads=1)
        size = variables(make_problem(scenario))
        print(f"{scenario.name}: {size} variables, {result.objective:g}, bound {result.bound:g}")


def search(pattern, seconds, seed=0):
    for name, solver in product(expand_builtin(pattern), ("reorder", "exact")):
        row = library()[name.removeprefix("builtin:")]
        options = {"start": str(row.allocation_path)} if solver == "exact" else {}
        try:
            if not row.proven:
                offer(
                    qslice.solve(
                        qslice.load(name), solver, time_limit=float(seconds), threads=1, seed=int(seed), **options
                    )
                )
        except qslice.InputError as error:  # too large for exact
            print(error)


def refine(pattern, cpu_seconds, seed=0):
    """Reheat a few cells of the stored allocation at a time, and keep what is no worse. It suits large networks."""
    rng, never = np.random.default_rng(int(seed)), np.zeros(1, dtype=bool)
    for name in expand_builtin(pattern):
        scenario, end_s = qslice.load(name), time.process_time() + float(cpu_seconds)
        annealer, grid = TileAnnealer(make_problem(scenario)), valid_grid(scenario, read_allocation(Path(name))[0])
        while time.process_time() < end_s and not find_instance(name).proven:
            for tile in annealer.tiles(rng.choice([8, 20, 50]), rng)[:20]:
                moves, hot = rng.choice([1000, 4000]) * len(tile.cells), rng.choice([0.6, 1.2, 2.5, 5, 5])
                report = annealer.anneal(TileTask(grid, tile, moves, rng.integers(2**31), hot, 0.15), never)
                grid[tile.cells] = min(report.last, report.best, key=lambda visit: visit.change).layouts
        offer(qslice.score(scenario, name_runs(scenario, grid_runs(grid))))


def take(*paths):
    for path in paths:
        offer(qslice.Result.from_dict(read_document(Path(path))))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scenarios, screen, search, refine, take)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
