"""The raw reads of a sampling run: their energy against their validity, and where they broke."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qslice.core.result import Result
from qslice.report.canvas import colours, new_figure, plain

_MOST_BARS = 20


def draw_energies(result: Result) -> Figure:
    """`result` was solved with `keep_samples`."""
    assert result.sampling is not None
    reads = result.samples.record
    figure = new_figure(12, 3.8)
    figure.suptitle(f"{plain(result.scenario, 60)}: {len(reads)} raw reads of {result.solver}", fontweight="bold")
    by_damage, in_order, by_place = figure.subplots(1, 3, width_ratios=(3, 3, 2))
    violations = dict(result.sampling["violations"])
    if is_by_cell := "by_cell" in violations and "overlap_rbs" in reads.dtype.names:
        violations, damage = violations["by_cell"], reads.share_violations + reads.overlap_rbs
        words = "violations: blocks over or under a share, and overlapped RBs"
    else:
        violations = {family: count for family, count in violations.items() if isinstance(count, int)}
        damage = sum((reads[f"violations_{family}"] for family in violations), np.zeros(len(reads)))
        words = "constraints broken"
    groups = {"valid": reads.feasible, "invalid": ~reads.feasible}
    for (name, which), colour, marker in zip(groups.items(), colours(2), "ox", strict=True):
        style = {"color": colour, "marker": marker, "s": 18, "alpha": 0.7, "label": f"{name} ({which.sum()})"}
        energy = reads.sampled_energy[which]
        by_damage.scatter(damage[which], energy, **style)
        in_order.scatter(np.flatnonzero(which) + 1, energy, **style)
    by_damage.set(xlabel=words, ylabel="energy as sampled")
    by_damage.legend(frameon=False, loc="upper left", bbox_to_anchor=(0, 1.12), ncols=2)
    in_order.set(xlabel="read")
    in_order.sharey(by_damage)
    worst = sorted(violations.items(), key=lambda item: -item[1])[:_MOST_BARS]
    by_place.barh(range(len(worst)), [count for _, count in worst], color=colours(2)[1])
    by_place.set_yticks(range(len(worst)), [plain(name, 16) for name, _ in worst])
    counted = "reads in which the cell was invalid" if is_by_cell else "reads that broke the family"
    by_place.set(xlabel=counted, xlim=(0, max(1, len(reads))))
    by_place.invert_yaxis()
    for axes in (by_damage, in_order, by_place):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
