"""Where on a chip each node of a graph belongs. From such a start, a search finds short chains quickly."""

import networkx as nx
import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from qslice.core.arrays import Floats, Ints

_DECIMALS = 6  # so that rounding errors decide no tie


def drawing(graph: nx.Graph) -> Floats:
    """Points in the plane, [nodes, 2], about as far apart as the nodes are: classical multidimensional scaling."""
    size = len(graph)
    if size < 3:
        return np.arange(2.0 * size).reshape(size, 2)
    hops = shortest_path(nx.to_scipy_sparse_array(graph, nodelist=range(size)), unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() / 2 + 1
    centred = hops**2 - (hops**2).mean(axis=0)
    values, axes = eigh(centred.mean(axis=1, keepdims=True) - centred, subset_by_index=[size - 2, size - 1])
    return (axes * np.sqrt(np.abs(values))).round(_DECIMALS) if len(values) == 2 else np.zeros((size, 2))


def compact(positions: Floats, count: int) -> Ints:
    """The `count` positions in a square about their middle."""
    return np.argsort(np.abs(positions - positions.mean(axis=0)).max(axis=1).round(_DECIMALS), kind="stable")[:count]


def tiles(positions: Floats, count: int) -> list[Ints]:
    """Split the positions into `count` equal and nearly square parts."""
    across = np.ptp(positions, axis=0)
    strips = int(np.clip(round(np.sqrt(count * across[0] / max(across[1], 1e-9))), 1, count))
    counts = np.array([len(part) for part in np.array_split(np.arange(count), strips)])
    by_x = np.split(np.lexsort(positions.T[::-1]), counts.cumsum()[:-1] * len(positions) // count)
    by_y = [strip[np.lexsort(positions[strip].T)] for strip in by_x]
    return [tile for strip, parts in zip(by_y, counts.tolist(), strict=True) for tile in np.array_split(strip, parts)]


def homes(points: Floats, per_point: int, positions: Floats) -> Ints:
    """A different position for each of `per_point` nodes at every point, with the points spread evenly over them."""
    wanted = np.empty_like(points)

    def share_out(some: Ints, room: Ints) -> None:
        if len(some) == 1:
            wanted[some] = positions[room].mean(axis=0)
            return
        axis, half = np.ptp(positions[room], axis=0).argmax(), len(some) // 2
        some = some[np.argsort(points[some, axis], kind="stable")]
        room = room[np.lexsort((positions[room, 1 - axis], positions[room, axis]))]
        cut = len(room) * half // len(some)
        share_out(some[:half], room[:cut])
        share_out(some[half:], room[cut:])

    share_out(np.arange(len(points)), np.arange(len(positions)))
    return linear_sum_assignment(cdist(wanted.repeat(per_point, axis=0), positions, "sqeuclidean"))[1]
