"""Choosing a piece by the problem's structure: frequency windows across a group of linked cells."""

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, Ints
from qslice.slicing.encodings.blocks.variables import Piece, Places, piece_of
from qslice.slicing.encodings.expressions import CONTIGUOUS
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.problem import Problem

_TWO_WINDOWS = 0.7  # the share of pieces in which blocks can cross the band, or change slot
_ONE_KIND_HELD = 0.4  # the share that leave one slice where it is, and so reach farther


def linked_group(problem: Problem, first: int, size: int, rng: np.random.Generator) -> Ints:
    """Up to `size` connected cells, grown at random from `first`."""
    group = [first]
    while len(group) < size:
        near = [other for cell in group for other in problem.neighbours[cell]]
        near = [other for other in near if other not in group]
        if not near:
            break
        group.append(near[rng.integers(len(near))])
    return np.array(group)


def choose_piece(places: Places, grid: Grid, cells: Ints, most_variables: int, rng: np.random.Generator) -> Piece:
    """Free the blocks nearest to one or two random frequencies, as many as `most_variables` allows."""
    layouts = grid[cells]
    distance = _block_distances(places, layouts, rng)
    # A variable appears once all the RBs under it are freed, and some block of its kind too.
    kinds = layouts % places.num_kinds
    nearest_of_kind = np.full((len(cells), places.num_kinds), np.inf)
    np.minimum.at(nearest_of_kind, (np.arange(len(cells))[:, None, None], kinds), distance)
    appears = np.maximum(_farthest_under(places, distance), nearest_of_kind[:, None, places.kind])
    # A cell joins when it has two kinds to exchange.
    joins = np.partition(nearest_of_kind, 1, axis=1)[:, 1, None, None]
    appears = np.maximum(appears, joins)[places.is_open[places.pattern[cells]]]
    radius = np.partition(appears, most_variables)[most_variables] if len(appears) > most_variables else np.inf
    joined = joins.ravel() < radius
    return piece_of(places, grid, cells[joined], distance[joined] < radius)


def _block_distances(places: Places, layouts: Grid, rng: np.random.Generator) -> Floats:
    """For each base RB, how far its block is from the nearest of the windows' centres."""
    _, num_slots, num_rbs = layouts.shape
    is_contiguous = CONTIGUOUS in places.rules  # a run then counts as one block, in all slots
    if is_contiguous:
        begins = (np.diff(layouts, prepend=np.int8(IDLE)) != 0) | (layouts == IDLE)
        width = np.where(layouts == IDLE, 1, _run_lengths(places, layouts))
    else:
        begins = (block_starts(layouts, places.widths[:IDLE]) != IDLE) | (layouts == IDLE)
        width = places.widths[layouts]
    start = np.maximum.accumulate(begins * np.arange(num_rbs), axis=2)
    distance = np.full(layouts.shape, np.inf)
    for _ in range(1 + (rng.random() < _TWO_WINDOWS)):
        slot, centre = rng.integers(num_slots), rng.uniform(0, num_rbs)
        away = np.abs(start[:, slot] + width[:, slot] / 2 - centre) - width[:, slot] / 2
        slots = slice(None) if is_contiguous else slice(slot, slot + 1)
        distance[:, slots] = np.minimum(distance[:, slots], away[:, None])
    if rng.random() < _ONE_KIND_HELD:
        held = np.zeros(places.num_kinds)
        held[layouts.ravel()[rng.integers(layouts.size)]] = np.inf
        distance += held[layouts]
    return distance + rng.uniform(0, 1e-6, (len(layouts), 1, 1))  # equal cells need not join all at once


def _run_lengths(places: Places, layouts: Grid) -> Ints:
    """For each base RB, how many in its slot hold the same kind."""
    counts = (layouts[..., None] == np.arange(places.num_kinds)).sum(axis=2)
    return np.take_along_axis(counts, layouts.astype(np.int64), axis=2)


def _farthest_under(places: Places, distance: Floats) -> Floats:
    """The largest distance under each place, [cells, slots, places]."""
    farthest = np.empty((*distance.shape[:2], len(places)))
    place_width = places.widths[places.kind]
    width = 1
    while width <= place_width.max(initial=0):
        wanted = place_width == width
        farthest[..., wanted] = distance[..., places.start[wanted]]
        distance, width = np.maximum(distance[..., :-width], distance[..., width:]), 2 * width
    return farthest
