"""The trade-off of a penalty weight: valid reads, optimal reads and the best gap, against one weight or over two."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from qslice.report.canvas import colours, new_figure, plain
from qslice.report.heat_maps import draw_heat_map
from qslice.studies.plan import spell_options
from qslice.studies.tuning.findings import Findings
from qslice.studies.tuning.landmarks import family_of_option, is_weight
from qslice.studies.tuning.points import TunedPoint

_COLUMN_IN = 3.5
_MOST_CURVES = 6
_MOST_INTERVALS = 36  # cells of a map that have room for theirs
_BEYOND = 1.6  # a rule this many times outside the sweep is only listed
_CLOSE = 0.035  # of an axis; rules nearer than this share a label
_RULE_COLOUR, _EXACT_COLOUR = "#555555", "#D55E00"
_SMALL = 6.5  # points


def draw_tradeoff(findings: Findings) -> Figure | None:
    """None unless the sweep is of whole reads, and over one weight or over two."""
    axes = findings.space.axes
    names = [name for name in axes if is_weight(name)]
    if not names or not any(point.optimal_percent is not None for point in findings.points):
        return None
    weights = {name: [findings.landmarks.weight_of(name, value) for value in axes[name]] for name in names}
    curves = np.prod([len(values) for name, values in axes.items() if name not in names])
    if len(names) == 1 and any(weight is not None for weight in weights[names[0]]) and curves <= _MOST_CURVES:
        return _draw_curves(findings, names[0], weights[names[0]])
    return _draw_maps(findings, names, weights) if len(names) == len(axes) == 2 else None


def _measures(findings: Findings) -> dict[str, str]:
    best = "optimal" if all(scale.proven for scale in findings.scales) else "best known"
    return {
        "valid_percent": "valid reads, %",
        "optimal_percent": f"{best} reads, %",
        "raw_gap_percent": f"{findings.gap_name} of the best read, %",
    }


def _estimate(point: TunedPoint, measure: str) -> list[float]:
    """The value and its interval. A raw gap's reaches from itself to the worst that a repeat is likely to give."""
    ends = (getattr(point, measure + end, getattr(point, measure)) for end in ("", "_low", "_high"))
    return [np.nan if value is None else value for value in ends]


def _label(name: str) -> str:
    return "weight" + (f" of {plain(family, 24)}" if (family := family_of_option(name)) else "")


def _draw_curves(findings: Findings, name: str, weights: Sequence[float | None]) -> Figure:
    figure, measures = new_figure(_COLUMN_IN, 5.6), _measures(findings)
    panels, values = figure.subplots(len(measures), sharex=True), findings.space.axes[name]
    curves: dict[str, list[tuple[float | None, TunedPoint]]] = defaultdict(list)
    for point in findings.points:
        others = {key: value for key, value in point.values.items() if key != name}
        curves[plain(spell_options(others), 30)].append((weights[values.index(point.values[name])], point))
    numbers = sorted(weight for weight in weights if weight is not None)
    for axes, (measure, title) in zip(panels, measures.items(), strict=True):
        for (label, points), colour in zip(curves.items(), colours(len(curves)), strict=True):
            fixed = np.array(
                sorted([weight, *_estimate(point, measure)] for weight, point in points if weight is not None)
            )
            for weight, value, low, high in [fixed.T] if len(fixed) else ():
                axes.plot(weight, value, "o-", color=colour, markersize=3, linewidth=1.2, label=label)
                axes.fill_between(weight, low, high, color=colour, alpha=0.18, linewidth=0)
            for point in (point for weight, point in points if weight is None):
                level = _estimate(point, measure)[0]
                axes.axhline(
                    level, color=colour, linestyle="--", linewidth=1, label=f"{label} {point.values[name]}".strip()
                )
        axes.set_ylabel(title.replace(" of the", " of\nthe"), fontsize=8)
        axes.tick_params(labelsize=7)
        axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
    if numbers[0] > 0 and numbers[-1] > 4 * numbers[0]:
        panels[0].set_xscale("log")
    panels[-1].set_xlabel(_label(name), fontsize=8)
    if any(not line.get_label().startswith("_") for line in panels[0].lines):
        panels[0].legend(fontsize=_SMALL, frameon=False)
    rules = findings.landmarks.rule_weights(name)
    inside = {rule: weight for rule, weight in rules.items() if numbers[0] / _BEYOND <= weight <= numbers[-1] * _BEYOND}
    _mark_weights(panels, inside)
    notes = ["Bands are 95% intervals; the gap's is the most that a repeat is likely to give."]
    if least := (findings.ground_state or {}).get("least_weight"):
        for axes in panels if numbers[0] / _BEYOND <= least <= numbers[-1] * _BEYOND else ():
            axes.axvline(least, color=_EXACT_COLOUR, linewidth=1.2)
        notes.append(f"The ground state is valid above {least:.4g} (orange).")
    _add_notes(figure, notes, {rule: _short(weight) for rule, weight in rules.items() if rule not in inside})
    return figure


def _mark_weights(panels: Sequence[Axes], rules: Mapping[str, float]) -> None:
    for axes in panels:
        for weight in rules.values():
            axes.axvline(weight, color=_RULE_COLOUR, linestyle=":", linewidth=0.8)
    top, groups = panels[0], list[list[str]]()
    top.autoscale_view()
    place = {rule: (top.transScale + top.transLimits).transform((weight, 0))[0] for rule, weight in rules.items()}
    for rule in sorted(rules, key=place.__getitem__):
        if groups and place[rule] - place[groups[-1][0]] < _CLOSE:
            groups[-1].append(rule)
        else:
            groups.append([rule])
    for group in groups:
        style: dict[str, Any] = {"rotation": 90, "fontsize": _SMALL, "ha": "center", "va": "bottom"}
        top.text(rules[group[0]], 1.02, ", ".join(group), transform=top.get_xaxis_transform(), **style)


