"""Links and their weights from where cells stand and where they point.

A point receives from a cell in proportion to distance^-exponent, times the horizontal pattern of 3GPP TR 38.901, and
the strongest cell serves it. The coupling of b on a is the mean, over the area that a serves, of b's power over a's.
Each site samples the area that is nearest to it, and hears a bounded number of sites there, so the work is linear.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from qslice.core import limits
from qslice.core.arrays import Floats, Ints
from qslice.slicing.model.layouts import hex_places

SITE_RADIUS_M = 10.0  # cells that are closer stand on one site
_HALF_POWER_DEG, _FRONT_TO_BACK_DB = 65.0, 30.0
_NEAREST_HEARD = 30
_HORIZON_M = 35_000.0  # sites that are farther from all of a group are another network
# In units of a site's spacing: how far it serves outside the network, on its boresight, and into a hole inside.
_RIM_REACH, _HOLE_REACH = 0.7, 3.0
# A Fibonacci lattice over a disc: each point has its own bearing, and all stand for equal areas.
_POINTS, _STRIDE = 610, 377
_BEARINGS_RAD = (np.arange(_POINTS) + 0.5) * 2 * np.pi / _POINTS
_DIRECTIONS = np.array([np.sin(_BEARINGS_RAD), np.cos(_BEARINGS_RAD)])
_FRACTIONS = np.sqrt((np.arange(_POINTS) * _STRIDE % _POINTS + 0.5) / _POINTS)


class SiteLinks(NamedTuple):
    """`ends` are cell indices, [links, 2], the lower first and sorted. `spacing_m` is each cell's to the next site."""

    ends: Ints
    weights: Floats
    num_sites: int
    spacing_m: Floats


def site_links(
    places_m: Floats,
    azimuths_deg: Floats,
    exponent: float,
    min_weight: float,
    carriers: Ints | None = None,
    max_distance_m: float = np.inf,
) -> SiteLinks:
    """`places_m` is [cells, 2], east and north. An azimuth of NaN radiates evenly. `carriers` numbers each cell's.

    A weight of 1 is the coupling of sectors that share an edge in the ideal lattice. Cells of one site are not linked.
    """
    sites_m, site_of_cell = group_sites(places_m)
    ends, weights, count = [np.zeros((0, 2), dtype=np.int64)], [np.zeros(0)], 0
    for cells in _networks(sites_m, site_of_cell, carriers, max(max_distance_m, _HORIZON_M)):
        sites, site_of = np.unique(site_of_cell[cells], return_inverse=True)
        if len(sites) < 2:
            continue
        coupling, antenna_of = _coupling(sites_m[sites], site_of, azimuths_deg[cells], exponent)
        antennas_m = sites_m[sites][site_of[np.unique(antenna_of, return_index=True)[1]]]
        coupling = coupling.tocoo()
        coupling.data = _as_weights(coupling.data, exponent)
        lengths_m = np.hypot(*(antennas_m[coupling.row] - antennas_m[coupling.col]).T)
        coupling.data[(coupling.data < min_weight) | (lengths_m > max_distance_m)] = 0
        coupling.eliminate_zeros()
        cells_of_antenna = np.bincount(antenna_of)
        count += int(cells_of_antenna[coupling.row] @ cells_of_antenna[coupling.col]) // 2
        limits.check_limit(count, limits.MAX_LINKS, "links", "raise --min-weight, or choose fewer cells")
        links = sparse.triu(coupling.tocsr()[antenna_of][:, antenna_of], format="coo")
        ends.append(cells[np.column_stack([links.row, links.col])])
        weights.append(links.data)
    all_ends = np.concatenate(ends)
    order = np.lexsort(all_ends.T[::-1])
    spacing_m = KDTree(sites_m).query(sites_m, k=2)[0][site_of_cell, 1]
    return SiteLinks(all_ends[order], np.concatenate(weights)[order], len(sites_m), spacing_m)


