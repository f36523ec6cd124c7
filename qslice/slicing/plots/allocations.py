"""The figure of `--plot`: resource grids coloured by slice, and SINR by solver."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from qslice.core.arrays import IDLE, Bools, Grid
from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.report.canvas import colours, new_figure, plain
from qslice.report.terminal import number
from qslice.slicing.evaluation.evaluator import as_solved, valid_grid
from qslice.slicing.model.allocation import block_starts, grid_runs
from qslice.slicing.model.allowed import allowed_starts
from qslice.slicing.model.scenario import Scenario

_IDLE_COLOUR = "#E4E4E4"
_MARKS: dict[str, dict[str, Any]] = {
    "guard": {"facecolor": "#222222"},
    "reserved": {"facecolor": "#BDBDBD", "edgecolor": "#555555", "hatch": "xxxx"},
    "reserved for some slices": {"facecolor": "none", "edgecolor": "#222222", "hatch": "////"},
}
_MOST_STACKED_CELLS = 12  # with more, the grids are tall, and stand side by side
_MOST_PANELS_ABREAST = 4
_MOST_NAMED_CELLS = 24
_MOST_CELLS = 1000  # about one a pixel
_MOST_RBS = 560
_MOST_OUTLINED_RBS = 140
_LINE_STYLES = ("-", "--", "-.", ":")
_LINE_SHADES = ("#000000", "#7B3294", "#7F7F7F")  # none is the colour of a slice among the first seven


def plot(scenario: Scenario, result: Result) -> Figure:
    """The resource grid and the SINR of a valid result, as a matplotlib Figure. Reserved RBs and guards are marked.

    Args:
        scenario: The scenario that was solved.
        result: What `solve` or `score` returned for it.

    Example:
        >>> import qslice
        >>> scenario = qslice.load("builtin:trio-m3")
        >>> qslice.plot(scenario, qslice.solve(scenario, "heuristic")).get_suptitle()
        'trio-m3'
    """
    if not isinstance(scenario, Scenario) or not isinstance(result, Result):
        raise InputError("plot takes a Scenario and a Result; qslice.score makes a Result of an allocation")
    if not result.feasible:
        raise InputError("the result has no valid allocation to draw")
    return draw_allocations(scenario, {result.solver or "allocation": result})


def draw_allocations(scenario: Scenario, results: Mapping[str, Result]) -> Figure:
    """`results` are valid, and keyed by their labels."""
    num_cells = len(scenario.cells)
    abreast = 1 if num_cells <= _MOST_STACKED_CELLS else min(len(results), _MOST_PANELS_ABREAST)
    down = -(-len(results) // abreast)
    panel_height_in = 0.45 + 0.17 * num_cells if abreast == 1 else 1.0 + 0.17 * num_cells
    left_width_in = max(7.4, 2.9 * abreast)
    figure = new_figure(left_width_in + 3.9, max(4.4 + 0.4 * len(results), 1.1 + min(panel_height_in, 8.6) * down))
    figure.suptitle(plain(scenario.name, 80), fontweight="bold")
    halves = figure.add_gridspec(1, 2, width_ratios=(left_width_in, 3.9))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    slice_colours = colours(len(scenario.slices))
    panels = left.subplots(down, abreast, squeeze=False).ravel()
    for unused in panels[len(results) :]:
        unused.remove()
    marks: set[str] = set()
    for place, (label, result) in enumerate(results.items()):
        axes, solved = panels[place], as_solved(scenario, result)
        shown = valid_grid(solved, result.allocation)[:_MOST_CELLS, : max(1, _MOST_RBS // scenario.grid.num_rbs)]
        _draw_grid(axes, scenario, shown, slice_colours)
        marks |= _mark_rules(axes, solved, shown)
        _title_grid(axes, label, result, narrow=abreast > 1)
        if place + abreast < len(results):
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
        if place % abreast:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
    _draw_key(left, scenario, slice_colours, marks)
    by_slice, spread = right.subplots(2, 1, gridspec_kw={"hspace": 0.08})
    _draw_sinr_by_slice(by_slice, scenario, results, slice_colours)
    _draw_spread(spread, results)
    right.legend(loc="outside lower right", ncols=2, frameon=False, fontsize=8.5)
    return figure


def _title_grid(axes: Axes, label: str, result: Result, narrow: bool) -> None:
    score = f"{result.options['objective']} objective {number(result.objective)}"
    if result.moved_rbs is not None:
        score += f", {result.moved_rbs:,} RBs moved"
    if result.optimal:
        score += ", optimal"
    if narrow:
        axes.set_title(f"{plain(label)}\n{score}", loc="left", fontsize=9)
    else:
        axes.set_title(plain(label), loc="left", fontsize=10, fontweight="bold", pad=3)
        axes.set_title(score, loc="right", fontsize=9, pad=3)


def _draw_grid(axes: Axes, scenario: Scenario, shown: Grid, slice_colours: list[str]) -> None:
    """One row a cell, with its slots end to end, so that what interferes stands in one column."""
    num_cells, num_slots, num_rbs = scenario.shape
    height, shown_slots, width = len(shown), shown.shape[1], shown[0].size
    axes.imshow(
        shown.reshape(height, width),
        cmap=ListedColormap([_IDLE_COLOUR, *slice_colours]),
        vmin=IDLE - 0.5,
        vmax=len(slice_colours) - 0.5,
        aspect="auto",
        interpolation="nearest",
        extent=(0, width, height, 0),
    )
    if height <= _MOST_NAMED_CELLS:
        axes.hlines(np.arange(1, height), 0, width, color="white", linewidth=1.8)
        if width <= _MOST_OUTLINED_RBS:
            edges = (block_starts(shown, scenario.widths) != IDLE) | (shown == IDLE)
            row, start = np.nonzero(edges.reshape(height, width))
            axes.vlines(start, row, row + 1, color="white", linewidth=0.5)
    named = np.arange(0, height, -(-height // _MOST_NAMED_CELLS))
    axes.set_yticks(named + 0.5, [plain(scenario.cells[cell].name, 16) for cell in named], fontsize=8)
    axes.tick_params(axis="y", length=0)
    if height < num_cells:
        axes.set_ylabel(f"the first {height:,} of {num_cells:,} cells")
    if num_slots == 1:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        axes.set_xlabel("base RB")
        return
    axes.vlines(np.arange(num_rbs, width, num_rbs), 0, height, color="black", linewidth=1.2)
    numbered = np.arange(0, shown_slots, -(-shown_slots // 12))
    axes.set_xticks((numbered + 0.5) * num_rbs, [str(slot) for slot in numbered])
    axes.tick_params(axis="x", length=0)
    part = f"; the first {shown_slots} of {num_slots}" if shown_slots < num_slots else ""
    axes.set_xlabel(f"slot, of {num_rbs} base RBs{part}")


def _mark_rules(axes: Axes, scenario: Scenario, shown: Grid) -> set[str]:
    """Returns the marks that were drawn."""
    if not scenario.has_rules:
        return set()
    allowed = allowed_starts(scenario)
    pattern = allowed.pattern[: len(shown), : shown.shape[1]]
    for_all, for_any = allowed.reserved.min(axis=1)[pattern], allowed.reserved.max(axis=1)[pattern]
    masks = dict(zip(_MARKS, (_guard_rbs(scenario, shown, for_all), for_all, for_any & ~for_all), strict=True))
    for mark, mask in masks.items():
        runs = grid_runs(np.where(mask, 0, IDLE).astype(np.int8))
        low = runs.slot * scenario.grid.num_rbs + runs.start
        x, y = np.array([low, low + runs.length]), np.array([runs.cell, runs.cell + 1])
        corners = np.stack([x[[0, 1, 1, 0]].T, y[[0, 0, 1, 1]].T], axis=-1)
        axes.add_collection(PolyCollection(list(corners), linewidth=0, zorder=1, **_MARKS[mark]), autolim=False)
    return {mark for mark, mask in masks.items() if mask.any()}


def _guard_rbs(scenario: Scenario, grid: Grid, reserved: Bools) -> Bools:
    """The idle base RBs that the guard needs between two numerologies, beyond the reserved ones that lie there."""
    guards, runs = np.zeros(grid.shape, dtype=bool), np.column_stack(grid_runs(grid)).tolist()
    for (cell, lower, slot, start, length), (next_cell, upper, next_slot, end, _) in pairwise(runs):
        if (cell, slot) == (next_cell, next_slot) and scenario.widths[lower] != scenario.widths[upper]:
            gap = reserved[cell, slot, start + length : end]
            guards[
                cell, slot, start + length + np.flatnonzero(~gap)[: max(0, scenario.rules.guard_rbs - gap.sum())]
            ] = True
    return guards


def _draw_key(figure: SubFigure, scenario: Scenario, slice_colours: list[str], marks: set[str]) -> None:
    keys = [
        Patch(color=colour, label=f"{plain(item.name, 20)} ({15 * 2**item.numerology} kHz)")
        for item, colour in zip(scenario.slices, slice_colours, strict=True)
    ]
    if (scenario.shares.sum(axis=1) < scenario.grid.num_slots * scenario.grid.num_rbs).any():
        keys.append(Patch(color=_IDLE_COLOUR, label="idle"))
    keys += [Patch(label=mark, linewidth=0, **style) for mark, style in _MARKS.items() if mark in marks]
    most_abreast = max(1, 108 // (max(len(str(key.get_label())) for key in keys) + 5))
    down = -(-len(keys) // most_abreast)
    figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=-(-len(keys) // down),
        frameon=False,
        fontsize=8.5,
        handlelength=1.2,
        columnspacing=1.2,
    )


def _draw_sinr_by_slice(
    axes: Axes, scenario: Scenario, results: Mapping[str, Result], slice_colours: list[str]
) -> None:
    # Each slice has its own height within a row, so that equal values do not hide each other.
    heights = np.linspace(-0.42, 0.42, len(slice_colours) + 2)[1:-1]
    for place, result in enumerate(results.values()):
        axes.axhspan(place - 0.42, place + 0.42, color="#F4F4F4", zorder=0)
        by_slice: dict[str, list[float]] = {}
        for row in result.metrics:
            by_slice.setdefault(row["slice"], []).append(row["sinr_db"])
        for name, values in by_slice.items():
            index = scenario.slice_index[name]
            axes.plot(np.mean(values), place + heights[index], "o", color=slice_colours[index], markersize=5)
        if result.mean_sinr_db is not None:
            axes.vlines(result.mean_sinr_db, place - 0.42, place + 0.42, color="black", linewidth=1.6, zorder=1)
    means = axes.secondary_yaxis("right")
    means.set_yticks(
        range(len(results)), [number(result.mean_sinr_db, ".2f") for result in results.values()], fontsize=9
    )
    means.tick_params(length=0)
    axes.set_yticks(range(len(results)), [plain(label).replace(" (", "\n(") for label in results], fontsize=9)
    axes.set(xlabel="SINR (dB)", ylim=(len(results) - 0.5, -0.5))
    axes.margins(x=0.1)
    axes.tick_params(axis="y", length=0)
    axes.set_title("Mean SINR (line), and by slice (dots)", fontsize=10)


def _draw_spread(axes: Axes, results: Mapping[str, Result]) -> None:
    for place, (label, result) in enumerate(results.items()):
        percentiles = result.sinr_percentiles_db
        axes.plot(
            percentiles,
            np.arange(len(percentiles)),
            _LINE_STYLES[place % len(_LINE_STYLES)],
            color=_LINE_SHADES[place % len(_LINE_SHADES)],
            linewidth=1.3,
            label=plain(label),
        )
    axes.set(xlabel="SINR (dB)", ylabel="percentile", ylim=(0, 100))
    axes.set_title("Over cells, slices and beam gains", fontsize=10)
    axes.grid(alpha=0.3)
