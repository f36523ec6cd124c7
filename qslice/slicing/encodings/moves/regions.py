"""Splitting a network into regions. One QUBO covers one region, with the cells around it held fixed."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qslice.core.arrays import Floats, Ints, concatenated_ranges
from qslice.slicing.model.problem import Problem

_MOST_IN_SEAMS = 0.2  # of a region's cells; past this, its strips are not worth having


class Region(NamedTuple):
    """Some cells of each of several copies of the network. Cell b of copy c is row c · cells + b."""

    members: Ints  # rows: the cells of one copy after another, and then their borders
    first_link: Ints  # [cells that may move + 1], into `linked`
    linked: Ints  # places in `members`
    link_weight: Floats
    cells: Ints  # of each member, whatever its copy

    @property
    def num_cells(self) -> int:
        """Those that may move, in all copies together."""
        return len(self.first_link) - 1


def split_network(problem: Problem, region_cells: int) -> list[Ints]:
    """Compact groups of about equal size, of at most `region_cells` each. They depend on nothing else."""
    graph = _graph(problem)

    def halved(cells: Ints, parts: int) -> list[Ints]:
        if parts == 1:
            return [np.sort(cells)]
        across = cells[reverse_cuthill_mckee(graph[cells][:, cells], symmetric_mode=True)]
        middle = len(cells) * (parts // 2) // parts
        return halved(across[:middle], parts // 2) + halved(across[middle:], parts - parts // 2)

    return halved(np.arange(problem.num_cells), math.ceil(problem.num_cells / region_cells))


def cut_into_strips(problem: Problem, cells: Ints, strips: int) -> list[list[Ints]]:
    """Two ways to cut `cells` into strips that no link joins, so that all can move at once; or else one, with no cut.

    The cells along a seam are in no strip. The second way has its seams in the middle of the first way's strips.
    """
    graph = _graph(problem)[cells][:, cells]
    place = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    one, other = graph.nonzero()
    ways, seams = [], np.zeros((2, len(cells)), bool)
    for half, in_seam in enumerate(seams):
        strip = (2 * place * strips // len(cells) + half) // 2 % strips
        in_seam[one[strip[one] < strip[other]]] = True
        ways.append([cells[(strip == number) & ~in_seam] for number in range(strips)])
    is_worthwhile = strips > 1 and seams.mean() <= _MOST_IN_SEAMS and not seams.all(axis=0).any()
    return ways if is_worthwhile else [[cells]]


def _graph(problem: Problem) -> sparse.csr_array:
    links = problem.adjacency
    return sparse.csr_array((np.ones(len(links.cell)), (links.cell, links.neighbour)), (problem.num_cells,) * 2)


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
        members % problem.num_cells,
    )