def co_site_links(
    places_m: Floats, azimuths_deg: Floats, exponent: float, min_weight: float, carriers: Ints
) -> dict[tuple[int, int], float]:
    """Weights between the sectors of one site and one carrier, by their indices, on the scale of `site_links`."""
    sectors = np.flatnonzero(~np.isnan(azimuths_deg))
    site_and_carrier = group_sites(places_m)[1] * (carriers.max() + 1) + carriers
    groups = [sectors[group] for group in members(site_and_carrier[sectors]) if len(group) > 1]
    pairs = sum(len(cells) * (len(cells) - 1) // 2 for cells in groups)
    limits.check_limit(pairs, limits.MAX_LINKS, "pairs of sectors on one site", "leave out --co-site")
    links: dict[tuple[int, int], float] = {}
    for cells in groups:
        weights = _as_weights(_co_site_coupling(azimuths_deg[cells], exponent), exponent)
        one, other = np.nonzero(np.triu(weights >= min_weight, 1))
        ends = zip(cells[one].tolist(), cells[other].tolist(), strict=True)
        links.update(zip(ends, weights[one, other].tolist(), strict=True))
    return links


def _co_site_coupling(azimuths_deg: Floats, exponent: float) -> Floats:
    """Two sectors of one site share the path loss, so the ratio of their powers is that of their gains.

    A sector serves the bearings in which it is the site's strongest. Its reach in one grows as gain^(1 / exponent),
    and so the area there as the square of that.
    """
    off_deg = (np.degrees(_BEARINGS_RAD) - azimuths_deg.round(1)[:, None] + 180) % 360 - 180
    gains = 10 ** (-np.minimum(12 * (off_deg / _HALF_POWER_DEG) ** 2, _FRONT_TO_BACK_DB) / 10)
    areas = gains ** (2 / exponent) * (gains >= 0.9999 * gains.max(axis=0))
    one_way = (areas / gains) @ gains.T / areas.sum(axis=1, keepdims=True)
    return (one_way + one_way.T) / 2


def _as_weights(couplings: Floats, exponent: float) -> Floats:
    # Three decimals are more than the method knows, and keep a scenario the same from one machine to the next.
    return (couplings / _lattice_coupling(exponent)).round(3)


def _networks(sites_m: Floats, site_of_cell: Ints, carriers: Ints | None, gap_m: float) -> Iterator[Ints]:
    """The cells of each carrier, in groups that are over `gap_m` apart. No group shapes the areas of another."""
    for cells in members(np.zeros_like(site_of_cell) if carriers is None else carriers):
        sites, site_of = np.unique(site_of_cell[cells], return_inverse=True)
        for group in members(clusters(sites_m[sites], gap_m)[site_of]):
            yield cells[group]


def members(labels: Ints) -> list[Ints]:
    """For each label, the indices that have it, in order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def clusters(sites_m: Floats, gap_m: float) -> Ints:
    """A label for each site, which two sites share if steps of at most `gap_m` lead from one to the other."""
    if np.hypot(*np.ptp(sites_m, axis=0)) <= gap_m:
        return np.zeros(len(sites_m), dtype=np.int64)
    # The shortest steps that join all sites are edges of the triangulation.
    first, other = _adjacent_sites(sites_m - sites_m.mean(axis=0))
    one = np.arange(len(first) - 1).repeat(np.diff(first))
    one, other = np.array([one, other])[:, np.maximum(one, other) < len(sites_m)]
    is_short = np.hypot(*(sites_m[one] - sites_m[other]).T) <= gap_m
    steps = sparse.coo_array((np.ones(is_short.sum()), (one[is_short], other[is_short])), shape=(len(sites_m),) * 2)
    return connected_components(steps, directed=False)[1]


def _adjacent_sites(centred_m: Floats) -> tuple[Ints, Ints]:
    """Delaunay's neighbours, as a CSR matrix holds them. Four far corners keep them defined for sites on a line."""
    corners_m = 10 * abs(centred_m).max() * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    return Delaunay(np.vstack([centred_m, corners_m])).vertex_neighbor_vertices


def group_sites(places_m: Floats) -> tuple[Floats, Ints]:
    """Each site's place, and each cell's site."""
    points, point_of_cell = np.unique(places_m.round(), axis=0, return_inverse=True)
    one, other = KDTree(points).query_pairs(SITE_RADIUS_M, output_type="ndarray").T
    near = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(points),) * 2)
    site_of_cell = connected_components(near, directed=False)[1][point_of_cell].astype(np.int64)
    sums_m = np.column_stack([np.bincount(site_of_cell, axis) for axis in places_m.T])
    return sums_m / np.bincount(site_of_cell)[:, None], site_of_cell


@cache
def _lattice_coupling(exponent: float) -> float:
    positions, azimuths_deg = hex_places(rings=3)
    coupling, antenna = _coupling(*group_sites(1000 * positions), azimuths_deg, exponent)
    return float(np.sort(coupling[[antenna[0]]].data)[-4:].mean())  # an inner sector shares an edge with four


