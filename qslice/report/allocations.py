"""The figure of `--plot`: resource grids coloured by slice, and SINR by solver."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from qslice.arrays import IDLE, Grid
from qslice.evaluation.evaluator import valid_grid
from qslice.evaluation.result import Result
from qslice.model.allocation import block_starts
from qslice.model.scenario import Scenario
from qslice.report.canvas import colours, new_figure, plain

_IDLE_COLOUR = "#E4E4E4"
_MOST_DETAILED_ROWS = 24
_LINE_STYLES = ("-", "--", ":", "-.")


def draw_allocations(scenario: Scenario, results: Mapping[str, Result]) -> Figure:
    """`results` are valid, and keyed by their labels."""
    num_cells, num_slots, _ = scenario.shape
    grid_height_in = min(4.5, 0.55 + 0.2 * num_cells * num_slots)
    figure = new_figure(11, max(4.8, 1.0 + grid_height_in * len(results)))
    figure.suptitle(plain(scenario.name, 80), fontweight="bold")
    left, right = figure.subfigures(1, 2, width_ratios=(2, 1))
    slice_colours = colours(len(scenario.slices))
    panels = left.subplots(len(results), 1, sharex=True, squeeze=False)[:, 0]
    for axes, (label, result) in zip(panels, results.items(), strict=True):
        _draw_grid(axes, scenario, valid_grid(scenario, result.allocation), slice_colours)
        sinr = "" if result.mean_sinr_db is None else f", mean SINR {result.mean_sinr_db:.2f} dB"
        axes.set_title(f"{plain(label)}: objective {result.objective:.6g}{sinr}", loc="left", fontsize=10)
    panels[-1].set_xlabel("base RB")
    keys = [
        Patch(color=colour, label=f"{plain(item.name, 20)} ({15 * 2**item.numerology} kHz)")
        for item, colour in zip(scenario.slices, slice_colours, strict=True)
    ]
    keys += [Patch(color=_IDLE_COLOUR, label="idle")]
    left.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    by_slice, spread = right.subplots(2, 1)
    _draw_sinr_by_slice(by_slice, scenario, results, slice_colours)
    _draw_spread(spread, results)
    return figure


def _draw_grid(axes: Axes, scenario: Scenario, grid: Grid, slice_colours: list[str]) -> None:
    num_cells, num_slots, num_rbs = scenario.shape
    rows = grid.reshape(-1, num_rbs)
    palette = ListedColormap([_IDLE_COLOUR, *slice_colours])
    axes.imshow(
        rows,
        cmap=palette,
        vmin=IDLE - 0.5,
        vmax=len(slice_colours) - 0.5,
        aspect="auto",
        interpolation="nearest",
        extent=(0, num_rbs, len(rows), 0),
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(rows) <= _MOST_DETAILED_ROWS:
        axes.hlines(np.arange(num_slots, len(rows), num_slots), 0, num_rbs, color="white", linewidth=2.5)
        if num_rbs <= 140:
            row, start = np.nonzero((block_starts(rows, scenario.widths) != IDLE) | (rows == IDLE))
            axes.vlines(start, row, row + 1, color="white", linewidth=0.5)
    shown = np.arange(0, num_cells, -(-num_cells // _MOST_DETAILED_ROWS))
    axes.set_yticks((shown + 0.5) * num_slots, [plain(scenario.cells[cell].name, 16) for cell in shown], fontsize=8)
    if num_slots > 1:
        axes.set_ylabel(f"{num_slots} slots a cell", fontsize=8)


def _draw_sinr_by_slice(
    axes: Axes, scenario: Scenario, results: Mapping[str, Result], slice_colours: list[str]
) -> None:
    for place, result in enumerate(results.values()):
        if result.mean_sinr_db is not None:
            axes.barh(place, result.mean_sinr_db, height=0.6, color="#C8C8C8")
        for item, colour in zip(scenario.slices, slice_colours, strict=True):
            values = [row["sinr_db"] for row in result.metrics if row["slice"] == item.name]
            if values:
                axes.plot(np.mean(values), place, "o", color=colour, markeredgecolor="white", markersize=8)
    axes.set_yticks(range(len(results)), [plain(label) for label in results])
    axes.set_ylim(len(results) - 0.4, -0.6)
    axes.set_xlabel("SINR (dB)")
    axes.set_title("Mean SINR (bar), and by slice (dots)", fontsize=10)


def _draw_spread(axes: Axes, results: Mapping[str, Result]) -> None:
    for place, (label, result) in enumerate(results.items()):
        percentiles = result.sinr_percentiles_db
        style, shade = _LINE_STYLES[place % len(_LINE_STYLES)], 0.45 * (place // len(_LINE_STYLES) % 2)
        axes.plot(percentiles, np.arange(len(percentiles)), style, color=str(shade), linewidth=1.3, label=plain(label))
    axes.set(xlabel="SINR (dB)", ylabel="percentile", ylim=(0, 100))
    axes.set_title("Spread over slices, cells and beam gains", fontsize=10)
    axes.legend(frameon=False, fontsize=8)
    axes.grid(alpha=0.3)
