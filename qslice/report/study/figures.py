"""The figures of a study's report. What cannot be drawn, such as an unbounded time, is written in its place."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qslice.report.canvas import colours
from qslice.report.study import panels
from qslice.report.study.panels import MARKERS, REMARK, SINR, VALID_READS, Style
from qslice.report.study.tables import ReportTable
from qslice.studies.analysis.reads import STEPS, WHOLE
from qslice.studies.analysis.sample import MOST_COMPARED, Row, StudySample
from qslice.studies.plan import grouped


class _Look(NamedTuple):
    """What all the figures of a study share."""

    styles: Mapping[str, Style]  # by configuration
    gap: str  # its name


def study_drawings(sample: StudySample, tables: Mapping[str, ReportTable]) -> dict[str, Callable[[], Figure]]:
    """By the name of its files, each figure for which the study has something to show."""
    look = _Look(panels.series_styles(list(sample.by_label)[:MOST_COMPARED]), sample.gap_name)
    left_out = sample.by_label.keys() - look.styles.keys()
    found: dict[str, Callable[[], Figure]] = {}
    for name, (drawing, *sources) in DRAWINGS.items():
        rows = [[row for row in tables[source].rows if row["configuration"] not in left_out] for source in sources]
        if name == "scaling":
            rows = [[row for row in rows[0] if row["fitted_sizes"] > 1]]
        if sample.problems and rows[0] and (name != "sinr" or sample.has_radio):
            found[name] = partial(drawing, look, *rows)
    return found


def _estimates(look: _Look, rows: list[Row], **x_labels: str) -> Figure:
    figure, stacked = panels.row_panels([row["configuration"] for row in rows], *x_labels.values())
    shortfalls = [f"{row['valid']:,}/{row['runs']:,} valid" if row["valid"] < row["runs"] else "" for row in rows]
    for axes, key in zip(stacked, x_labels, strict=True):
        for y, row in enumerate(rows):
            panels.draw_estimate(axes, y, row[key], look.styles[row["configuration"]]["color"])
        panels.add_remarks(axes, shortfalls)
    return figure


def _gap(look: _Look, rows: list[Row]) -> Figure:
    return _estimates(look, rows, gap_percent=f"{look.gap}, %")


def _paired(look: _Look, rows: list[Row]) -> Figure:
    figure = _estimates(look, rows, gap_points="gap − heuristic's, points", sinr_db="SINR − heuristic's, dB")
    for axes in figure.axes:
        axes.axvline(0, color="#555555", linewidth=0.8, zorder=1)
    return figure


def _convergence(look: _Look, rows: list[Row]) -> Figure:
    by_label = grouped(rows, lambda row: row["configuration"])
    figure, (axes,) = panels.line_panels({label: look.styles[label] for label in by_label})
    end_s = panels.logarithmic(axes, "x", (row["seconds"] for row in rows))
    panels.gap_scale(axes, "y")
    for label, curve in by_label.items():
        style, seconds = look.styles[label], [row["seconds"] for row in curve]
        value, low, high = np.array([row["gap_percent"][:3] for row in curve], dtype=float).T
        axes.fill_between(seconds, low, high, step="post", color=style["color"], alpha=0.08, linewidth=0)
        axes.step(seconds, value, where="post", markevery=[len(seconds) - 1], clip_on=False, **style)
        axes.hlines(value[-1], seconds[-1], end_s, color=style["color"], linewidth=0.5, alpha=0.6)
    axes.set_ylim(-0.08, max(10, 1.5 * max(row["gap_percent"].value for row in rows)))
    panels.tidy(axes, "time, s", f"mean {look.gap}, %")
    return figure


def _reads(look: _Look, rows: list[Row], steps: Sequence[Row]) -> Figure:
    place = {(row["configuration"], row["reads_of"]): y for y, row in enumerate(rows)}
    labels = [label if kind == WHOLE else f"{label} ({kind})" for label, kind in place]
    by_step = grouped(steps, lambda row: row["step"])
    used = [style for style in zip(STEPS.values(), colours(len(STEPS)), MARKERS, strict=False) if style[0] in by_step]
    legend = [Line2D([], [], color=colour, marker=marker, markersize=3.5, label=step) for step, colour, marker in used]
    figure, (valid, gaps) = panels.row_panels(
        labels, VALID_READS, f"{look.gap}, %", least_row_in=0.075 * len(used), legend=legend
    )
    for y, row in enumerate(rows):
        panels.draw_estimate(valid, y, row["valid_reads_percent"], "#333333")
    valid.set(xlim=(-5, 105), xticks=range(0, 101, 25))
    for number, (step, colour, marker) in enumerate(used):
        offset = 0.8 * ((number + 0.5) / len(used) - 0.5)
        for row in by_step[step]:
            y_place = place[row["configuration"], row["reads_of"]] + offset
            panels.draw_estimate(gaps, y_place, row["gap_percent"], colour, marker)
    for axes in (valid, gaps):
        for y in range(0, len(rows), 2):
            axes.axhspan(y - 0.5, y + 0.5, color="#F5F5F5", linewidth=0, zorder=0)
    missed = [(row["runs"] - row["runs_with_valid_read"], row["runs"]) for row in rows]
    panels.add_remarks(valid, [f"none in\n{count:,}/{runs:,} runs" if count else "" for count, runs in missed])
    return figure


def _times(look: _Look, rows: list[Row], x_label: str) -> Figure:
    figure, (axes,) = panels.row_panels([row["configuration"] for row in rows], x_label)
    estimates = [row["time_to_solution_s"] for row in rows]
    edge = panels.logarithmic(axes, "x", (end for estimate in estimates for end in estimate[:3]))
    for y, (row, estimate) in enumerate(zip(rows, estimates, strict=True)):
        colour = look.styles[row["configuration"]]["color"]
        panels.draw_estimate(axes, y, estimate, colour)
        if estimate.high == math.inf:
            ends = [np.clip(estimate.low, axes.get_xlim()[0], edge), edge]  # runs that all failed give a low of 0
            axes.plot(
                ends, [y, y], color=colour, linewidth=1.1, marker=">", markersize=3.5, markevery=[1], clip_on=False
            )
    missed = [f" {row['unreached']:,}/{row['problems']:,} missed" if row["unreached"] else "" for row in rows]
    panels.add_remarks(axes, missed)
    return figure


def _profiles(look: _Look, rows: list[Row]) -> Figure:
    by_label = grouped(rows, lambda row: row["configuration"])
    lines: dict[str, Style] = {
        label: style | {"marker": ""} for label, style in look.styles.items() if label in by_label
    }
    figure, (by_time, by_gap) = panels.line_panels(lines, 2, share_x=False)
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
    panels.tidy(by_gap, f"median {look.gap}, %", "problems within that, %")
    return figure


def _sizes(look: _Look, rows: list[Row]) -> Figure:
    by_label = grouped(rows, lambda row: row["configuration"])
    figure, (gaps, times) = panels.line_panels({label: look.styles[label] for label in by_label}, 2)
    unit = "variables" if rows[0]["cells"] is None else "cells"
    sizes = sorted({row[unit] for row in rows})
    for axes, key in ((gaps, "gap_percent"), (times, "solve_s")):
        for number, (label, group) in enumerate(by_label.items()):
            # Moved a little sideways, so that intervals do not hide each other.
            shift = (sizes[-1] / sizes[0]) ** (0.06 * ((number + 0.5) / len(by_label) - 0.5))
            x = [row[unit] * shift for row in group]
            panels.draw_series(axes, x, [row[key] for row in group], look.styles[label])
    panels.size_axis(times, sizes)
    panels.logarithmic(times, "y", (row["solve_s"].value for row in rows))
    panels.tidy(gaps, "", f"{look.gap}, %")
    panels.tidy(times, unit, "time per run, s")
    return figure


def _scaling(_: _Look, rows: list[Row]) -> Figure:
    """The two kinds of time to solution cannot be compared, so each has a panel of its own."""
    all_series = list(grouped(rows, lambda row: row["configuration"]).values())[:MOST_COMPARED]
    styles = panels.series_styles(_with_exponent(series[0]) for series in all_series)
    by_basis = grouped(all_series, lambda series: series[0]["basis"])
    figure, stacked = panels.line_panels(styles, len(by_basis))
    for axes, (basis, its_series) in zip(stacked, by_basis.items(), strict=True):
        ends_s = (end for series in its_series for row in series for end in row["time_to_solution_s"][:3])
        top_s = panels.logarithmic(axes, "y", ends_s)
        for series in its_series:
            _draw_power_law(axes, series, styles[_with_exponent(series[0])], top_s)
        panels.tidy(axes, "variables" if axes is stacked[-1] else "", f"time to solution\nby {basis}, s")
    panels.size_axis(stacked[-1], (row["variables"] for row in rows))
    notes = {
        "hollow: best sweeps at the edge": any(row["sweeps_at_edge"] for row in rows),
        "arrow: unbounded": any(row["fitted_sizes"] < row["sizes"] for row in rows),
    }
    stacked[0].set_title("; ".join(note for note, applies in notes.items() if applies), **REMARK)
    return figure


def _draw_power_law(axes: Axes, series: Sequence[Row], style: Style, top_s: float) -> None:
    x, colour = np.array([row["variables"] for row in series]), style["color"]
    value, low, high = np.array([row["time_to_solution_s"][:3] for row in series], dtype=float).T
    axes.vlines(x, np.minimum(low, top_s), np.minimum(high, top_s), color=colour, linewidth=0.8, alpha=0.6)
    for row, place, time_s in zip(series, x, value, strict=True):
        face = "white" if row["sweeps_at_edge"] else colour
        mark = {"markerfacecolor": face} if math.isfinite(time_s) else {"marker": r"$\uparrow$", "markersize": 6}
        axes.plot(place, min(time_s, top_s), clip_on=False, zorder=3, **style | mark)
    if (exponent := series[0]["exponent"].value) is not None:
        solved = np.isfinite(value)
        factor = np.exp(np.mean(np.log(value[solved] / x[solved] ** exponent)))
        axes.plot(x[solved], factor * x[solved] ** exponent, **Style(style, marker=""))


def _with_exponent(row: Row) -> str:
    value, _, high, _ = row["exponent"]
    if value is None:
        return row["configuration"]
    margin = "(no interval)" if high is None or math.isinf(high) else f"± {high - value:.1f}"
    return f"{row['configuration']}: exponent {value:.1f} {margin}".replace("exponent -", "exponent −")


# Each figure's drawing, and the tables whose rows it is given.
DRAWINGS: dict[str, tuple[Any, ...]] = {
    "gap": (_gap, "summary"),
    "sinr": (partial(_estimates, sinr_db=SINR, throughput_mbps="throughput, Mbit/s"), "summary"),
    "convergence": (_convergence, "convergence"),
    "paired": (_paired, "paired"),
    "reads": (_reads, "reads", "steps"),
    "times": (partial(_times, x_label="time to solution\nby whole runs, s"), "times"),
    "read-times": (partial(_times, x_label="time to solution\nby raw reads, s"), "read_times"),
    "profiles": (_profiles, "profiles"),
    "sizes": (_sizes, "sizes"),
    "scaling": (_scaling, "scaling"),
}
