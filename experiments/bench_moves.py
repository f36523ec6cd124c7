"""Annealers on the move encoding, from random starts and with no polish, beside their controls and `reorder`.

All parts take about 17 minutes. Runs go one at a time, since each uses every core.
"""

import tempfile
from pathlib import Path
from statistics import fmean

import numpy as np
from bench_files import SPACING_M, write_sites
from bench_rules import gap_from
from common import PAPER_SET, gap_percent, instance, instance_path, measured_solve, print_table, run_parts

import qslice

NETWORKS = ("nr21-m3", "city57-m5", "metro993-m5")
SAMPLERS = ("neal", "vector", "descent", "uniform")
REFERENCE_S = 40  # for `reorder`, where the library has no best known value


def _gaps(name, solvers, **options):
    return [row["gap_percent"] for row in qslice.compare(instance(name), solvers, **options).rows()]


def _spelled(gaps):
    return [f"{gap:.2f}%" for gap in gaps]


def ten_seconds():
    """Targets: `vector` within 1.5% and `neal` within 2.5%, each at half of `descent`'s gap or less."""
    solvers, seeds = (*SAMPLERS[:3], "reorder"), range(3)
    gaps = np.mean([_gaps("metro993-m5", solvers, time_limit=10, seed=seed) for seed in seeds], axis=0)
    print_table("metro993-m5, 10 s, three seeds", solvers, [_spelled(gaps)])


def generated():
    """The same targets on a network that no constant was chosen on. The reference is a longer run of `reorder`."""
    scenario = qslice.generate("hex", rings=10, slices=5, seed=77)
    gap = gap_from(scenario, qslice.solve(scenario, "reorder", time_limit=REFERENCE_S).objective)
    row = [gap(qslice.solve(scenario, solver, time_limit=10).objective) for solver in SAMPLERS[:3]]
    print_table(f"{len(scenario.cells)} generated cells, 10 s", SAMPLERS[:3], [row])


def one_minute():
    """Targets: `vector` within 0.7% and `neal` within 1.2%, in 500 MB."""

    def rows():
        for solver in (*SAMPLERS, "reorder"):
            result, _, peak_mb = measured_solve(instance_path("metro993-m5"), "--solver", solver, "--time-limit", 60)
            rounds = (result.get("sampling") or {}).get("rounds", "")
            yield solver, *_spelled([gap_percent("metro993-m5", result["objective"])]), rounds, round(peak_mb)

    print_table("metro993-m5, 60 s", ("solver", "gap", "rounds", "peak MB"), rows())


def _at_equal_rounds(names, rounds, seeds):
    def rows():
        for name in names:
            runs = [qslice.compare(instance(name), SAMPLERS, rounds=rounds, seed=seed) for seed in range(seeds)]
            gaps = np.mean([[row["gap_percent"] for row in run.rows()] for run in runs], axis=0)
            yield name, *_spelled([*gaps, *_gaps(name, ["heuristic"])])

    print_table(f"{rounds:,} rounds, {seeds} seeds", ("scenario", *SAMPLERS, "heuristic"), rows())


def equal_rounds():
    """These figures do not depend on the machine."""
    _at_equal_rounds(NETWORKS, 1000, 3)


def rules():
    _at_equal_rounds(["rules57-m4-rbs106"], 3000, 3)


def paper_set():
    solvers = [*SAMPLERS, "reorder", "heuristic"]
    gaps = [_gaps(name, solvers, encoding="moves", time_limit=2) for name in PAPER_SET]
    print_table("The paper set, 2 s: mean gap", solvers, [_spelled(map(fmean, zip(*gaps, strict=True)))])


def scaling():
    """Target: ten times the cells take at most 12 times the time of a round."""

    def round_ms(scenario, threads):
        timing = qslice.solve(scenario, rounds=100, threads=threads).timing
        return 10 * (timing["solve_s"] - timing["compile_s"] - timing["start_s"])

    def rows():
        for scenario in (qslice.generate("hex", rings=rings, slices=5) for rings in (3, 10, 33)):
            medians = np.median([[round_ms(scenario, threads) for threads in (1, None)] for _ in range(3)], axis=0)
            yield f"{len(scenario.cells):,}", *(f"{ms:.1f}" for ms in medians)

    print_table("Milliseconds a round with neal; medians of three", ("cells", "one thread", "all cores"), rows())


def irregular():
    """About 1,000 cells at random sites, with weighted links, under the physical objective."""
    rng, sites = np.random.default_rng(0), 334
    places_m = rng.uniform(-0.5, 0.5, (sites, 2)) * SPACING_M * sites**0.5
    azimuths_deg = rng.integers(120, size=(sites, 1)) + np.array([0, 120, 240])
    with tempfile.TemporaryDirectory() as folder:
        write_sites(path := Path(folder, "sites.csv"), places_m.repeat(3, 0), azimuths_deg.ravel())
        scenario = qslice.generate(sites=path, slices=5, objective="physical")
    rows = qslice.compare(scenario, ["neal", "descent", "uniform", "reorder", "heuristic"], time_limit=60).rows()
    figures = ((row["label"], f"{row['objective']:.5f}", f"{row['oriented_sinr_db']:.2f}") for row in rows)
    print_table(f"{len(scenario.cells):,} irregular cells, 60 s", ("solver", "objective", "oriented SINR dB"), figures)


if __name__ == "__main__":
    run_parts(ten_seconds, generated, one_minute, equal_rounds, rules, paper_set, scaling, irregular)
