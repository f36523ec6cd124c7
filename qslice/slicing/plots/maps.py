"""The figure of `--map`: the cells at their places, coloured by SINR or by its gain, and the links by weight."""

from collections.abc import Mapping
from string import ascii_uppercase

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qslice.core.arrays import Floats
from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.report.canvas import new_figure, plain
from qslice.slicing.evaluation.evaluator import Orientation, as_given, as_solved, better_way_round, valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario, check_is_scenario
from qslice.slicing.plots.map_drawing import NetworkDrawing
from qslice.slicing.plots.map_places import close_ups, map_places
from qslice.slicing.radio.sinr import sinr_db
from qslice.solvers.solve import solve

_NO_SHARE_COLOUR = "#C8C8C8"
_MOST_ABREAST = 3


def plot_map(scenario: Scenario, result: Result, baseline: Result | None = None) -> Figure:
    """A map of each cell's mean SINR, as a matplotlib Figure.

    Args:
        scenario: The scenario that was solved. Cells without places are laid out by their links.
        result: A valid Result.
        baseline: Another, over which the map then shows each cell's gain.

    Example:
        >>> import qslice
        >>> scenario = qslice.load("builtin:trio-m3")
        >>> qslice.plot_map(scenario, qslice.solve(scenario, "heuristic")).savefig("map.png")
    """
    check_is_scenario(scenario)
    for given in (result, result if baseline is None else baseline):
        if not isinstance(given, Result):
            raise InputError(f"expected a Result, not {type(given).__name__}; qslice.score makes one of an allocation")
    if baseline is None:
        return draw_map(scenario, result)
    return _draw_gains(scenario, {result.solver or "allocation": result}, baseline.solver or "the baseline", baseline)


def draw_map(scenario: Scenario, result: Result) -> Figure:
    """Raises InputError unless `result` is valid."""
    problem = _problem(scenario, result)
    scored = as_given(problem, valid_grid(problem.scenario, result.allocation))
    sinr = _cell_sinr_db(problem, scored)
    mean = "" if scored.mean_sinr_db is None else f": mean SINR {scored.mean_sinr_db:.2f} dB"
    title = plain(result.solver or "allocation") + mean
    return _draw(problem, {title: sinr}, "viridis", _range(sinr), "SINR, mean over the cell's slices (dB)")


def draw_gain_map(scenario: Scenario, results: Mapping[str, Result]) -> Figure:
    """A panel for each of the valid `results`, which are keyed by their labels, but the heuristic's."""
    others = {label: result for label, result in results.items() if result.solver != "heuristic"}
    baseline = next((result for result in results.values() if result.solver == "heuristic"), None)
    first = next(iter(results.values()))
    if not others:
        return draw_map(scenario, first)
    baseline = baseline or solve(_problem(scenario, first).scenario, "heuristic")
    return _draw_gains(scenario, others, "the heuristic", baseline)


def _draw_gains(scenario: Scenario, results: Mapping[str, Result], baseline_label: str, baseline: Result) -> Figure:
    def oriented(result: Result) -> tuple[float, Floats]:
        problem = _problem(scenario, result)
        scored = better_way_round(problem, as_given(problem, valid_grid(problem.scenario, result.allocation)))
        return scored.mean_sinr_db or 0, _cell_sinr_db(problem, scored)

    (baseline_mean_db, baseline_db), panels = oriented(baseline), {}
    for label, result in results.items():
        mean_db, cells_db = oriented(result)
        panels[f"{plain(label)}: mean gain {mean_db - baseline_mean_db:+.2f} dB"] = cells_db - baseline_db
    most_db = max(map(abs, _range(np.concatenate(list(panels.values())))))
    meaning = f"SINR gain over {plain(baseline_label)} (dB),\neach in its better orientation"
    return _draw(_problem(scenario, baseline), panels, "RdBu", (-most_db, most_db), meaning)


def _problem(scenario: Scenario, result: Result) -> Problem:
    return make_problem(as_solved(scenario, result))


def _cell_sinr_db(problem: Problem, scored: Orientation) -> Floats:
    """NaN for a cell without shares."""
    rows = scored.interference
    sums = np.bincount(rows.cell, sinr_db(problem.scenario, rows.ini, rows.exposure), problem.num_cells)
    counts = np.bincount(rows.cell, minlength=problem.num_cells)
    return np.divide(sums, counts, out=np.full(len(counts), np.nan), where=counts > 0)


