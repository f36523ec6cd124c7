"""A figure for each option that a study sweeps, and heat maps for each two that it sweeps together."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qslice.report.canvas import new_figure
from qslice.report.heat_maps import draw_heat_map, is_number, label_ticks, ordered_values, value_label
from qslice.report.study import panels
from qslice.report.study.panels import LABEL_PT, SINR, TICK_PT, VALID_READS, WIDTH_IN
from qslice.report.study.tables import ReportTable
from qslice.studies.analysis.sample import MOST_COMPARED, Row, StudySample
from qslice.studies.plan import grouped

_MOST_UNSWEPT = 3
_MOST_MAPPED_SERIES = 6
_LOG_SPAN = 8  # values that differ by this factor are spaced by their logarithms
_CLOSEST_TICKS = 0.1  # of the axis; if values would stand closer than this, they are spaced evenly


class AxisDrawing(NamedTuple):
    caption: str
    draw: Callable[[], Figure]


def axis_drawings(sample: StudySample, tables: Mapping[str, ReportTable]) -> dict[str, AxisDrawing]:
    """By the name of its files."""
    if not sample.problems:
        return {}
    measures = {"gap_percent": f"{sample.gap_name}, %", "valid_reads_percent": VALID_READS, "sinr_db": SINR}
    drawings = {}
    by_solver = grouped(sample.plan.configurations, lambda how: how.solver).values()
    lone = {group[0].label: group[0].options for group in by_solver if len(group) == 1}
    for option, rows in grouped(tables["axes"].rows, lambda row: row["option"]).items():
        unswept = [row for row in tables["summary"].rows if option not in lone.get(row["configuration"], [option])]
        shown = _measured(measures | {"solve_s": "time per run, s"}, rows)
        caption = f"Means against {option}. Thin level lines are solvers with no swept option."
        drawings[_file_name(option)] = AxisDrawing(
            caption, partial(_lines, option, shown, rows, unswept[:_MOST_UNSWEPT])
        )
        if option == "move_cost" and any(row["moved_rbs"].value is not None for row in rows):
            caption = "SINR against the base RBs moved from the previous plan. Numbers are the cost of moving one."
            drawings["replanning"] = AxisDrawing(caption, partial(_replanning, rows))
    for pair, rows in grouped(tables["axis_pairs"].rows, lambda row: (row["option"], row["second_option"])).items():
        by_series = list(grouped(rows, lambda row: row["series"]).items())[:_MOST_MAPPED_SERIES]
        for number, (series, group) in enumerate(by_series, 1):
            caption = f"Means of {series} against {' and '.join(pair)}. Light is better."
            name = _file_name(*pair) if number == 1 else _file_name(*pair, str(number))
            drawings[name] = AxisDrawing(caption, partial(_heat_maps, pair, _measured(measures, rows), group, rows))
    return drawings


def _measured(measures: Mapping[str, str], rows: Sequence[Row]) -> dict[str, str]:
    """The gap, and those of the other measures that some row has."""
    return {
        key: label
        for key, label in measures.items()
        if key == "gap_percent" or any(row[key].value is not None for row in rows)
    }


def _file_name(*options: str) -> str:
    """A user's own function may take options of any name."""
    return "-".join(["axis", *(re.sub(r"\W", "_", option, flags=re.ASCII)[:60] for option in options)])


def _places(levels: Sequence[object]) -> list[float]:
    """From 0 to 1."""
    even = [place / (len(levels) - 1) for place in range(len(levels))]
    numbers = [float(level) for level in levels if is_number(level)]  # type: ignore[arg-type]
    if len(numbers) < len(levels):
        return even
    if numbers[0] > 0 and numbers[-1] / numbers[0] >= _LOG_SPAN:
        numbers = [math.log(number) for number in numbers]
    places = [(number - numbers[0]) / (numbers[-1] - numbers[0]) for number in numbers]
    closest = min(high - low for low, high in pairwise(places))
    return places if closest >= min(_CLOSEST_TICKS, even[1] / 2) else even