def _coupling(
    sites_m: Floats, site_of_cell: Ints, azimuths_deg: Floats, exponent: float
) -> tuple[sparse.csr_array, Ints]:
    """The coupling between antennas, averaged over the two directions, and each cell's antenna.

    Cells of one site with one azimuth, or with none, cannot be told apart: they are one antenna.
    """
    keys = np.column_stack([site_of_cell, np.nan_to_num(azimuths_deg.round(1) % 360, nan=-1)])
    antennas, antenna_of_cell = np.unique(keys, axis=0, return_inverse=True)
    site_of, count = antennas[:, 0].astype(np.int64), len(antennas)
    boresight_deg = antennas[:, 1].astype(np.float32)
    steepness_db = np.where(boresight_deg < 0, 0, 12 / _HALF_POWER_DEG**2).astype(np.float32)
    antennas_of = np.split(np.arange(count), np.flatnonzero(np.diff(site_of)) + 1)
    served_area = np.zeros(count)
    rows, columns, sums = [], [], []
    for heard, points, areas, is_inside in _sampled_areas(sites_m):
        present = np.concatenate([antennas_of[site] for site in heard.sites])
        row_site = np.repeat(np.arange(len(heard.sites)), [len(antennas_of[site]) for site in heard.sites])
        east, north = (points[axis] - heard.positions[:, [axis]] for axis in (0, 1))  # [sites, points]
        power_db = (np.float32(-5 * exponent) * np.log10(east**2 + north**2))[row_site]
        if steepness_db[present].any():
            off_deg = abs(np.arctan2(east, north)[row_site] * np.float32(180 / np.pi) - boresight_deg[present, None])
            off_deg = np.minimum(off_deg, abs(360 - off_deg))
            power_db -= np.minimum(steepness_db[present, None] * off_deg**2, _FRONT_TO_BACK_DB)
        best_db = power_db.max(axis=0)
        areas = areas * (is_inside | (best_db >= -10 * exponent * np.log10(_RIM_REACH)))
        ratios = np.exp((power_db - best_db) * np.float32(np.log(10) / 10))
        serves = ratios == 1
        # A sector that an antenna of its own site drowns takes the area where it is within 3 dB of the strongest.
        drowned = np.flatnonzero((row_site == 0) & ~serves.any(axis=1))
        serves[drowned] = ratios[drowned] >= 0.5
        serving = np.flatnonzero(serves.any(axis=1))
        served = serves[serving] * areas
        served_area[present[serving]] += served.sum(axis=1)
        rows.append(present[serving].repeat(len(present)))
        columns.append(np.tile(present, len(serving)))
        sums.append(((served / np.maximum(ratios[serving], 0.5)) @ ratios.T).ravel())
    row, column, total = map(np.concatenate, (rows, columns, sums))
    kept = (site_of[row] != site_of[column]) & (total > 0)
    row, column = row[kept], column[kept]
    one_way = sparse.csr_array((total[kept] / served_area[row], (row, column)), shape=(count, count))
    return (one_way + one_way.T) / 2, antenna_of_cell


class _Heard(NamedTuple):
    """Sites around the first of them, and their places relative to it, in units of its spacing."""

    sites: Ints
    positions: Floats


def _sampled_areas(sites_m: Floats) -> Iterator[tuple[_Heard, Floats, Floats, Floats]]:
    """For each site: the sites heard, [2, points] of its Voronoi cell, their areas, and which are inside."""
    sites_m = sites_m - sites_m.mean(axis=0)
    distances_m, nearest = KDTree(sites_m).query(sites_m, k=min(len(sites_m), _NEAREST_HEARD + 1))
    spacings_m = distances_m[:, 1:4].mean(axis=1)
    first, adjacent = _adjacent_sites(sites_m)
    try:
        edges = ConvexHull(sites_m).equations
    except QhullError:  # a line has no inside
        edges = np.array([[1, 0, np.inf], [-1, 0, np.inf]])
    outward = edges[:, :2] @ _DIRECTIONS
    for site, spacing_m in enumerate(spacings_m):
        around = adjacent[first[site] : first[site + 1]]
        sites = np.array([*dict.fromkeys([*nearest[site].tolist(), *around[around < len(sites_m)].tolist()])])
        positions = (sites_m[sites] - sites_m[site]) / spacing_m
        # A ray meets the bisector towards a site at d after |d|² / 2(d·u).
        poles = 2 * positions[1:] / (positions[1:] ** 2).sum(axis=1, keepdims=True)
        lengths = 1 / np.maximum((poles @ _DIRECTIONS).max(axis=0), 1e-9)
        clearance = np.maximum(-(edges[:, :2] @ sites_m[site] + edges[:, 2]) / spacing_m, 1e-9)
        near = clearance < _HOLE_REACH
        inside = 1 / (outward[near] / clearance[near, None]).max(axis=0, initial=1 / _HOLE_REACH)
        lengths = np.minimum(lengths, np.maximum(inside, _RIM_REACH))
        radii = lengths * _FRACTIONS
        points = (radii * _DIRECTIONS).astype(np.float32)
        yield _Heard(sites, positions.astype(np.float32)), points, (lengths * spacing_m) ** 2, radii <= inside
