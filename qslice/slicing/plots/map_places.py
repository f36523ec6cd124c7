"""Where a map draws each cell: at its own place, at its place in a built-in layout, or by the graph of the links."""

from typing import Literal, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import KDTree

from qslice.core.arrays import Bools, Floats
from qslice.slicing.model.layouts import built_in_places
from qslice.slicing.model.problem import Problem
from qslice.slicing.radio.coupling import clusters, group_sites, members

_MOST_SPRING_CELLS = 150  # Kamada and Kawai's layout takes time in the square of the cells, and more
_PIVOTS = 40
_SPREADING_STEPS = 40
_MOST_CLOSE_UPS = 6
# As parts of a map's side: sites that are closer hide each other, gaps that are wider part two towns, and a close-up.
_CROWDED, _BETWEEN_TOWNS, _WIDEST_CLOSE_UP = 1 / 150, 1 / 30, 1 / 4


class MapPlaces(NamedTuple):
    """`places` is [cells, 2], in metres unless `source` is the graph. An azimuth of NaN has no direction."""

    places: Floats
    azimuths_deg: Floats
    source: Literal["scenario", "layout", "graph"]


def map_places(problem: Problem) -> MapPlaces:
    scenario = problem.scenario
    given = np.array([(cell.x_m, cell.y_m, cell.azimuth_deg) for cell in scenario.cells], dtype=float)
    if not np.isnan(given[:, :2]).any():
        return MapPlaces(given[:, :2], given[:, 2], "scenario")
    if found := built_in_places(problem):
        return MapPlaces(found[0] * scenario.radio.inter_site_distance_m, found[1], "layout")
    return MapPlaces(_graph_places(problem), np.full(len(given), np.nan), "graph")


class Window(NamedTuple):
    """A square part of a map."""

    centre: Floats
    side: float

    def holds(self, places: Floats) -> Bools:
        return abs(places - self.centre).max(axis=1) <= self.side / 2


def close_ups(places_m: Floats) -> list[Window]:
    """The parts of a region, such as its towns, in which a map of the whole cannot tell the sites apart."""
    sites_m = group_sites(places_m)[0]
    found: list[Window] = []
    candidates = _crowded_windows(sites_m)
    while candidates and len(found) < _MOST_CLOSE_UPS:
        count, window = candidates.pop(max(range(len(candidates)), key=lambda index: candidates[index][0]))
        if 100 * count < len(sites_m):
            break
        found.append(window)
        candidates += _crowded_windows(sites_m[window.holds(sites_m)])
    return found


def _crowded_windows(sites_m: Floats) -> list[tuple[int, Window]]:
    """Each with its number of crowded sites."""
    extent_m = np.ptp(sites_m, axis=0).max() if len(sites_m) else 0.0
    if not extent_m:
        return []
    crowded_m = sites_m[KDTree(sites_m).query(sites_m, k=2)[0][:, 1] < _CROWDED * extent_m]
    if not len(crowded_m):
        return []
    # A few close pairs are no town, unless a third of all sites are crowded.
    least_sites = min(5, max(2, len(sites_m) / 5)) if 3 * len(crowded_m) >= len(sites_m) else 30
    windows = []
    for town in members(clusters(crowded_m, _BETWEEN_TOWNS * extent_m)):
        low, high = crowded_m[town].min(axis=0), crowded_m[town].max(axis=0)
        window = Window((low + high) / 2, 1.1 * (high - low).max())
        if window.side > _WIDEST_CLOSE_UP * extent_m:
            offsets_m = abs(crowded_m[town] - np.median(crowded_m[town], axis=0)).max(axis=1)
            window = Window(crowded_m[town[offsets_m.argmin()]], _WIDEST_CLOSE_UP * extent_m)
        if len(town) >= least_sites:
            windows.append((len(town), window))
    return windows


def _graph_places(problem: Problem) -> Floats:
    """Neighbours are about 1 apart. Parts that no link joins stand in rows, the largest first."""
    count, (low, high) = problem.num_cells, problem.link_ends.T
    links = sparse.csr_array((np.ones(len(low)), (low, high)), shape=(count, count))
    part_of = connected_components(links, directed=False)[1]
    parts = np.split(np.argsort(part_of, kind="stable"), np.cumsum(np.bincount(part_of))[:-1])
    parts.sort(key=len, reverse=True)
    shapes = [_part_places(links[cells][:, cells]) if len(cells) > 2 else np.eye(len(cells), 2, -1) for cells in parts]
    sizes = np.array([np.ptp(shape, axis=0) + 1.5 for shape in shapes])
    row_width = max(sizes[:, 0].max(), 1.2 * np.sqrt(sizes.prod(axis=1).sum()))
    places = np.zeros((count, 2))
    left = top = row_height = 0.0
    for cells, shape, (width, height) in zip(parts, shapes, sizes, strict=True):
        if left + width > row_width:
            left, top, row_height = 0.0, top - row_height, 0.0
        places[cells] = shape - (shape[:, 0].min() - left, shape[:, 1].max() - top)
        left, row_height = left + width, max(row_height, height)
    return places


def _part_places(links: sparse.csr_array) -> Floats:
    count = links.shape[0]
    if links.nnz == count * (count - 1) // 2 and count <= _MOST_SPRING_CELLS:
        places = np.array(list(nx.circular_layout(range(count)).values()))
    elif count <= _MOST_SPRING_CELLS:
        places = np.array(list(nx.kamada_kawai_layout(nx.from_scipy_sparse_array(links)).values()))
    else:
        return _spread(_pivot_places(links))
    return places / max(np.median(KDTree(places).query(places, k=2)[0][:, 1]), 1e-3)


def _pivot_places(links: sparse.csr_array) -> Floats:
    """Scaling of the hops to a few cells that are far apart (Brandes and Pich's pivot MDS), in linear time."""
    hops = [shortest_path(links, directed=False, unweighted=True, indices=0)]
    while len(hops) < _PIVOTS:
        hops.append(shortest_path(links, directed=False, unweighted=True, indices=int(np.min(hops, axis=0).argmax())))
    squares = np.array(hops).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    directions, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    places = directions[:, :2] * np.sqrt(strengths[:2] / strengths[0]) * len(squares) / 3
    # Cells with the same hops to every pivot would coincide.
    return places + np.random.default_rng(0).normal(0, 0.2, places.shape)


def _spread(places: Floats) -> Floats:
    """Push apart cells that are less than 1 from each other."""
    for _ in range(_SPREADING_STEPS):
        distances, nearest = (found[:, 1:] for found in KDTree(places).query(places, k=7))
        pushes = np.maximum(1 - distances, 0) / np.maximum(distances, 1e-9)
        places = places + 0.4 * ((places[:, None] - places[nearest]) * pushes[..., None]).sum(axis=1)
    return places
