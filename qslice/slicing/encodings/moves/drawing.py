"""Drawing one round's moves. Nothing here looks at the objective: choosing among them is the sampler's work.

One move is offered to a connected patch of cells. Alone, each would break its cell's match with the neighbours;
together they keep it. Those couplings are what a descent cannot cross and an annealer can.
"""

from typing import Any

import numpy as np

from qslice.core.arrays import Bools, Grid, Ints
from qslice.core.jit import borrowed, inlined, kernel
from qslice.slicing.encodings.moves.move import MOVE_FIELDS, footprint, rearrange
from qslice.slicing.encodings.moves.windows import (
    BLOCK_EDGE,
    NONE,
    RUN_EDGE,
    below,
    draw_windows,
    find_cuts,
    fit_windows,
    uniform,
)

_ATTEMPTS, _MOST_FAILED_TURNS = 7, 2
_SMALLEST_PATCH = 6  # cells
# Most offers cut each cell where its slice changes. Fine ones also cut inside runs, which a narrow band needs more.
_FINE_OFFERS, _FINE_RBS = 0.15, 5
_IN_WHOLE_BLOCKS = 0.4  # the share of patches that shift the offer's cuts only by multiples of some slice's width


@inlined
def _claim(layout: Grid, move: Ints, taken: Bools, moved: Grid, widths: Ints, may_start: Bools) -> bool:
    """Mark the move's footprint as taken, if it is free and the move gives another valid layout."""
    a, b, c, d = footprint(move)
    for start, end in ((a, b), (c, d)):
        for rb in range(start, end):
            if taken[rb]:
                return False
    rearrange(layout, move, moved)
    differs = False
    for start, end in ((a, b), (c, d)):
        rb, slot_start = start, start - start % may_start.shape[1]
        while rb < end:
            if not may_start[moved[rb], rb - slot_start]:
                return False
            differs |= moved[rb] != layout[rb]
            rb += widths[moved[rb]]
    for start, end in ((a, b), (c, d)):
        for rb in range(start, end):
            taken[rb] = differs
    return differs


@kernel(error_model="numpy")
def draw_moves(
    seed: int,
    layouts: Grid,
    members: Ints,
    first_link: Ints,
    linked: Ints,
    widths: Ints,
    may_start: Bools,
    aligned: bool,
    largest_patch: int,
    moves_per_cell: int,
) -> tuple[Ints, Ints]:
    """Moves with disjoint footprints, [cells, moves_per_cell, fields], and how many each cell has.

    `members` are rows of `layouts`: first the cells that may move, which `first_link` covers, then their border.
    """
    num_cells, size = len(first_link) - 1, layouts.shape[1]
    moves, counts = np.zeros((num_cells, moves_per_cell, MOVE_FIELDS), np.int64), np.zeros(num_cells, np.int64)
    taken, moved = np.zeros((num_cells, size), np.bool_), np.empty(size, np.int8)
    scratch = np.full(1, seed, np.uint64), find_cuts(layouts, members, widths, may_start.shape[1]), taken, moved
    _offer_to_patches(
        (layouts, members, first_link, linked, widths, may_start), aligned, largest_patch, scratch, moves, counts
    )
    return moves, counts


@kernel(error_model="numpy")
def _offer_to_patches(
    network: Any, aligned: bool, largest_patch: int, scratch: Any, all_moves: Ints, counts: Ints
) -> None:
    layouts, members, first_link, linked, widths, may_start = borrowed(network)
    state, cuts, taken, moved = borrowed(scratch)
    moves, num_rbs = borrowed(all_moves), may_start.shape[1]
    num_cells, moves_per_cell, _ = moves.shape
    offer, order = np.zeros(MOVE_FIELDS, np.int64), np.arange(num_cells)
    patch, last_offer, offers = np.empty(num_cells, np.int64), np.zeros(num_cells, np.int64), 0
    fine_share = min(0.5, max(_FINE_OFFERS, _FINE_RBS / num_rbs))

    def takes(cell: int, in_step: int, edge: int, step: int) -> bool:
        move = moves[cell, counts[cell]]
        last_offer[cell] = offers
        fits = not taken[cell, (offer[0] + offer[1]) // 2]
        fits = fits and fit_windows(cuts, cell, num_rbs, offer, in_step, int(edge), int(step), move)
        fits = fits and _claim(layouts[members[cell]], move, taken[cell], moved, widths, may_start)
        counts[cell] += fits
        return fits

    for turn in range(moves_per_cell * num_cells):
        layer, place = divmod(turn, num_cells)
        drawn = place + below(state, num_cells - place)
        order[place], order[drawn] = order[drawn], order[place]
        cell, size = int(order[place]), 0
        degree = first_link[cell + 1] - first_link[cell]
        # A cell that is ahead has followed others; one that is far behind is full.
        for _ in range(_ATTEMPTS if 0 <= layer - counts[cell] < _MOST_FAILED_TURNS else 0):
            offers, width = offers + 1, widths[below(state, len(widths))]
            neighbour = int(linked[first_link[cell] + below(state, degree)]) if degree else cell
            edge = BLOCK_EDGE if uniform(state) < fine_share else RUN_EDGE
            in_step = draw_windows(state, cuts, taken, (cell, neighbour, width if aligned else 1, edge), num_rbs, offer)
            if in_step != NONE and takes(cell, in_step, BLOCK_EDGE, 1):
                patch[0], size = cell, 1
                break
        if not size:
            continue
        for field in range(MOVE_FIELDS):
            offer[field] = moves[cell, counts[cell] - 1, field]
        wanted, reached = _SMALLEST_PATCH + below(state, largest_patch - _SMALLEST_PATCH + 1), 0
        step = (2 * below(state, 2) - 1) * (width if aligned or uniform(state) < _IN_WHOLE_BLOCKS else 1)
        while reached < size < wanted:  # breadth first
            first, degree = first_link[patch[reached]], first_link[patch[reached] + 1] - first_link[patch[reached]]
            reached, turned = reached + 1, below(state, degree)
            for link in range(degree):
                other = linked[first + (link + turned) % degree]
                is_open = other < num_cells and last_offer[other] != offers and counts[other] < moves_per_cell
                if is_open and size < wanted and takes(other, in_step, edge, step):
                    patch[size], size = other, size + 1
