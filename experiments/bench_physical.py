"""The physical objective against the paper's and against Algorithm 1, each in its better orientation.

Usage: python experiments/bench_physical.py [paper_set] [large]
"""

from statistics import fmean

from common import PAPER_SET, instance, print_table, run_parts
from policy_runs import spell

import qslice
from qslice.studies.statistics import paired_interval

RUNS = {
    "Algorithm 1": {"name": "heuristic"},
    "reorder, the paper's objective": {"name": "reorder", "sweeps": 10_000},
    "reorder, physical": {"name": "reorder", "sweeps": 10_000, "objective": "physical"},
    "neal, physical": {"name": "neal", "objective": "physical"},
}
LARGE, LARGE_SWEEPS = ("town300-m5", "metro993-m5"), 300


def paper_set():
    """Efforts are fixed, so the figures do not depend on the machine's speed."""
    solvers = [table | {"label": label} for label, table in RUNS.items()]
    by_scenario = [qslice.compare(instance(name), solvers).results for name in PAPER_SET]
    results = dict(zip(RUNS, zip(*by_scenario, strict=True), strict=True))
    sinr_db = {label: [result.oriented_sinr_db for result in runs] for label, runs in results.items()}

    def row(label):
        gains = (
            "" if label == other else spell(paired_interval(sinr_db[label], sinr_db[other])) for other in list(RUNS)[:2]
        )
        as_returned = fmean(result.mean_sinr_db for result in results[label])
        return label, f"{fmean(sinr_db[label]):.2f}", *gains, f"{as_returned:.2f}"

    headers = ("Run", "Oriented SINR", "Over Algorithm 1", "Over the paper's objective", "As returned")
    print_table("Mean SINR on the paper set, in dB with 95% intervals", headers, map(row, RUNS))


def large():
    def row(name):
        solvers = ["heuristic", {"name": "reorder", "sweeps": LARGE_SWEEPS}]
        heuristic, reorder = qslice.compare(instance(name), solvers, objective="physical").results
        sinr_db = (f"{result.oriented_sinr_db:.2f}" for result in (heuristic, reorder))
        return name, *sinr_db, f"{reorder.timing['solve_cpu_s']:.1f}"

    headers = ("Scenario", "Algorithm 1", f"reorder, {LARGE_SWEEPS} sweeps", "Its CPU s")
    print_table("Oriented SINR in dB under the physical objective", headers, map(row, LARGE))


if __name__ == "__main__":
    run_parts(paper_set, large)
