"""How much of the gain over Algorithm 1 remains when linked cells that send the same slice do interfere.

Usage: python experiments/bench_coordination.py [full_load] [partial_load]
"""

from statistics import fmean

from common import PAPER_SET, instance, print_table, run_parts
from policy_runs import spell

import qslice
from qslice.studies.statistics import paired_interval

COORDINATIONS = (1, 0.5, 0)
SWEEPS = 3000  # a fixed effort, so that the figures do not depend on the machine's speed


def gains(title, scenarios):
    # Neither Algorithm 1 nor the paper's objective reads `coordination`, so each is solved once and scored thrice.
    heuristic = [qslice.solve(scenario, "heuristic") for scenario in scenarios]
    proxy = [qslice.solve(scenario, "reorder", sweeps=SWEEPS, seed=1) for scenario in scenarios]

    def row(coordination):
        def sinr_db(results):
            pairs = zip(scenarios, results, strict=True)
            return [qslice.score(one, got.allocation, coordination=coordination).oriented_sinr_db for one, got in pairs]

        options = {"objective": "physical", "coordination": coordination, "sweeps": SWEEPS, "seed": 1}
        physical = [qslice.solve(scenario, "reorder", **options) for scenario in scenarios]
        baseline_db = sinr_db(heuristic)
        over = (spell(paired_interval(sinr_db(results), baseline_db)) for results in (proxy, physical))
        return coordination, f"{fmean(baseline_db):.2f}", *over

    headers = ("Coordination", "Algorithm 1", "Gain, the paper's objective", "Gain, physical")
    print_table(f"Oriented SINR in dB with 95% intervals: {title}", headers, map(row, COORDINATIONS))


def full_load():
    gains("the paper set", [instance(name) for name in PAPER_SET])


def partial_load():
    gains("ten scenarios at 70% load", [qslice.generate(slices=4, load=0.7, seed=seed) for seed in range(10)])


if __name__ == "__main__":
    run_parts(full_load, partial_load)
