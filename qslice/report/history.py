"""What a run's weights, temperatures and valid reads did, call by call."""

from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.report.canvas import colours, new_figure, plain

_SMOOTHED_READS = 32  # the share of valid reads is taken over about this many
_GREY = "#555555"


def plot_history(result: Result) -> Figure:
    """Draw each family's weight, the temperatures, and the share of valid reads, against the calls to the sampler.

    Args:
        result: Of a sampler under the penalty encoding.

    Example:
        >>> import qslice
        >>> result = qslice.solve(qslice.load("builtin:tiny-idle"), "neal", reads=20, raw=True)
        >>> qslice.plot_history(result).savefig("history.png")
    """
    if not isinstance(result, Result) or not (history := (result.sampling or {}).get("weight_history")):
        raise InputError("there is no history of weights; only a sampler under the penalty encoding records one")
    families = list(dict.fromkeys(family for call in history for family in call["weights"]))
    has_temperatures = all(call["beta_range"] for call in history)
    figure = new_figure(3.5, 4.8 if has_temperatures else 3.6)
    weights, *temperatures, valid = figure.subplots(2 + has_temperatures, sharex=True)
    for number, (of, group) in enumerate(groupby(history, lambda call: call["of"])):
        calls = list(group)
        numbers, style = [call["call"] for call in calls], {"linewidth": 1.2, "marker": "." if len(calls) < 20 else ""}
        for family, colour in zip(families, colours(len(families)), strict=True):
            values = [call["weights"].get(family, np.nan) for call in calls]
            weights.plot(numbers, values, color=colour, label=None if number else plain(family, 20), **style)
        for axes in temperatures:
            hot, cold = 1 / np.array([call["beta_range"] for call in calls], dtype=float).clip(1e-300).T
            axes.plot(numbers, hot, color=_GREY, label=None if number else "first", **style)
            axes.plot(numbers, cold, "--", color=_GREY, label=None if number else "last", **style)
        good, reads = np.array([(call["feasible_reads"], call["reads"]) for call in calls]).T
        window = np.ones(int(np.clip(_SMOOTHED_READS // reads.mean(), 1, len(calls))))
        valid.plot(
            numbers, 100 * np.convolve(good, window, "same") / np.convolve(reads, window, "same"), color=_GREY, **style
        )
        if of == "pieces":
            for axes in figure.axes:
                axes.axvspan(numbers[0], numbers[-1], color="#EEEEEE", zorder=0)
            valid.text(numbers[0], 103, " pieces", fontsize=7, va="top")
    for axes, label in (
        (weights, "weight"),
        *((axes, "temperature") for axes in temperatures),
        (valid, "valid reads, %"),
    ):
        axes.set_ylabel(label, fontsize=8)
        axes.tick_params(labelsize=7, which="both")
    drawn = [weight for call in history for weight in call["weights"].values()] or [0]
    for axes in [*temperatures, *([weights] if 0 < 10 * min(drawn) < max(drawn) else [])]:
        axes.set_yscale("log")
    for axes in [*temperatures, *([weights] if families else [])]:
        axes.legend(fontsize=7, frameon=False, ncols=2)
    valid.set_ylim(-5, 105)
    valid.set_xlabel("call to the sampler", fontsize=8)
    valid.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    figure.suptitle(f"{plain(result.solver or '', 20)} on {plain(result.scenario, 24)}", fontweight="bold", fontsize=9)
    return figure
