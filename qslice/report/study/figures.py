"""The figures of a study's report. What cannot be drawn, such as an unbounded time, is written in its place."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from qslice.report.canvas import colours
from qslice.report.study import panels
from qslice.report.study.axis_figures import axis_drawings
from qslice.report.study.panels import GAP, MARKERS, REMARK, SINR, Style
from qslice.report.study.tables import ReportTable
from qslice.studies.analysis.reads import STEPS, WHOLE
from qslice.studies.analysis.sample import MOST_COMPARED, Row, StudySample
from qslice.studies.plan import grouped

Styles = Mapping[str, Style]


def study_drawings(sample: StudySample, tables: Mapping[str, ReportTable]) -> dict[str, Callable[[], Figure]]:
    """By the name of its files, each figure for which the study has something to show."""
    styles = panels.series_styles(list(sample.by_label)[:MOST_COMPARED])
    found: dict[str, Callable[[], Figure]] = {}
    for name, (drawing, *sources) in DRAWINGS.items():
        rows = [[row for row in tables[source].rows if row["configuration"] in styles] for source in sources]
        if rows[0]:
            found[name] = partial(drawing, styles, *rows)
    return found | axis_drawings(sample, tables) if sample.problems else {}


def _estimates(styles: Styles, rows: list[Row], **x_labels: str) -> Figure:
    figure, columns = panels.row_panels([row["configuration"] for row in rows], *x_labels.values())
    for axes, key in zip(columns, x_labels, strict=True):
        for y, row in enumerate(rows):
            panels.draw_estimate(axes, y, row[key], styles[row["configuration"]]["color"])
        axes.locator_params(axis="x", nbins=9 // len(columns) + 1)
    shortfalls = [f"{row['valid']:,} of {row['runs']:,} runs valid" * (row["valid"] < row["runs"]) for row in rows]
    panels.add_remarks(columns[-1], shortfalls)
    return figure


def _paired(styles: Styles, rows: list[Row]) -> Figure:
    gap, sinr = (
        "gap − the heuristic's, points\n(left is better)",
        "oriented SINR − the heuristic's, dB\n(right is better)",
    )
    figure = _estimates(styles, rows, gap_points=gap, sinr_db=sinr)
    for axes in figure.axes:
        axes.axvline(0, color="#555555", linewidth=0.8, zorder=1)
    return figure


def _convergence(styles: Styles, rows: list[Row]) -> Figure:
    by_label = grouped(rows, lambda row: row["configuration"])
    figure, (axes,) = panels.line_panels({label: styles[label] for label in by_label}, 1, 3.8)
    end_s = panels.logarithmic(axes, "x", (row["seconds"] for row in rows))
    panels.gap_scale(axes, "y")
    for label, curve in by_label.items():
        style, seconds = styles[label], [row["seconds"] for row in curve]
        value, low, high = np.array([row["gap_percent"][:3] for row in curve], dtype=float).T
        axes.fill_between(seconds, low, high, step="post", color=style["color"], alpha=0.12, linewidth=0)
        axes.step(seconds, value, where="post", markevery=[len(seconds) - 1], clip_on=False, **style)
        axes.hlines(value[-1], seconds[-1], end_s, color=style["color"], linewidth=0.6, alpha=0.6)
    axes.set_ylim(-0.08, max(10, 1.3 * max(row["gap_percent"].high or row["gap_percent"].value for row in rows)))
    panels.tidy(axes, "time, s", f"mean {GAP}")
    return figure


def _reads(styles: Styles, rows: list[Row], steps: Sequence[Row]) -> Figure:
    place = {(row["configuration"], row["reads_of"]): y for y, row in enumerate(rows)}
    labels = [label + f" (reads of {kind})" * (kind != WHOLE) for label, kind in place]
    figure, (valid, gaps) = panels.row_panels(labels, "valid raw reads, %", GAP, extra_in=0.5 + 0.15 * len(rows))
    for y, row in enumerate(rows):
        panels.draw_estimate(valid, y, row["valid_reads_percent"], "#333333")
    valid.set_xlim(-5, 105)
    by_step = grouped(steps, lambda row: row["step"])
    used = [style for style in zip(STEPS.values(), colours(len(STEPS)), MARKERS, strict=False) if style[0] in by_step]
    for number, (step, colour, marker) in enumerate(used):
        offset = 0.7 * ((number + 0.5) / len(used) - 0.5)
        for row in by_step[step]:
            y_place = place[row["configuration"], row["reads_of"]] + offset
            panels.draw_estimate(gaps, y_place, row["gap_percent"], colour, marker)
    for axes in (valid, gaps):
        for y in range(0, len(rows), 2):
            axes.axhspan(y - 0.5, y + 0.5, color="#F5F5F5", linewidth=0, zorder=0)
    missed = [(row["runs"] - row["runs_with_valid_read"], row["runs"]) for row in rows]
    panels.add_remarks(
        gaps, [f"no valid raw read in\n{count:,} of {runs:,} runs" * bool(count) for count, runs in missed]
    )
    if used:
        panels.add_legend(
            figure, [Line2D([], [], color=colour, marker=mark, label=step) for step, colour, mark in used]
        )
    return figure


def _times(styles: Styles, rows: list[Row], x_label: str) -> Figure:
    figure, (axes,) = panels.row_panels([row["configuration"] for row in rows], x_label)
    estimates = [row["time_to_solution_s"] for row in rows]
    edge = panels.logarithmic(axes, "x", (end for estimate in estimates for end in estimate[:3]))
    for y, (row, estimate) in enumerate(zip(rows, estimates, strict=True)):
        colour = styles[row["configuration"]]["color"]
        panels.draw_estimate(axes, y, estimate, colour)
        if estimate.high == math.inf and estimate.low < math.inf:
            axes.plot([estimate.low, edge], [y, y], color=colour, marker=">", markevery=[1], clip_on=False)
    panels.add_remarks(axes, [_unreached(row) for row in rows])
    return figure


def _unreached(row: Row) -> str:
    median = "unbounded; " if row["time_to_solution_s"].value == math.inf else ""
    return f"{median}{row['unreached']:,} of {row['problems']:,} unreached" if row["unreached"] else ""


def _profiles(styles: Styles, rows: list[Row]) -> Figure:
    by_label = grouped(rows, lambda row: row["configuration"])
    lines: Styles = {label: style | {"marker": ""} for label, style in styles.items() if label in by_label}
    figure, (by_time, by_gap) = panels.line_panels(lines, 2)
    panels.logarithmic(by_time, "x", [])
    panels.gap_scale(by_gap, "x")
    for axes, key, start in ((by_time, "time_ratio", 1.0), (by_gap, "median_gap_percent", 0.0)):
        end = max([10.0, *(2 * row[key] for row in rows if row[key] is not None and math.isfinite(row[key]))])
        for label, group in by_label.items():
            values = np.sort([row[key] for row in group if row[key] is not None] or [math.inf])
            x = np.unique([start, *values[np.isfinite(values)], end])
            axes.step(x, 100 * np.searchsorted(values, x, side="right") / len(values), where="post", **lines[label])
        axes.set(xlim=(start, end), ylim=(-3, 103))
    panels.tidy(by_time, "time to solution, as a multiple of the fastest", "problems within that, %")
    panels.tidy(by_gap, f"median {GAP}", "problems within that, %")
    return figure


def _sizes(styles: Styles, rows: list[Row]) -> Figure:
    by_label = grouped(rows, lambda row: row["configuration"])
    figure, (gaps, times) = panels.line_panels({label: styles[label] for label in by_label}, 2)
    sizes = sorted({row["cells"] for row in rows})
    for axes, key, y_label in ((gaps, "gap_percent", GAP), (times, "solve_s", "time per run, s")):
        for number, (label, group) in enumerate(by_label.items()):
            # Moved a little sideways, so that intervals do not hide each other.
            shift = (sizes[-1] / sizes[0]) ** (0.06 * ((number + 0.5) / len(by_label) - 0.5))
            panels.draw_series(
                axes, [row["cells"] * shift for row in group], [row[key] for row in group], styles[label]
            )
        axes.set_xscale("log")
        ticks = sizes if len(sizes) <= 8 else np.unique(np.geomspace(sizes[0], sizes[-1], 6).round().astype(int))
        axes.set_xticks(ticks, [f"{cells:,}" for cells in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        panels.tidy(axes, "cells", y_label)
    panels.logarithmic(times, "y", (row["solve_s"].value for row in rows))
    if missing := sum(row["runs"] - row["valid"] for row in rows):
        gaps.set_title(f"{missing:,} run(s) with no valid answer count as 100%", **Style(REMARK, va="baseline"))
    return figure


# Each figure's drawing, and the tables whose rows it is given.
DRAWINGS: dict[str, tuple[Any, ...]] = {
    "gap": (partial(_estimates, gap_percent=GAP), "summary"),
    "sinr": (partial(_estimates, sinr_db=SINR, throughput_mbps="oriented throughput, Mbit/s"), "summary"),
    "convergence": (_convergence, "convergence"),
    "paired": (_paired, "paired"),
    "reads": (_reads, "reads", "steps"),
    "times": (partial(_times, x_label="median time to solution by whole runs, s"), "times"),
    "read-times": (partial(_times, x_label="median time to solution by single raw reads, s"), "read_times"),
    "profiles": (_profiles, "profiles"),
    "sizes": (_sizes, "sizes"),
}