def _lines(option: str, measures: Mapping[str, str], rows: list[Row], unswept: Sequence[Row]) -> Figure:
    by_series = dict(list(grouped(rows, lambda row: row["series"]).items())[:MOST_COMPARED])
    styles = panels.series_styles([*by_series, *(row["configuration"] for row in unswept)])
    levels = ordered_values([row["value"] for row in rows])
    places, is_ordered = _places(levels), all(map(is_number, levels))
    for name, style in styles.items():
        if name not in by_series:
            style.update(marker="", linewidth=0.7)
        elif not is_ordered:  # a line between two rules would mean nothing
            style.update(linestyle="")
    figure, columns = panels.line_panels(styles, len(measures))
    for axes, (key, y_label) in zip(columns, measures.items(), strict=True):
        for number, (name, group) in enumerate(by_series.items()):
            shift = 0.06 * ((number + 0.5) / len(by_series) - 0.5)  # so that intervals do not hide each other
            group = sorted(group, key=lambda row: levels.index(row["value"]))
            x = [places[levels.index(row["value"])] + shift for row in group]
            panels.draw_series(axes, x, [row[key] for row in group], styles[name])
        for row in unswept:
            if key != "solve_s" and row[key].value is not None and row["configuration"] not in by_series:
                axes.axhline(row[key].value, **styles[row["configuration"]])
        panels.tidy(axes, "", y_label)
        if key == "solve_s":
            panels.logarithmic(axes, "y", (row[key].value for row in rows))
    label_ticks(columns[-1], "x", option, levels, places)
    columns[-1].set_xlim(-0.1, 1.1)
    _shrink_text(columns[-1])
    figure.align_ylabels()
    return figure


def _shrink_text(axes: Axes) -> None:
    axes.tick_params(labelsize=TICK_PT)
    for text in (axes.xaxis.label, axes.yaxis.label):
        text.set_fontsize(LABEL_PT)


def _replanning(rows: Sequence[Row]) -> Figure:
    known = [row for row in rows if row["moved_rbs"].value is not None and row["sinr_db"].value is not None]
    by_series = dict(list(grouped(known, lambda row: row["series"]).items())[:MOST_COMPARED])
    styles = panels.series_styles(by_series)
    figure, (axes,) = panels.line_panels(styles)
    for number, (name, group) in enumerate(by_series.items()):
        group = sorted(group, key=lambda row: row["value"])
        moved = [row["moved_rbs"].value for row in group]
        panels.draw_series(axes, moved, [row["sinr_db"] for row in group], styles[name])
        for place, same in grouped(group, lambda row: (row["moved_rbs"].value, row["sinr_db"].value)).items():
            costs = "–".join(dict.fromkeys(value_label(row["value"]) for row in (same[0], same[-1])))
            text: panels.Style = {"fontsize": 6, "color": styles[name]["color"], "textcoords": "offset points"}
            axes.annotate(costs, place, (3, 4 if number % 2 else -8), **text)
    means_db = [row["sinr_db"].value for row in known] or [0.0]
    margin_db = max(0.1, (max(means_db) - min(means_db)) / 2)  # the interval of a few seeds would flatten the curve
    axes.set(xmargin=0.1, ylim=(min(means_db) - margin_db, max(means_db) + margin_db))
    panels.tidy(axes, "base RBs moved", "mean SINR, dB")
    return figure


def _heat_maps(pair: tuple[str, str], measures: Mapping[str, str], rows: list[Row], all_series: list[Row]) -> Figure:
    """Every series has the same scale of colours."""
    figure, keys = new_figure(WIDTH_IN, 2.1 * len(measures)), ("value", "second_value")
    levels = {option: ordered_values([row[key] for row in rows]) for option, key in zip(pair, keys, strict=True)}
    for axes, (measure, title) in zip(
        figure.subplots(len(measures), squeeze=False)[:, 0], measures.items(), strict=True
    ):
        cells = [([row[key] for key in keys], row[measure].value) for row in rows]
        known = [row[measure].value for row in all_series if row[measure].value is not None] or [0.0]
        pattern = ".2f" if measure == "sinr_db" else ".0f" if max(known) >= 20 else ".1f"
        limits = min(known), max(known)
        draw_heat_map(axes, levels, cells, higher_is_better=measure != "gap_percent", limits=limits, pattern=pattern)
        axes.set_title(title, fontsize=LABEL_PT)
    for axes in figure.axes:
        _shrink_text(axes)
    return figure
