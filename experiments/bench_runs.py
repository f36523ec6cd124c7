"""The formulation by runs on ordinary samplers. experiments/bench_hardware.py has it on a chip.

Usage: python experiments/bench_runs.py [raw_reads] [defaults] [starts] [under_rules] [networks]

The reference is the optimum under `contiguous`, which `exact` proves.
"""

from functools import cache

from common import BEST_KNOWN, PAPER_SET, instance, print_table, run_parts

import qslice

LIMIT_S = 1


@cache
def optimum(name):
    proof = qslice.solve(instance(name), "exact", contiguous=True)
    assert proof.optimal
    return proof.objective


def tally(name, result):
    """The reads, the share of them that were valid as sampled, and how many had the optimum."""
    sampling = result.sampling
    best = sum(count for objective, count in sampling["raw_objective_counts"] if objective <= optimum(name) + 1e-9)
    return sampling["reads"], f"{sampling['feasible_reads'] / sampling['reads']:.0%}", best


def raw_reads():
    """Target: in 1 s, neal's raw reads have the optimum on 9 of 10, and half of them are valid."""

    def row(name):
        options = {"formulation": "runs", "raw": True, "seed": 1}
        annealed = qslice.solve(instance(name), "neal", time_limit=LIMIT_S, **options)
        control = qslice.solve(instance(name), "descent", reads=annealed.sampling["reads"], **options)
        sizes = annealed.sampling["variables"], f"{annealed.timing['solve_cpu_s']:.1f}"
        return name, optimum(name), *sizes, *tally(name, annealed), *tally(name, control)[1:]

    headers = ("Scenario", "Optimum", "Variables", "CPU s", "Reads", "Valid", "Optimal")
    print_table(f"Raw reads, {LIMIT_S} s", (*headers, "descent: valid", "descent: optimal"), map(row, PAPER_SET))


def defaults():
    """Target: with default options under `contiguous`, neal reaches each optimum."""

    def row(name):
        results = [qslice.solve(instance(name), solver, contiguous=True) for solver in ("neal", "descent", "uniform")]
        raw = results[0].sampling["best_raw_objective"]
        return name, optimum(name), raw, *(result.objective for result in results)

    headers = ("Scenario", "Optimum", "neal's best raw read", "neal", "descent", "uniform")
    print_table("Default options, with repair and recombination", headers, map(row, PAPER_SET))


def starts():
    """One-hot starts against domain walls, at the same effort, on the five-slice scenarios."""
    names = [name for name in PAPER_SET if "m5" in name]

    def row(solver, integers):
        options = {"formulation": "runs", "integers": integers, "raw": True, "reads": 128}
        tallies = [tally(name, qslice.solve(instance(name), solver, **options)) for name in names]
        return solver, integers, *(f"{valid}; {best}" for _, valid, best in tallies)

    rows = (row(solver, integers) for solver in ("neal", "vector") for integers in ("onehot", "domain-wall"))
    print_table("Of 128 raw reads: the share valid; the number optimal", ("Solver", "Starts", *names), rows)


def under_rules():
    """Cells with idle RBs, guards and reservations: neal under each formulation, and with moves, at default effort."""
    ways = {name: {"formulation": name} for name in ("runs", "tuned")} | {"moves": {"encoding": "moves"}}

    def row(load, seed, **rules):
        scenario = qslice.generate(slices=4, load=load, seed=seed, contiguous=True, **rules)
        results = [qslice.solve(scenario, "neal", **options) for options in ways.values()]
        found = (f"{result.objective:g} in {result.timing['solve_cpu_s']:.1f} s" for result in results)
        return f"{load:.0%}", ", ".join(rules), qslice.solve(scenario, "reorder").objective, *found

    cases = [
        (0.9, {}),
        (0.7, {}),
        (0.85, {"guard_rbs": 1, "aligned": True}),
        (0.8, {"guard_rbs": 1, "reserve": "20:4"}),
    ]
    rows = (row(load, seed, **rules) for seed, (load, rules) in enumerate(cases))
    print_table("Five contiguous cells: the objective, and CPU time", ("Load", "Also", "reorder", *ways), rows)


def networks():
    """The built-in contiguous networks at default effort."""

    def row(name):
        runs, control = (qslice.solve(instance(name), solver) for solver in ("neal", "descent"))
        moves = qslice.solve(instance(name), "neal", encoding="moves")
        found = runs.sampling["best_raw_objective"], runs.objective, control.objective, moves.objective
        return name, runs.sampling["variables"], BEST_KNOWN[name]["best_known"], *found

    headers = ("Scenario", "Variables", "Best known", "neal's best raw read", "neal", "descent", "neal with moves")
    print_table("Contiguous networks", headers, map(row, ("rules21-m5-contiguous", "rules57-m4-rbs106")))


if __name__ == "__main__":
    run_parts(raw_reads, defaults, starts, under_rules, networks)
