"""What the figures of a report share: panels, scales, legends, and a style for each series."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullFormatter, NullLocator

from qslice.report.canvas import colours, new_figure, plain
from qslice.studies.statistics import Estimate

WIDTH_IN = 7.5
MARKERS = "osD^vP*X"
GAP = "gap to the reference, %"
SINR = "oriented mean SINR, dB"
REMARK: dict[str, Any] = {"fontsize": 8, "color": "#9A3412", "va": "center"}
_LABEL_WIDTH = 46
_COLOURS = 11
_LINES = ("-", "--", "-.", ":")

Style = dict[str, Any]


def series_styles(labels: Iterable[str]) -> dict[str, Style]:
    """Eleven colours and four kinds of line give each of forty series a pair of its own."""
    palette = colours(_COLOURS)
    return {
        label: {"color": palette[place % _COLOURS], "linestyle": _LINES[place % len(_LINES)], "linewidth": 1.4}
        | {"marker": MARKERS[place % len(MARKERS)], "markersize": 4}
        for place, label in enumerate(labels)
    }


def wrapped(text: str) -> str:
    lines = textwrap.wrap(text, _LABEL_WIDTH, max_lines=4, placeholder="…")
    return "\n".join(plain(line, _LABEL_WIDTH) for line in lines)


def tidy(axes: Axes, x_label: str, y_label: str = "") -> None:
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="both" if y_label else "x", color="#E5E5E5", linewidth=0.6)
    axes.set_axisbelow(True)


def logarithmic(axes: Axes, which: Literal["x", "y"], values: Iterable[float | None]) -> float:
    """Whole decades around `values`, since labels between decades run into each other. Returns the upper end."""
    decades = [math.log10(value) for value in values if value and math.isfinite(value)] or [0.0]
    low, high = 10.0 ** math.floor(min(decades) - 0.1), 10.0 ** math.ceil(max(decades) + 0.1)
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
    return high


def row_panels(labels: Sequence[str], *x_labels: str, extra_in: float = 0) -> tuple[Figure, list[Axes]]:
    """Panels side by side, with a line for each label."""
    texts = [wrapped(text) for text in labels]
    row_in = 0.11 + 0.13 * max(text.count("\n") + 1 for text in texts)
    figure = new_figure(WIDTH_IN, 0.7 + extra_in + row_in * len(labels))
    panels = list(figure.subplots(1, len(x_labels), sharey=True, squeeze=False)[0])
    panels[0].set_yticks(range(len(labels)), texts)
    panels[0].set_ylim(len(labels) - 0.5, -0.5)
    for axes, x_label in zip(panels, x_labels, strict=True):
        tidy(axes, x_label)
        axes.tick_params(axis="y", length=0)
    return figure, panels


def draw_estimate(axes: Axes, y: float, estimate: Estimate, colour: str, marker: str = "o") -> None:
    if estimate.low is not None and estimate.high is not None and math.isfinite(estimate.high):
        axes.plot([estimate.low, estimate.high], [y, y], color=colour, linewidth=1.4)
    if estimate.value is not None and math.isfinite(estimate.value):
        axes.plot([estimate.value], [y], marker=marker, markersize=5, color=colour)


def add_remarks(axes: Axes, texts: Sequence[str]) -> None:
    for y, text in enumerate(texts):
        if text:
            axes.text(1.02, y, text, transform=axes.get_yaxis_transform(), **REMARK)


def add_legend(figure: Figure, handles: Sequence[Line2D]) -> None:
    longest = max(len(line) for handle in handles for line in str(handle.get_label()).splitlines())
    columns = max(2, min(5, 108 // (longest + 9)))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, fontsize=8, frameon=False, handlelength=2.6
    )


def line_panels(styles: Mapping[str, Style], count: int, height_in: float = 3.2) -> tuple[Figure, list[Axes]]:
    """Panels side by side, over a legend of `styles`."""
    handles = [Line2D([], [], label=wrapped(label), **style) for label, style in styles.items()]
    figure = new_figure(WIDTH_IN, height_in + 0.09 * sum(str(line.get_label()).count("\n") + 1 for line in handles))
    add_legend(figure, handles)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def draw_series(axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], style: Style) -> None:
    value, low, high = np.array([estimate[:3] for estimate in estimates], dtype=float).T
    axes.plot(x, value, **style)
    axes.vlines(x, low, high, color=style["color"], linewidth=1, alpha=0.6)


def gap_scale(axes: Axes, which: Literal["x", "y"]) -> None:
    """Linear up to 1% and logarithmic above, so that both 0 and chance have a place."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    (axes.set_xscale if which == "x" else axes.set_yscale)("symlog", linthresh=1, linscale=0.5)
    axis.set_major_locator(FixedLocator([0, 1, 3, 10, 30, 100, 300, 1000]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:g}")
