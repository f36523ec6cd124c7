"""The built-in network layouts: their links, their places, and random shares for them."""

import math
from itertools import combinations

import numpy as np

from qslice.core.arrays import Floats
from qslice.options.generate import LayoutOptions
from qslice.slicing.model.problem import Problem

Links = list[tuple[int, int]]
Hexagon = tuple[int, int]

# Sector hexagons and sites in axial coordinates of the lattice of hexagons: a site is the corner where three meet.
_SECTORS_OF_SITE = ((0, 0), (1, 0), (0, 1))
_SITE_STEPS = ((1, 1), (-1, 2))
_EDGE_STEPS = ((1, 0), (0, 1), (-1, 1))
_PAPER_LINKS = [(0, 1), (0, 2), (0, 3), (0, 4), (1, 3), (2, 4)]
_PAPER_CELLS_IN_HEX = [0, 4, 5, 11, 7]  # a sector, and the four that it is linked to


def layout_links(options: LayoutOptions) -> Links:
    if options.layout == "hex":
        return _hex_links(_hexagons(options.num_rings))
    return _PAPER_LINKS if options.layout == "paper" else list(combinations(range(options.num_cells), 2))


def hex_places(rings: int) -> tuple[Floats, Floats]:
    """For each cell of the hex layout, its site's place east and north, with sites 1 apart, and its azimuth."""
    return _places(_hexagons(rings))


def built_in_places(problem: Problem) -> tuple[Floats, Floats] | None:
    """As `hex_places`, for the links of the paper's layout or of a hex layout, in any order of its sites; else None.

    Generated scenarios do not store their places, which would change their format and their identity.
    """
    links = sorted((low, high) for low, high in problem.link_ends.tolist())
    if problem.num_cells == len(_PAPER_CELLS_IN_HEX) and links == _PAPER_LINKS:
        places, azimuths_deg = hex_places(rings=1)
        return places[_PAPER_CELLS_IN_HEX], azimuths_deg[_PAPER_CELLS_IN_HEX]
    if problem.num_cells % 3 or not 0 < len(links) <= 2 * problem.num_cells:
        return None
    hexagons = _unfolded(problem.num_cells, links)
    return _places(hexagons) if len(set(hexagons)) == problem.num_cells and _hex_links(hexagons) == links else None


def _unfolded(num_cells: int, links: Links) -> list[Hexagon]:
    """Three hexagons meet at each corner. So from the first site on, each such triple places the one across an edge."""
    touching = [set(range(cell - cell % 3, cell - cell % 3 + 3)) - {cell} for cell in range(num_cells)]
    for low, high in links:
        touching[low].add(high)
        touching[high].add(low)
    placed = dict(enumerate(_SECTORS_OF_SITE))
    edges, crossed = [(0, 1, 2), (1, 2, 0), (2, 0, 1)], set()
    for one, other, behind in edges:
        for ahead in touching[one] & touching[other] - {behind}:
            if (corner := frozenset((one, other, ahead))) not in crossed:
                crossed.add(corner)
                q, r = (placed[one][axis] + placed[other][axis] - placed[behind][axis] for axis in (0, 1))
                placed.setdefault(ahead, (q, r))
                edges += [(one, ahead, other), (other, ahead, one)]
    return [placed[cell] for cell in sorted(placed)]


def _places(hexagons: list[Hexagon]) -> tuple[Floats, Floats]:
    q, r = np.array(hexagons, dtype=float).T
    middles = np.column_stack([(q + r / 2) / math.sqrt(3), r / 2])
    sites = middles.reshape(-1, 3, 2).mean(axis=1).repeat(3, axis=0)
    return sites - sites[0], np.degrees(np.arctan2(*(middles - sites).T)).round() % 360


def _hexagons(rings: int) -> list[Hexagon]:
    """Cells 3k to 3k + 2 are site k's."""
    span = range(-rings, rings + 1)
    sites = sorted((max(abs(i), abs(j), abs(i + j)), i, j) for i in span for j in span if abs(i + j) <= rings)
    (iq, ir), (jq, jr) = _SITE_STEPS
    return [(i * iq + j * jq + q, i * ir + j * jr + r) for _, i, j in sites for q, r in _SECTORS_OF_SITE]


def _hex_links(hexagons: list[Hexagon]) -> Links:
    """Sectors that share an edge and belong to different sites."""
    cell_at = {place: number for number, place in enumerate(hexagons)}
    links = []
    for (q, r), cell in cell_at.items():
        for step_q, step_r in _EDGE_STEPS:
            other = cell_at.get((q + step_q, r + step_r))
            if other is not None and other // 3 != cell // 3:
                links.append((min(cell, other), max(cell, other)))
    return sorted(links)


def random_shares(recipe: LayoutOptions, rng: np.random.Generator) -> list[int]:
    """Split the load uniformly at random, rounding to whole blocks from the widest; the narrowest takes the rest."""
    total_rbs = round(recipe.load * recipe.rbs * recipe.slots)
    wanted_rbs = rng.dirichlet(np.ones(recipe.slices)) * total_rbs
    shares = [0] * recipe.slices
    for numerology in range(recipe.slices - 1, 0, -1):
        width = 2**numerology
        room_rbs = min(total_rbs, recipe.slots * (recipe.rbs // width) * width) - sum(shares)
        shares[numerology] = width * min(round(wanted_rbs[numerology] / width), room_rbs // width)
    shares[0] = total_rbs - sum(shares)
    return shares
