"""Splitting a network into regions. One QUBO covers one region, with the cells around it held fixed."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qslice.core.arrays import Floats, Ints, concatenated_ranges
from qslice.slicing.model.problem import Problem


class Region(NamedTuple):
    """Some cells of each of several copies of the network. Cell b of copy c is row c · cells + b."""

    members: Ints  # rows: the cells of one copy after another, and then their borders
    first_link: Ints  # [cells that may move + 1], into `linked`
    linked: Ints  # places in `members`
    link_weight: Floats
    cost_weight: Floats  # [members, slices]

    @property
    def num_cells(self) -> int:
        """Those that may move, in all copies together."""
        return len(self.first_link) - 1


def split_network(problem: Problem, region_cells: int) -> list[Ints]:
    """Compact groups of about equal size, of at most `region_cells` each. They depend on nothing else."""
    links = problem.adjacency
    graph = sparse.csr_array((np.ones(len(links.cell)), (links.cell, links.neighbour)), (problem.num_cells,) * 2)

    def halved(cells: Ints, parts: int) -> list[Ints]:
        if parts == 1:
            return [np.sort(cells)]
        across = cells[reverse_cuthill_mckee(graph[cells][:, cells], symmetric_mode=True)]
        middle = len(cells) * (parts // 2) // parts
        return halved(across[:middle], parts // 2) + halved(across[middle:], parts - parts // 2)

    return halved(np.arange(problem.num_cells), math.ceil(problem.num_cells / region_cells))


def make_region(problem: Problem, cells: Ints, copies: int) -> Region:
    links = problem.adjacency
    degree = np.diff(links.first)[cells]
    entries = concatenated_ranges(links.first[cells], degree)
    shift = np.arange(copies)[:, None] * problem.num_cells
    inside, linked = (shift + cells).ravel(), (shift + links.neighbour[entries]).ravel()
    members = np.concatenate([inside, np.setdiff1d(linked, inside)])
    order = np.argsort(members)
    return Region(
        members,
        np.append(0, np.cumsum(np.tile(degree, copies))),
        order[np.searchsorted(members, linked, sorter=order)],
        np.tile(links.weight[entries], copies),
        problem.costs.weight[members % problem.num_cells].astype(float),
    )