def _draw_maps(findings: Findings, names: Sequence[str], weights: Mapping[str, Sequence[float | None]]) -> Figure:
    points, levels = findings.points, {name: findings.space.axes[name] for name in names}
    measures = _measures(findings)
    if any(point.repaired_gap_percent is not None for point in points):
        measures["gap_percent"] = f"{findings.gap_name} after the classical steps, %"
    figure = new_figure(_COLUMN_IN, 0.7 + 2.25 * len(measures))
    by_option = [findings.landmarks.rule_weights(name) for name in names]
    rules = {rule: (weight, by_option[1][rule]) for rule, weight in by_option[0].items() if rule in by_option[1]}
    places = {rule: tuple(map(_place, pair, weights.values())) for rule, pair in rules.items()}
    inside = {rule: place for rule, place in places.items() if not np.isnan(place).any()}
    valid_grounds = [point for point, row in zip(points, findings.rows(), strict=True) if row.get("ground_state_valid")]
    for axes, (measure, title) in zip(figure.subplots(len(measures)), measures.items(), strict=True):
        cells = [([point.values[name] for name in names], getattr(point, measure)) for point in points]
        largest = max((value for _, value in cells if value is not None), default=0)
        is_share, pattern = "gap" not in measure, ".0f" if largest >= 20 else ".1f"
        limits = (0, 100) if measure == "valid_percent" else None
        draw_heat_map(axes, levels, cells, higher_is_better=is_share, limits=limits, pattern=pattern)
        if len(points) <= _MOST_INTERVALS and measure != "gap_percent":
            _add_intervals(axes, [_estimate(point, measure) for point in points])
        for point in valid_grounds:
            across, up = (levels[name].index(point.values[name]) for name in names)
            axes.add_patch(
                Rectangle((across - 0.47, up - 0.47), 0.94, 0.94, fill=False, color=_EXACT_COLOUR, linewidth=0.8)
            )
        _mark_places(axes, inside)
        axes.set_title(title, fontsize=8.5)
        axes.set_xlabel(_label(names[0]), fontsize=8)
        axes.set_ylabel(_label(names[1]), fontsize=8)
    if inside:
        style: dict[str, Any] = {"fontsize": _SMALL, "frameon": False, "handletextpad": 0, "columnspacing": 0.6}
        figure.axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1.1), ncols=4, **style)
    widest = max(np.nan_to_num(np.abs(np.diff(_estimate(point, "valid_percent")[::2])[0])) for point in points)
    notes = (
        ["Small figures are 95% intervals."]
        if len(points) <= _MOST_INTERVALS
        else [f"95% intervals of the shares reach up to {widest:.0f} points to a side."]
    )
    notes += ["The ground state is valid in the orange frames."] if valid_grounds else []
    _add_notes(
        figure, notes, {rule: f"({_short(a)}, {_short(b)})" for rule, (a, b) in rules.items() if rule not in inside}
    )
    return figure


def _place(weight: float, levels: Sequence[float | None]) -> float:
    """Where a weight falls among a map's rows or columns, or NaN."""
    known = sorted((np.log(level), place) for place, level in enumerate(levels) if level)
    if len(known) < 2:
        return np.nan
    logs, places = np.array(known).T
    margins = np.diff(logs)[[0, -1]] * 0.45
    turns = np.sign(np.diff(places))[[0, -1]] * 0.45
    logs, places = (
        [logs[0] - margins[0], *logs, logs[-1] + margins[1]],
        [places[0] - turns[0], *places, places[-1] + turns[1]],
    )
    return float(np.interp(np.log(weight), logs, places, left=np.nan, right=np.nan))


def _add_intervals(axes: Axes, estimates: Sequence[Sequence[float]]) -> None:
    for text, (_, low, high) in zip(list(axes.texts), estimates, strict=True):
        if not np.isnan(high):
            across, up = text.get_position()
            text.set(position=(across, up + 0.14), fontsize=7)
            axes.text(
                across, up - 0.25, f"{low:.0f}–{high:.0f}", ha="center", va="center", fontsize=5, color=text.get_color()
            )


def _mark_places(axes: Axes, places: Mapping[str, tuple[float, ...]]) -> None:
    """Rules at one place share a mark."""
    for (place, rules), marker in zip(
        groupby(sorted(places, key=places.__getitem__), places.__getitem__), "oDs^v<>", strict=False
    ):
        style: dict[str, Any] = {"color": "white", "markeredgecolor": "black", "markersize": 4, "markeredgewidth": 0.7}
        axes.plot(*place, marker, label=", ".join(rules), **style)


def _short(weight: float) -> str:
    return f"{float(f'{weight:.3g}'):g}"


def _add_notes(figure: Figure, notes: Sequence[str], outside: Mapping[str, str]) -> None:
    listed = ["Rules outside the sweep: " + "; ".join(f"{rule} {weight}" for rule, weight in outside.items()) + "."]
    figure.supxlabel(fill(" ".join([*notes, *(listed if outside else ())]), 66), fontsize=_SMALL)
