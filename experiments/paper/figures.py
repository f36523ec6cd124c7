"""Drawing Figs. 3 to 8."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from paper.isolation import (
    ALPHAS,
    EDGE_M,
    HEURISTIC,
    MAIN_ALPHAS,
    NEAL,
    NEAR_M,
    PROOF,
    RANDOM,
    USER_M,
    proof,
    reference,
    sir_db,
)
from paper.timing import CELLS, SLICES, SOLVERS
from qslice.report.canvas import colours, new_figure
from qslice.studies.statistics import mean_interval, median_interval

DISTANCES_M = range(NEAR_M, EDGE_M + 1, 10)
SCHEMES = (*map(reference, MAIN_ALPHAS), NEAL, HEURISTIC, RANDOM)
COLOURS = dict(zip(SCHEMES, [*colours(4), "#000000", "#9A9A9A"], strict=True))
COLOURS |= {proof(alpha): COLOURS[reference(alpha)] for alpha in MAIN_ALPHAS}
DASHES = {NEAL: "--", HEURISTIC: "-.", RANDOM: ":"}


def _intervals(samples, interval=mean_interval):
    """The values, lows and highs, with NaN for what cannot be drawn."""
    table = np.array([interval(sample[~np.isnan(sample)])[:3] for sample in samples], dtype=float).T
    return np.where(np.isfinite(table), table, np.nan)


def _band(axes, x, samples, colour, style="-", label=None, interval=mean_interval):
    value, low, high = _intervals(samples, interval)
    axes.plot(x, value, style, color=colour, linewidth=1.5, markersize=4, label=label)
    axes.fill_between(x, low, high, color=colour, alpha=0.14, linewidth=0)
    axes.grid(alpha=0.3, visible=True)


def _finish(figure, title, note):
    figure.suptitle(f"{title}\n{note}", fontsize=10)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False, fontsize=9)
    return figure


def _basis(runs):
    return f"Centre cell; means over {len(runs.scenarios)} policies, 95% intervals; each in its better orientation"


def convergence_time(times_s):
    figure, rng = new_figure(9, 4.4), np.random.default_rng(0)
    for axes, cells in zip(figure.subplots(1, len(CELLS), sharey=True), CELLS, strict=True):
        for label in (*SOLVERS, NEAL):
            samples = [times_s[label, cells, slices] for slices in SLICES]
            style = "o" + DASHES.get(label, "-")
            _band(axes, SLICES, samples, COLOURS[label], style, label, lambda sample: median_interval(sample, rng))
            beyond = [slices for slices, sample in zip(SLICES, samples, strict=True) if np.isinf(np.median(sample))]
            axes.plot(beyond, [PROOF["time_limit"]] * len(beyond), "^", color=COLOURS[label], markersize=8)
        axes.set(yscale="log", xticks=SLICES, xlabel="slices")
        axes.set_title(f"{cells} cells, all linked", fontsize=10)
    figure.axes[0].set_ylabel("CPU time (s)")
    policies, neal_policies = (len(times_s[label, CELLS[0], SLICES[0]]) for label in (HEURISTIC, NEAL))
    note = f"Medians over {policies} policies ({neal_policies} for neal), with 95% intervals; ▲: no proof"
    return _finish(
        figure, "Fig. 3. Time to a proven optimum (exact), for a fixed effort (neal), and of Algorithm 1", note
    )


def sinr_by_alpha(runs):
    figure = new_figure(11, 3.9)
    by_alpha = np.array([runs.sinr_db(reference(alpha)) for alpha in ALPHAS])
    for index, axes in enumerate(figure.subplots(1, len(runs.spacings_khz), sharey=True)):
        _band(axes, ALPHAS, by_alpha[..., index], COLOURS[reference(0.5)], "o-", "reorder")
        for label in (HEURISTIC, RANDOM):
            _band(axes, (0, 1), [runs.sinr_db(label)[:, index]] * 2, COLOURS[label], DASHES[label], label)
        value, low, _ = _intervals([runs.sinr_db(NEAL)[:, index]])
        axes.errorbar([0.5], value, value - low, fmt="D", markersize=5, capsize=3, color=COLOURS[NEAL], label=NEAL)
        axes.set_title(f"{runs.spacings_khz[index]} kHz", fontsize=10)
        axes.set_xlabel("α")
    figure.axes[0].set_ylabel("SINR (dB)")
    return _finish(figure, f"Fig. 4. SINR against α, with five slices and users at {USER_M} m", _basis(runs))


def sir_by_slice(all_runs, measure, title):
    """`measure` gives the interference of a set of runs under a scheme."""
    figure = new_figure(10, 4.3)
    widths = [len(runs.spacings_khz) for runs in all_runs]
    for axes, runs in zip(figure.subplots(1, len(widths), sharey=True, width_ratios=widths), all_runs, strict=True):
        places = np.arange(len(runs.spacings_khz))
        for number, label in enumerate(SCHEMES):
            value, low, _ = _intervals(map(sir_db, measure(runs, label).T))
            shift = 0.14 * (number - (len(SCHEMES) - 1) / 2)
            thin = {"linewidth": 0.9, "ecolor": "#555555"}
            axes.bar(places + shift, value, 0.13, yerr=value - low, error_kw=thin, color=COLOURS[label], label=label)
        axes.set_xticks(places, [f"{khz} kHz" for khz in runs.spacings_khz])
        axes.set_title(f"{len(places)} slices", fontsize=10)
        axes.set_axisbelow(True)
        axes.grid(axis="y", alpha=0.3)
    figure.axes[0].set_ylabel("SIR (dB)")
    return _finish(figure, title, _basis(all_runs[0]))


def sinr_by_distance(runs, number):
    count = len(runs.spacings_khz)
    figure = new_figure(11, 4.3)
    panels = figure.subplots(1, count, sharey=True)
    for label in SCHEMES:
        by_distance = np.array([runs.sinr_db(label, distance_m) for distance_m in DISTANCES_M])
        for index, axes in enumerate(panels):
            _band(axes, DISTANCES_M, by_distance[..., index], COLOURS[label], DASHES.get(label, "-"), label)
    for axes, khz in zip(panels, runs.spacings_khz, strict=True):
        axes.set_title(f"{khz} kHz", fontsize=10)
        axes.set_xlabel("distance (m)")
        axes.xaxis.set_major_locator(MaxNLocator(5))
    panels[0].set_ylabel("SINR (dB)")
    return _finish(figure, f"Fig. {number}. SINR against the distance from the site, with {count} slices", _basis(runs))
