"""Drawing a network's cells and links, at a size that suits how densely they stand."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from qslice.core.arrays import Floats, Ints
from qslice.report.canvas import plain
from qslice.slicing.model.problem import Problem
from qslice.slicing.plots.map_places import MapPlaces, Window
from qslice.slicing.radio.coupling import group_sites

_NARROWEST_DEG, _WIDEST_DEG = 12.0, 100.0
_ARC_POINTS = 41
_MOST_NAMED_CELLS = 60
_MOST_SPACIOUS_CELLS = 300  # with more, the cells' colours take precedence over the links
_MOST_LINKS = 30_000  # the strongest; more would only be a grey wash
_NAME_POINTS = 7.0
_FRAME_COLOUR = "#C02020"


def _sector_widths_deg(site_of: Ints, azimuths_deg: Floats) -> Floats:
    """A wedge stops short of the nearest other one of its site."""
    widths_deg = np.full(len(site_of), _WIDEST_DEG)
    sectors = np.flatnonzero(~np.isnan(azimuths_deg))
    sectors = sectors[np.argsort(site_of[sectors], kind="stable")]
    for cells in np.split(sectors, np.flatnonzero(np.diff(site_of[sectors])) + 1):
        distinct_deg, which = np.unique(azimuths_deg[cells] % 360, return_inverse=True)
        gaps_deg = np.diff(distinct_deg, append=distinct_deg[:1] + 360)
        widths_deg[cells] = 0.9 * np.minimum(gaps_deg, np.roll(gaps_deg, 1))[which]
    return widths_deg.clip(_NARROWEST_DEG, _WIDEST_DEG)


class NetworkDrawing:
    """A wedge for a sector and a disc for any other cell. Cells that would cover each other share one out.

    With a `window`, only the cells inside it and the links between them are drawn.
    """

    def __init__(self, problem: Problem, placed: MapPlaces, window: Window | None = None) -> None:
        self._problem, self._source, self._window = problem, placed.source, window
        is_shown = window.holds(placed.places) if window else np.ones(problem.num_cells, dtype=bool)
        self._cells = np.flatnonzero(is_shown)
        links = is_shown[problem.link_ends].all(axis=1)
        self._link_ends = np.searchsorted(self._cells, problem.link_ends[links])
        self._link_weights = problem.link_weights[links]
        places, azimuths_deg = placed.places[is_shown], placed.azimuths_deg[is_shown]
        site_of = np.arange(len(places))
        if self._source != "graph":
            # A layout's sites may be closer than the few metres that make one site of a table.
            site_of = (
                group_sites(places)[1]
                if self._source == "scenario"
                else np.unique(places, axis=0, return_inverse=True)[1]
            )
        self._unit = "km" if self._source != "graph" and np.ptp(placed.places, axis=0).max() > 3000 else "m"
        self._metres_per_unit = 1000 if self._unit == "km" else 1
        places = places / self._metres_per_unit
        sites = places[np.unique(site_of, return_index=True)[1]]
        extent = np.ptp(sites, axis=0).max() or 1.0
        spacings = KDTree(sites).query(sites, k=3)[0][:, 1:].clip(max=extent)
        spacing = np.minimum(spacings.mean(axis=1), 1.2 * spacings[:, 0]).clip(max=0.45 * extent)
        self._typical = float(max(np.median(spacing), extent / 120))
        self._is_crowded = is_crowded = problem.num_cells > _MOST_SPACIOUS_CELLS
        widest = max((3 if is_crowded else 1.5) * self._typical, extent / 30)
        spacing = spacing.clip(max(0.45 * self._typical, extent / 150), widest)[site_of]
        is_sector = ~np.isnan(azimuths_deg)
        self._radii = spacing * (np.where(is_sector, 0.48, 0.35) if is_crowded else np.where(is_sector, 0.37, 0.26))
        _, group, sharing = np.unique(
            np.column_stack([site_of, np.nan_to_num(azimuths_deg, nan=-1)]),
            axis=0,
            return_inverse=True,
            return_counts=True,
        )
        rank = np.argsort(np.argsort(group, kind="stable")) - (np.cumsum(sharing) - sharing)[group]
        whole_deg = np.where(is_sector, _sector_widths_deg(site_of, azimuths_deg), 360)
        span_deg = whole_deg / sharing[group]
        first_deg = np.nan_to_num(azimuths_deg) - whole_deg / 2 + rank * span_deg
        bearings = np.radians(first_deg[:, None] + span_deg[:, None] * np.linspace(0, 1, _ARC_POINTS))
        arcs = self._radii[:, None, None] * np.stack([np.sin(bearings), np.cos(bearings)], axis=2)
        is_part = (span_deg < 360)[:, None]
        self._shapes = sites[site_of, None] + np.concatenate([arcs, np.where(is_part, 0, arcs[:, 0])[:, None]], axis=1)
        self._middles = sites[site_of] + 0.62 * arcs[:, _ARC_POINTS // 2] * is_part
        size = np.ptp(self._shapes, axis=(0, 1))
        self._centre = self._shapes.min(axis=(0, 1)) + size / 2
        self.size = np.maximum(size, size.max() * np.array([1, 1] if window else [0.6, 0.4])) + 0.06 * size.max()

    def draw(self, axes: Axes, values: Floats, scale: ScalarMappable, points_per_unit: float) -> None:
        """`values` has one for each cell of the whole network."""
        values, weights = values[self._cells], self._link_weights
        shown = np.argsort(weights, kind="stable")[-_MOST_LINKS:]
        widths, shades = self._link_style(weights[shown], points_per_unit)
        segments = self._middles[self._link_ends[shown]]
        axes.add_collection(LineCollection(list(segments), linewidths=widths, colors=shades, zorder=1))
        order = np.argsort(-self._radii, kind="stable")  # small cells on top
        cells = PolyCollection(list(self._shapes[order]), cmap=scale.cmap, norm=scale.norm, edgecolors="#303030")
        cells.set(array=values[order], linewidth=min(0.6, self._typical * points_per_unit / 70), zorder=2)
        axes.add_collection(cells)
        (west, south), (east, north) = self._centre - self.size / 2, self._centre + self.size / 2
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        if self._window:
            axes.locator_params(nbins=4)
            axes.ticklabel_format(style="plain", useOffset=False)
            axes.tick_params(labelsize=7)
        elif self._source == "graph":
            axes.set(xticks=[], yticks=[], xlabel="cells placed by their links, not by geography")
        else:
            axes.set(xlabel=f"east ({self._unit})", ylabel=f"north ({self._unit})")
            axes.ticklabel_format(style="plain", useOffset=False)
            axes.tick_params(labelsize=8)

    def frame(self, axes: Axes, window: Window, letter: str) -> None:
        """Mark the place of a close-up."""
        side = max(window.side / self._metres_per_unit, 0.025 * self.size.max())
        left, bottom = window.centre / self._metres_per_unit - side / 2
        axes.add_patch(Rectangle((left, bottom), side, side, fill=False, edgecolor=_FRAME_COLOUR, zorder=3))
        halo = [withStroke(linewidth=2.5, foreground="white")]
        axes.text(left + side, bottom + side, letter, color=_FRAME_COLOUR, fontweight="bold", path_effects=halo)

    def _link_style(self, weights: Floats, points_per_unit: float) -> tuple[Floats, Floats]:
        """Widths in points, and greys."""
        strength = np.minimum(weights / np.percentile(self._problem.link_weights, 95), 1.3) if len(weights) else weights
        widest = np.clip(self._typical * points_per_unit / 22, 0.7, 0.7 if self._window else 2.6)
        greys = 0.84 - 0.28 * strength if self._is_crowded else 0.75 - 0.45 * strength
        return widest * (0.15 + 0.85 * strength), np.repeat(greys[:, None], 3, axis=1)

    def link_keys(self, points_per_unit: float) -> list[Line2D]:
        weights = self._problem.link_weights
        if not len(weights):
            return []
        examples = np.unique(
            [float(f"{weight:.2g}") for weight in np.percentile(weights, (5, 65, 95), method="nearest")]
        )
        part = f" (the strongest {_MOST_LINKS:,})" if len(weights) > _MOST_LINKS else ""
        labels = ["link"] if (weights == 1).all() else [f"weight {weight:g}" for weight in examples]
        labels[-1] += part
        styles = zip(labels, *self._link_style(examples, points_per_unit), strict=True)
        return [Line2D([], [], label=label, linewidth=width, color=shade) for label, width, shade in styles]

    def name_cells(self, axes: Axes, points_per_unit: float) -> None:
        """Unless they are many. A name that would cover an earlier one is left out."""
        if len(self._cells) > _MOST_NAMED_CELLS:
            return
        named: list[tuple[Floats, Floats]] = []
        for cell, middle in zip(self._cells, self._middles, strict=True):
            name = plain(self._problem.scenario.cells[cell].name, 16)
            half = np.array([0.34 * len(name), 0.6]) * _NAME_POINTS / points_per_unit
            if not any((abs(middle - other) < half + other_half).all() for other, other_half in named):
                named.append((middle, half))
                halo = [withStroke(linewidth=1.8, foreground="white")]
                axes.text(
                    middle[0],
                    middle[1],
                    name,
                    size=_NAME_POINTS,
                    ha="center",
                    va="center",
                    path_effects=halo,
                    clip_on=True,
                )
