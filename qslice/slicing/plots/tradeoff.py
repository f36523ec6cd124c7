"""The figure of `--tradeoff`: inter-numerology against inter-cell interference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qslice.report.canvas import colours, new_figure, plain
from qslice.report.terminal import number
from qslice.slicing.studies.tradeoff import Tradeoff, TradeoffPoint

_CROWDED = 0.035  # points closer than this part of the axes share a label


def draw_tradeoff(name: str, tradeoff: Tradeoff) -> Figure:
    figure = new_figure(7.2, 5.6)
    axes = figure.subplots()
    blue, orange, green = colours(3)
    physical, heuristic = (_both_ways(point)[0] for point in (tradeoff.physical, tradeoff.heuristic))
    # The paper's objective cannot tell an allocation from its mirror image, so a solver returns either by chance.
    paper, worse = zip(*map(_both_ways, tradeoff.paper), strict=True)
    axes.plot(*_percent(paper), "o-", color=blue, label=f"the paper's objective, α from 0 to 1: {_status(paper[0])}")
    if worse != paper:
        label = "the same with the band mirrored, which that objective rates equally"
        axes.plot(*_percent(worse), "o--", color=blue, markerfacecolor="white", linewidth=0.8, zorder=1.9, label=label)
    axes.plot(
        *_percent([physical]),
        "*",
        color=green,
        markersize=20,
        zorder=1.95,
        label=f"the physical objective: {_status(physical)}; {_sinr(physical)}",
    )
    axes.plot(
        *_percent([heuristic]),
        "s",
        color=orange,
        markersize=8,
        label=f"Algorithm 1, the better way round; {_sinr(heuristic)}",
    )
    axes.margins(0.14)
    axes.set(xlim=(max(0, axes.get_xlim()[0]), axes.get_xlim()[1]), ylim=axes.get_ylim())
    same_total = "the same INI + ICI as the physical point"
    axes.axline(tuple(_percent([physical])[:, 0]), slope=-1, color=green, linestyle=":", linewidth=1, label=same_total)
    _label_alphas(axes, paper, blue)
    axes.set_xlabel("mean inter-numerology interference, INI (% of the signal)")
    axes.set_ylabel("mean inter-cell interference, ICI (% of the signal)")
    axes.set_title(plain(name, 70), fontweight="bold")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", frameon=False, fontsize=9)
    return figure


def _both_ways(point: TradeoffPoint) -> tuple[TradeoffPoint, TradeoffPoint]:
    """The point and its mirror image, the one with less INI first."""
    image = point if point.mirrored_ini is None else replace(point, ini=point.mirrored_ini)
    return (point, image) if point.ini <= image.ini else (image, point)


def _percent(points: Sequence[TradeoffPoint]) -> np.ndarray:
    return 100 * np.array([(point.ini, point.ici) for point in points]).T


def _sinr(point: TradeoffPoint) -> str:
    return f"oriented SINR {number(point.oriented_sinr_db, '.2f')} dB"


def _status(point: TradeoffPoint) -> str:
    return f"{'optimum, proven' if point.optimal else 'best found'} by {point.solver}"


def _label_alphas(axes: Axes, points: Sequence[TradeoffPoint], colour: str) -> None:
    places = _percent(points).T
    scaled = places / [np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())]
    groups: dict[int, list[int]] = {}
    for index, place in enumerate(scaled):
        near = (first for first in groups if np.hypot(*(scaled[first] - place)) < _CROWDED)
        groups.setdefault(next(near, index), []).append(index)
    for first, members in groups.items():
        alphas = [f"{points[index].alpha:g}" for index in members]
        unbroken = len(members) > 2 and members[-1] - first == len(members) - 1
        text = f"{alphas[0]} to {alphas[-1]}" if unbroken else ", ".join(alphas)
        axes.annotate(f"α = {text}", places[first], (7, 4), textcoords="offset points", color=colour, fontsize=8)
