"""What the figures of a report share. Each is drawn at the width of one column of a paper, so panels are stacked."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullFormatter, NullLocator

from qslice.report.canvas import colours, new_figure, plain
from qslice.studies.statistics import Estimate

WIDTH_IN = 3.4
LABEL_PT, TICK_PT = 8, 7
MARKERS = "osD^vP*X"
SINR = "oriented SINR, dB"
VALID_READS = "valid raw reads, %"
REMARK: dict[str, Any] = {"fontsize": 6.5, "color": "#9A3412"}
_ROW_CHARACTERS, _LEGEND_CHARACTERS = 29, 56
_LINE_IN = 0.125
_COLOURS = 11
_LINES = ("-", "--", "-.", ":")

Style = dict[str, Any]


def series_styles(labels: Iterable[str]) -> dict[str, Style]:
    """Eleven colours and four kinds of line give each of forty series a pair of its own."""
    palette = colours(_COLOURS)
    return {
        label: {"color": palette[place % _COLOURS], "linestyle": _LINES[place % len(_LINES)], "linewidth": 1.1}
        | {"marker": MARKERS[place % len(MARKERS)], "markersize": 3.5}
        for place, label in enumerate(labels)
    }


def wrapped(text: str, width: int = _LEGEND_CHARACTERS) -> str:
    return "\n".join(plain(line, width) for line in textwrap.wrap(text, width, max_lines=5, placeholder="…"))


def tidy(axes: Axes, x_label: str, y_label: str = "") -> None:
    axes.set_xlabel(x_label, fontsize=LABEL_PT)
    axes.set_ylabel(y_label, fontsize=LABEL_PT)
    axes.tick_params(labelsize=TICK_PT)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(TICK_PT)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="both" if y_label else "x", color="#E5E5E5", linewidth=0.6)
    axes.set_axisbelow(True)


def logarithmic(axes: Axes, which: Literal["x", "y"], values: Iterable[float | None]) -> float:
    """Whole decades around `values`, since labels between decades run into each other. Returns the upper end."""
    decades = [math.log10(value) for value in values if value and math.isfinite(value)] or [0.0]
    low, high = 10.0 ** math.floor(min(decades) - 0.05), 10.0 ** math.ceil(max(decades) + 0.05)
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(numticks=6))
    axis.set_major_formatter(FuncFormatter(_decade))
    axis.set_minor_formatter(NullFormatter())
    return high


def _decade(value: float, _: object) -> str:
    return f"{value:g}" if 0.01 <= value <= 1000 else f"$10^{{{round(math.log10(value))}}}$"


def size_axis(axes: Axes, sizes: Iterable[float]) -> None:
    """Logarithmic, with a tick at each size that leaves room for its label."""
    ordered = sorted(set(sizes))
    ticks = ordered[:1]
    for size in ordered[1:]:
        if size / ticks[-1] >= (ordered[-1] / ordered[0]) ** 0.12:
            ticks.append(size)
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{size:,.0f}" for size in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def row_panels(
    labels: Sequence[str], *x_labels: str, least_row_in: float = 0, legend: Sequence[Line2D] = ()
) -> tuple[Figure, list[Axes]]:
    """A panel for each of `x_labels`, with a row for each label."""
    texts = [wrapped(text, _ROW_CHARACTERS) for text in labels]
    row_in = max(least_row_in, 0.07 + _LINE_IN * max(text.count("\n") + 1 for text in texts))
    figure = _figure_over(legend, len(x_labels) * (0.55 + row_in * len(labels)))
    panels = list(figure.subplots(len(x_labels), squeeze=False)[:, 0])
    for axes, x_label in zip(panels, x_labels, strict=True):
        axes.set_yticks(range(len(labels)), texts)
        axes.set_ylim(len(labels) - 0.5, -0.6)
        tidy(axes, x_label)
        axes.tick_params(axis="y", length=0)
        axes.locator_params(axis="x", nbins=4)
    return figure, panels


def draw_estimate(axes: Axes, y: float, estimate: Estimate, colour: str, marker: str = "o") -> None:
    if estimate.low is not None and estimate.high is not None and math.isfinite(estimate.high):
        axes.plot([estimate.low, estimate.high], [y, y], color=colour, linewidth=1.1)
    if estimate.value is not None and math.isfinite(estimate.value):
        axes.plot([estimate.value], [y], marker=marker, markersize=3.5, color=colour)


def add_remarks(axes: Axes, texts: Sequence[str]) -> None:
    """To the right of the rows. A few characters each, since they take the panel's room."""
    for y, text in enumerate(texts):
        if text:
            axes.text(1.02, y, text, transform=axes.get_yaxis_transform(), va="center", **REMARK)


def _figure_over(legend: Sequence[Line2D], height_in: float) -> Figure:
    if not legend:
        return new_figure(WIDTH_IN, height_in)
    lines = [line for handle in legend for line in str(handle.get_label()).splitlines()]
    columns = max(1, min(3, (_LEGEND_CHARACTERS + 2) // (max(map(len, lines), default=0) + 7)))
    figure = new_figure(WIDTH_IN, height_in + 0.1 + _LINE_IN * math.ceil(len(lines) / columns))
    spacing = {"handlelength": 2.4, "columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3}
    figure.legend(handles=legend, loc="outside lower center", ncols=columns, fontsize=TICK_PT, frameon=False, **spacing)
    return figure


def line_panels(styles: Mapping[str, Style], count: int = 1, *, share_x: bool = True) -> tuple[Figure, list[Axes]]:
    """Panels over a legend of `styles`."""
    handles = [Line2D([], [], label=wrapped(label), **style) for label, style in styles.items()]
    figure = _figure_over(handles, 1.1 + (1.2 if share_x else 1.4) * count)
    return figure, list(figure.subplots(count, sharex=share_x, squeeze=False)[:, 0])


def draw_series(axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], style: Style) -> None:
    value, low, high = np.array([estimate[:3] for estimate in estimates], dtype=float).T
    axes.plot(x, value, **style)
    axes.vlines(x, low, high, color=style["color"], linewidth=0.8, alpha=0.6)


def gap_scale(axes: Axes, which: Literal["x", "y"]) -> None:
    """Linear up to 1% and logarithmic above, so that both 0 and chance have a place."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    (axes.set_xscale if which == "x" else axes.set_yscale)("symlog", linthresh=1, linscale=0.5)
    axis.set_major_locator(FixedLocator([0, 1, 3, 10, 30, 100, 300, 1000]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:g}")
