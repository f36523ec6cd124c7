"""`reorder` beside Algorithm 1: its gap under a time limit, and how its time and memory grow with the network."""

import tempfile
from pathlib import Path
from statistics import fmean

from common import (
    PAPER_SET,
    gap_percent,
    instance,
    instance_path,
    measured_command,
    measured_solve,
    print_table,
    run_parts,
)

import qslice

LARGE_LIMITS_S = {"nr21-m3": 5, "city57-m5": 5, "metro993-m5": 30}
SCALING_RINGS, SCALING_SWEEPS = (10, 33), 300  # 993 and 10,101 cells


def verdict(is_met):
    return "met" if is_met else "missed"


def heuristic_gap(name):
    return f"{gap_percent(name, qslice.solve(instance(name), 'heuristic').objective):.1f}"


def paper_set():
    gaps = []

    def rows():
        for name in PAPER_SET:
            result = qslice.solve(instance(name), "reorder", time_limit=1)
            gaps.append(gap_percent(name, result.objective))
            yield name, result.objective, f"{gaps[-1]:.2f}", f"{result.timing['solve_s']:.2f}", heuristic_gap(name)

    print_table("reorder, 1 s", ("scenario", "objective", "gap %", "s", "Algorithm 1, gap %"), rows())
    best = sum(gap < 1e-9 for gap in gaps)
    targets = [
        ("best known reached", f"{best} of {len(gaps)}", "at least 9", verdict(best >= 9)),
        ("mean gap", f"{fmean(gaps):.3f}%", "at most 0.1%", verdict(fmean(gaps) <= 0.1)),
    ]
    print_table("Targets on the paper set", ("measure", "value", "target", ""), targets)


def large():
    qslice.solve(instance("tiny-idle"), "reorder")  # so that no measured process compiles

    def rows():
        for name, limit_s in LARGE_LIMITS_S.items():
            result, _, peak_mb = measured_solve(instance_path(name), "--solver", "reorder", "--time-limit", limit_s)
            gap = gap_percent(name, result["objective"])
            measures = f"{gap:.2f}", f"{result['timing']['solve_s']:.2f}", f"{peak_mb:.0f}"
            yield name, result["objective"], *measures, heuristic_gap(name), verdict(gap <= 1 and peak_mb <= 1000)

    headers = ("scenario", "objective", "gap %", "s", "MB", "Algorithm 1, gap %", "within 1% and 1 GB")
    print_table("reorder on large scenarios", headers, rows())


def scaling():
    qslice.solve(instance("tiny-idle"), "reorder")
    measures = []

    def rows():
        with tempfile.TemporaryDirectory() as folder:
            for rings in SCALING_RINGS:
                path = Path(folder) / f"hex{rings}.json"
                measured_command("generate", "--layout", "hex", "--rings", rings, "--slices", 5, "--out", path)
                result, _, peak_mb = measured_solve(path, "--solver", "reorder", "--sweeps", SCALING_SWEEPS)
                peer, _, peer_mb = measured_solve(path, "--solver", "heuristic")
                cells, solve_s = len(qslice.load(path).cells), result["timing"]["solve_s"]
                measures.append((cells, solve_s, peak_mb))
                own = f"{result['objective'] / cells:.1f}", f"{solve_s:.1f}", f"{peak_mb:.0f}"
                yield (
                    cells,
                    *own,
                    f"{peer['objective'] / cells:.1f}",
                    f"{peer['timing']['solve_s']:.2f}",
                    f"{peer_mb:.0f}",
                )

    headers = ("cells", "objective a cell", "s", "MB", "Algorithm 1: objective a cell", "s", "MB")
    print_table(f"reorder, {SCALING_SWEEPS} sweeps", headers, rows())
    ratios = [larger / smaller for smaller, larger in zip(*measures, strict=True)]
    row = (*(f"{ratio:.1f}×" for ratio in ratios), verdict(max(ratios[1:]) <= 12))
    print_table("Growth", ("cells", "time", "memory", "at most 12×"), [row])


if __name__ == "__main__":
    run_parts(paper_set, large, scaling)