def _range(values: Floats) -> tuple[float, float]:
    """Among many cells, a few extremes must not take up the whole scale."""
    known = values[~np.isnan(values)]
    low, high = np.percentile(known, (2, 98) if len(known) > 100 else (0, 100)) if len(known) else (0, 0)
    margin = max(0, 0.25 - (high - low) / 2)
    return float(low - margin), float(high + margin)


def _grid(count: int, size_in: Floats) -> tuple[Figure, list[list[Axes]]]:
    abreast = 2 if count == 4 else min(count, _MOST_ABREAST)
    down = -(-count // abreast)
    figure = new_figure((size_in[0] + 0.7) * abreast + 1.1, (size_in[1] + 0.6) * down + 0.9)
    return figure, [[figure.add_subplot(down, abreast, place + 1)] for place in range(count)]


def _rows_with_close_ups(count: int, num_close_ups: int, size_in: Floats) -> tuple[Figure, list[list[Axes]]]:
    """For each of `count` maps: its axes, then those of its close-ups, which stand beside it two deep."""
    side_in, columns = size_in.max(), -(-num_close_ups // 2)
    widths_in = [size_in[0], *[side_in if num_close_ups == 1 else side_in / 2] * columns]
    figure = new_figure(sum(widths_in) + 0.4 * columns + 1.8, (side_in + 0.9) * count + 0.9)
    places = figure.add_gridspec(2 * count, 1 + columns, width_ratios=widths_in)
    rows = []
    for top in range(0, 2 * count, 2):
        beside = [places[top + number // columns, 1 + number % columns] for number in range(num_close_ups)]
        beside = [places[top : top + 2, 1]] if num_close_ups == 1 else beside
        rows.append([figure.add_subplot(place) for place in (places[top : top + 2, 0], *beside)])
    return figure, rows


def _draw(
    problem: Problem, panels: Mapping[str, Floats], colours: str, span: tuple[float, float], meaning: str
) -> Figure:
    placed = map_places(problem)
    scale = ScalarMappable(Normalize(*span), colormaps[colours].with_extremes(bad=_NO_SHARE_COLOUR))
    drawing = NetworkDrawing(problem, placed)
    windows = close_ups(placed.places) if placed.source == "scenario" else []
    side_in = (6.5 if len(panels) == 1 else 4.6) * (1.5 if problem.num_cells > 500 and not windows else 1)
    points_per_unit = 72 * side_in / drawing.size.max()
    size_in = side_in * drawing.size / drawing.size.max()
    figure, rows = _rows_with_close_ups(len(panels), len(windows), size_in) if windows else _grid(len(panels), size_in)
    figure.suptitle(plain(problem.scenario.name, 80), fontweight="bold")
    parts = [NetworkDrawing(problem, placed, window) for window in windows]
    for (whole, *others), (title, values) in zip(rows, panels.items(), strict=True):
        drawing.draw(whole, values, scale, points_per_unit)
        whole.set_title(title, fontsize=10)
        if not windows:
            drawing.name_cells(whole, points_per_unit)
        for letter, window, part, axes in zip(ascii_uppercase, windows, parts, others, strict=False):
            drawing.frame(whole, window, letter)
            part_points = 72 * (side_in if len(windows) == 1 else side_in / 2) / part.size.max()
            part.draw(axes, values, scale, part_points)
            part.name_cells(axes, part_points)
            axes.set_title(f"{letter}: {window.holds(placed.places).sum():,} cells", fontsize=9)
    grid = [axes for row in rows for axes in row]
    shown = np.concatenate(list(panels.values()))
    is_cut = (shown < span[0]).any() or (shown > span[1]).any()
    figure.colorbar(scale, ax=grid, label=meaning, shrink=0.8, aspect=30, extend="both" if is_cut else "neither")
    keys = drawing.link_keys(points_per_unit)
    if np.isnan(shown).any():
        keys.append(Line2D([], [], color=_NO_SHARE_COLOUR, marker="o", linestyle="", label="cell without shares"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=8.5)
    return figure
