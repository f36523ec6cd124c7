"""A figure for each option that a study sweeps, and heat maps for each two that it sweeps together."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise

from matplotlib.figure import Figure

from qslice.report.canvas import new_figure
from qslice.report.heat_maps import draw_heat_map, is_number, label_ticks, ordered_values
from qslice.report.study import panels
from qslice.report.study.panels import GAP, SINR, WIDTH_IN
from qslice.report.study.tables import ReportTable
from qslice.studies.analysis.sample import MOST_COMPARED, Row, StudySample
from qslice.studies.plan import grouped

_MOST_UNSWEPT = 3
_MOST_MAP_ROWS = 8
_LOG_SPAN = 8  # values that differ by this factor are spaced by their logarithms
_CLOSEST_TICKS = 0.07  # of the axis; if values would stand closer than this, they are spaced evenly


def axis_drawings(sample: StudySample, tables: Mapping[str, ReportTable]) -> dict[str, Callable[[], Figure]]:
    drawings: dict[str, Callable[[], Figure]] = {}
    by_solver = grouped(sample.plan.configurations, lambda how: how.solver).values()
    lone = {group[0].label: group[0].options for group in by_solver if len(group) == 1}
    for option, rows in grouped(tables["axes"].rows, lambda row: row["option"]).items():
        unswept = [row for row in tables["summary"].rows if option not in lone.get(row["configuration"], [option])]
        drawings[_file_name(option)] = partial(_lines, option, rows, unswept[:_MOST_UNSWEPT])
    for pair, rows in grouped(tables["axis_pairs"].rows, lambda row: (row["option"], row["second_option"])).items():
        drawings[_file_name(*pair)] = partial(_heat_maps, pair, rows)
    return drawings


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


def _lines(option: str, rows: list[Row], unswept: Sequence[Row]) -> Figure:
    by_series = dict(list(grouped(rows, lambda row: row["series"]).items())[:MOST_COMPARED])
    styles = panels.series_styles([*by_series, *(row["configuration"] for row in unswept)])
    levels = ordered_values([row["value"] for row in rows])
    places, is_ordered = _places(levels), all(map(is_number, levels))
    for name, style in styles.items():
        if name not in by_series:
            style.update(marker="", linewidth=0.9)
        elif not is_ordered:  # a line between two rules would mean nothing
            style.update(linestyle="")
    figure, columns = panels.line_panels(styles, 3, 2.9)
    measures = {"gap_percent": GAP, "sinr_db": SINR, "solve_s": "time per run, s"}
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
        label_ticks(axes, "x", option, levels, places)
        axes.set_xlim(-0.12, 1.12)
    panels.logarithmic(columns[-1], "y", (row["solve_s"].value for row in rows))
    return figure


def _heat_maps(pair: tuple[str, str], rows: list[Row]) -> Figure:
    by_series = dict(list(grouped(rows, lambda row: row["series"]).items())[:_MOST_MAP_ROWS])
    figure = new_figure(WIDTH_IN, 0.1 + 2.9 * len(by_series))
    for columns, (name, group) in zip(
        figure.subplots(len(by_series), 2, squeeze=False), by_series.items(), strict=True
    ):
        keys = ("value", "second_value")
        levels = {option: ordered_values([row[key] for row in group]) for option, key in zip(pair, keys, strict=True)}
        for axes, measure, title in zip(columns, ("gap_percent", "sinr_db"), (GAP, SINR), strict=True):
            cells = [([row[key] for key in keys], row[measure].value) for row in group]
            known = [row[measure].value for row in rows if row[measure].value is not None] or [0.0]
            is_sinr = measure == "sinr_db"
            limits, pattern = (min(known), max(known)), ".2f" if is_sinr else ".1f"
            draw_heat_map(axes, levels, cells, higher_is_better=is_sinr, limits=limits, pattern=pattern)
            axes.set_title(f"{panels.wrapped(name)}\n{title}", fontsize=9)
    return figure
