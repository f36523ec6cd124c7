"""The local solvers side by side under growing time limits, and the figure of gap against time."""

from pathlib import Path
from statistics import fmean

from common import gap_percent, instance, print_table, run_parts

import qslice
from qslice.report.canvas import colours, new_figure, save_figure
from qslice.solvers.registry import SOLVERS

FIGURE = Path(__file__).parents[1] / "docs" / "images" / "gap-against-time.png"
# Both layouts and both numbers of slices. The whole paper set would take three times as long.
SCENARIOS = ("paper-hex-m3-a", "paper-hex-m5-a", "paper-full-m5-a")
LIMITS_S = (0.1, 0.3, 1, 3, 6)
ONE_SHOT = ("heuristic", "random")
LEFT_OUT = ("qpu", "hybrid", "exhaustive")  # two need a service, and one refuses these scenarios
LABELS = {
    "heuristic": "heuristic (Algorithm 1)",
    "reorder": "reorder (no QUBO)",
    "exact": "exact (no QUBO), from cold",
    "sqa": "sqa (simulation)",
    "embedded": "embedded (simulation)",
}
OPTIONS = {"exact": {"start": "none"}}  # by default it starts from reorder's answer


def measure(solver, limit_s):
    """The mean seconds taken, and the mean gap."""
    options = OPTIONS.get(solver, {}) | {"time_limit": limit_s}
    results = {name: qslice.solve(instance(name), solver, **options) for name in SCENARIOS}
    seconds = fmean(result.timing["solve_s"] for result in results.values())
    return seconds, fmean(gap_percent(name, result.objective) for name, result in results.items())


def draw(curves):
    figure = new_figure(8, 4.4)
    axes = figure.subplots()
    for (solver, points), colour, marker in zip(curves.items(), colours(len(curves)), "osD^v<>PX*", strict=False):
        seconds, gaps = zip(*points, strict=True)
        label = LABELS.get(solver, solver)
        if solver in ONE_SHOT:
            axes.axhline(gaps[0], color=colour, linestyle="--", label=label)
        else:
            axes.plot(seconds, gaps, color=colour, marker=marker, markeredgecolor="black", label=label)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    axes.set_ylim(min(0, *(gap for points in curves.values() for _, gap in points)) - 0.15, 160)
    axes.set_yticks([0, 0.5, 1, 3, 10, 30, 100])
    axes.set_xticks(LIMITS_S)
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.set_xlabel("Time taken (s)")
    axes.set_ylabel("Mean gap (%): 0 is the best known, 100 is chance")
    axes.set_title(f"{', '.join(SCENARIOS)}\nQUBO solvers include classical repair, and no polish", fontsize="medium")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    save_figure(FIGURE, figure)


def gap_against_time():
    curves = {}

    def rows():
        for solver in SOLVERS:
            if solver in LEFT_OUT:
                continue
            qslice.solve(instance("tiny-idle"), solver, time_limit=0.2)  # so that no timed run loads a library
            if solver in ONE_SHOT:
                curves[solver] = [measure(solver, None)] * len(LIMITS_S)
            else:
                curves[solver] = [measure(solver, limit_s) for limit_s in LIMITS_S]
            yield LABELS.get(solver, solver), *(f"{gap:.2f} ({seconds:.2f})" for seconds, gap in curves[solver])

    title = f"Mean gap in % (and seconds taken) on {', '.join(SCENARIOS)}, by time limit"
    print_table(title, ("solver", *(f"{limit_s:g} s" for limit_s in LIMITS_S)), rows())
    draw(curves)


if __name__ == "__main__":
    run_parts(gap_against_time)
