"""Where a map draws each cell: at its own place, at its place in a built-in layout, or by the graph of the links."""

from typing import Literal, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import KDTree

from qslice.core.arrays import Floats
from qslice.slicing.model.layouts import built_in_places
from qslice.slicing.model.problem import Problem

_MOST_SPRING_CELLS = 150  # Kamada and Kawai's layout takes time in the square of the cells, and more
_PIVOTS = 40
_SPREADING_STEPS = 40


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
