"""Heat maps over the values of one or two options, as a sweep's picture and a study's report both draw them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from qslice.report.canvas import plain
from qslice.studies.plan import spell_value

_MOST_LABELLED_CELLS = 150
_MOST_TICKS = 10
_TICK_CHARACTERS = 34  # that fit side by side under a panel


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def value_label(value: Any) -> str:
    return f"{value:g}" if is_number(value) else plain(spell_value(value), 18)


def ordered_values(values: Sequence[Any]) -> list[Any]:
    """Each once: numbers in rising order, and then the others as they came."""
    distinct = list({spell_value(value): value for value in values}.values())
    return sorted(distinct, key=lambda value: (0, value) if is_number(value) else (1, 0))


def label_ticks(
    axes: Axes, which: str, name: str, levels: Sequence[Any], places: Sequence[float] | None = None
) -> None:
    axis, step = getattr(axes, f"{which}axis"), -(-len(levels) // _MOST_TICKS)
    labels = [value_label(level) for level in levels[::step]]
    is_crowded = which == "x" and len(labels) * (1 + max(map(len, labels))) > _TICK_CHARACTERS
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks((places or range(len(levels)))[::step], labels, fontsize=8, **slant)
    axis.set_label_text(plain(name), fontsize=9)


def draw_heat_map(
    axes: Axes,
    levels: Mapping[str, Sequence[Any]],
    cells: Sequence[tuple[Sequence[Any], float | None]],
    *,
    higher_is_better: bool,
    limits: tuple[float, float] | None = None,
    pattern: str = ".0f",
) -> None:
    """`cells` have a value of each option in `levels`, and a measure. Light is good; grey has no measure."""
    measures = np.full(([len(values) for values in levels.values()] + [1, 1])[:2], np.nan)
    known = [measure for _, measure in cells if measure is not None] or [0.0]
    low, high = limits or (min(known), max(known))
    high = high if high > low else low + 1
    palette = colormaps["viridis" if higher_is_better else "viridis_r"].with_extremes(bad="#E4E4E4")
    for values, measure in cells:
        across, up = (
            [list(among).index(value) for among, value in zip(levels.values(), values, strict=True)] + [0, 0]
        )[:2]
        measures[across, up] = np.nan if measure is None else measure
        if measures.size <= _MOST_LABELLED_CELLS:
            is_dark = measure is not None and sum(palette((measure - low) / (high - low))[:2]) < 0.8
            text = "none" if measure is None else format(measure, pattern)
            size = 8 if len(measures) * len(text) <= 24 else 6
            axes.text(across, up, text, ha="center", va="center", fontsize=size, color="white" if is_dark else "black")
    image = axes.imshow(measures.T, cmap=palette, vmin=low, vmax=high, origin="lower", aspect="auto")
    axes.figure.colorbar(image, ax=axes).ax.tick_params(labelsize=8)
    axes.set(xticks=[], yticks=[])
    for which, (name, values) in zip("xy", levels.items(), strict=False):
        label_ticks(axes, which, name, values)
