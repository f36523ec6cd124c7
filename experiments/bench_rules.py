"""The solvers under rules, and planning again.

Usage: python experiments/bench_rules.py [paper_set] [annealers] [large] [planning_again]
       python experiments/bench_rules.py without_rules, with PEER_CHECKOUT naming the folder of another version

The gap is (objective − best known) ÷ (chance − best known). The best known value is the least that `reorder` finds,
with a long run among its tries.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean, median

import numpy as np
from common import PAPER_SET, instance, measured_solve, print_table, run_parts

import qslice

CITY_RINGS, METRO_RINGS = 2, 10  # 57 and 993 cells
LIMIT_S = 30
CITY_LONG_SWEEPS, METRO_LONG_SWEEPS = 20_000, 20_000
MOVE_COSTS = (0, 0.1, 1)


def can_be_placed(document, shares):
    try:
        one_cell = document | {"cells": [{"name": "cell", "shares": shares}], "links": []}
        return qslice.solve(qslice.Scenario.from_dict(one_cell), "heuristic").feasible
    except qslice.InputError:
        return False


def network(rings):
    """A hex lattice of four slices on 106 RBs at 80% load, under all rules and with aligned blocks."""
    rules = {"contiguous": True, "aligned": True, "guard_rbs": 1, "reserve": "47:12"}
    return qslice.generate("hex", rings=rings, slices=4, rbs=106, load=0.8, **rules)


def gap_from(scenario, best_known):
    """A function from an objective to its gap, as text."""
    chance = fmean(qslice.solve(scenario, "random", seed=seed).objective for seed in range(5))
    return lambda objective: f"{100 * (objective - best_known) / (chance - best_known):.2f}%"


def paper_set():
    """Target: under `contiguous`, `exact` proves each scenario in 2 s, and `reorder` reaches the optimum."""

    def row(name):
        proof, found = (qslice.solve(instance(name), solver, contiguous=True) for solver in ("exact", "reorder"))
        seconds = (f"{result.timing['solve_cpu_s']:.2f}" for result in (proof, found))
        return name, proof.objective, proof.optimal, found.objective, *seconds

    headers = ("Scenario", "exact", "Proven", "reorder", "exact, CPU s", "reorder, CPU s")
    print_table("The paper set under contiguous", headers, map(row, PAPER_SET))


def annealers():
    """Target: `neal` within 2% of the best known in 30 s. It uses moves, from a random start and with no polish."""
    scenario = network(CITY_RINGS)
    gap = gap_from(scenario, qslice.solve(scenario, "reorder", sweeps=CITY_LONG_SWEEPS, seed=1).objective)
    solvers = ("neal", "descent", "uniform")
    row = [gap(qslice.solve(scenario, solver, encoding="moves", time_limit=LIMIT_S).objective) for solver in solvers]
    row += gap(qslice.solve(scenario, "reorder").objective), gap(qslice.solve(scenario, "heuristic").objective)
    title = f"{len(scenario.cells)} cells under all rules, {LIMIT_S} s"
    print_table(title, (*solvers, "reorder, default effort", "heuristic"), [row])


def large():
    """Target: `reorder` within 0.5% of its own long run, in 30 s and 500 MB."""
    scenario = network(METRO_RINGS)
    long_run = qslice.solve(scenario, "reorder", sweeps=METRO_LONG_SWEEPS, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "metro.json").write_text(json.dumps(scenario.to_dict()))
        result, _, peak_mb = measured_solve(path, "--solver", "reorder", "--time-limit", LIMIT_S)
    gap = gap_from(scenario, min(long_run.objective, result["objective"]))
    row = gap(result["objective"]), round(result["timing"]["solve_cpu_s"]), round(peak_mb)
    row += round(long_run.timing["solve_cpu_s"]), gap(qslice.solve(scenario, "heuristic").objective)
    headers = ("Gap", "CPU s", "Peak MB", "CPU s of the long run", "Algorithm 1")
    print_table(f"reorder on {len(scenario.cells):,} cells under all rules, {LIMIT_S} s", headers, [row])


def with_changed_demand(scenario, rng):
    """In each of three cells, one block of the second slice goes to the first."""
    document = scenario.to_dict()
    taker, giver = (item.name for item in scenario.slices[:2])
    width, changed = int(scenario.widths[1]), 0
    for number in rng.permutation(len(scenario.cells)).tolist():
        shares = {taker: 0, giver: 0} | document["cells"][number]["shares"]
        shares |= {taker: shares[taker] + width, giver: shares[giver] - width}
        if changed < 3 and shares[giver] >= 0 and can_be_placed(document, shares):
            document["cells"][number]["shares"] = shares
            changed += 1
    return qslice.Scenario.from_dict(document)


def planning_again():
    """Target: some cost moves at most 2% of the RBs, at a gap of at most 2%."""

    def rows(name, before):
        previous = qslice.solve(before, "reorder")
        after = with_changed_demand(before, np.random.default_rng(0))
        afresh = qslice.solve(after, "reorder", sweeps=CITY_LONG_SWEEPS, seed=1)
        results = [qslice.solve(after, "reorder", previous=previous, move_cost=cost, seed=2) for cost in MOVE_COSTS]
        gap = gap_from(after, min(result.objective for result in (afresh, *results)))
        for cost, result in zip(MOVE_COSTS, results, strict=True):
            moved = f"{result.moved_rbs} ({result.moved_rbs / after.shares.sum():.1%})"
            yield name, cost, moved, gap(result.objective), f"{result.timing['solve_cpu_s']:.1f}"

    cases = {"all rules": network(CITY_RINGS), "city57-m5, no rules": instance("city57-m5")}
    headers = ("Scenario", "Move cost", "RBs moved, of those in use", "Gap of the objective", "CPU s")
    print_table("Planning again with reorder", headers, (row for case in cases.items() for row in rows(*case)))


def without_rules():
    """Target: no slower than the version in PEER_CHECKOUT. Medians of five runs, which take turns."""
    if not (peer := os.environ.get("PEER_CHECKOUT")):
        print("\nwithout_rules needs PEER_CHECKOUT, the folder of another version of qslice.")
        return

    def solved(folder, words):
        command = [sys.executable, "-m", "qslice", "solve", *words.split(), "--threads", "1", "--json"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        return json.loads(done.stdout)

    def row(words):
        runs = [[solved(folder, words) for folder in (Path(qslice.__file__).parents[1], peer)] for _ in range(5)]
        seconds = (median(result["timing"]["solve_cpu_s"] for result in own) for own in zip(*runs, strict=True))
        return words, *(f"{value:.2f}" for value in seconds), runs[0][0]["allocation"] == runs[0][1]["allocation"]

    calls = (
        "builtin:city57-m5 --solver reorder --sweeps 2000",
        "builtin:slots21-m3 --solver reorder --sweeps 1000 --objective physical",
        "builtin:paper-full-m5-a --solver exact --start none",
    )
    print_table("Without rules", ("Call", "CPU s", "The peer's", "Same allocation"), map(row, calls))


if __name__ == "__main__":
    run_parts(paper_set, annealers, large, planning_again, without_rules)
