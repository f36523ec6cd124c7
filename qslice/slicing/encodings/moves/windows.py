"""Choosing one move's windows, and fitting them to another cell. Nothing here looks at the objective.

`cuts[cell, rb]` says whether a window may begin or end there. The constants were chosen on generated scenarios.
"""

import numpy as np
from numpy.typing import NDArray

from qslice.core.arrays import Bools, Grid, Ints
from qslice.core.jit import inlined, kernel

RandomState = NDArray[np.uint64]  # one number
Guide = tuple[int, int, int, int]  # a cell, a neighbour, the grain that cuts are multiples of, and the kind of edge
BLOCK_EDGE, RUN_EDGE = 1, 2  # values of `cuts`; 0 is inside a block
NONE = -1
# What a move keeps in step when it is fitted to another cell.
FREE, EQUAL_FROM_STARTS, EQUAL_FROM_ENDS = range(3)

# Each is the upper end of a range of chances; what is left goes to the last kind named.
_REVERSAL, _ROTATION, _EXCHANGE = 0.15, 0.4, 0.6  # then an exchange of equal lengths
_NEIGHBOURS_RUNS = 0.2  # the share of cuts at run edges that follow a neighbour's, not the cell's own
_CUTS_INSIDE_RUNS = 0.5  # of a fine offer
_REVERSED_WINDOWS = 0.25
_REACH, _EQUAL_REACH = 0.4, 0.15  # mean lengths, as shares of the band
_SHORT_WINDOWS, _SHORT_REACH = 0.3, 0.2


@inlined
def uniform(state: RandomState) -> float:
    """SplitMix64, as a NumPy generator would take longer than the rest of a draw."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def below(state: RandomState, count: int) -> int:
    return int(uniform(state) * count)


@inlined
def find_cuts(layouts: Grid, members: Ints, widths: Ints, num_rbs: int) -> Grid:
    size = layouts.shape[1]
    cuts = np.zeros((len(members), size + 1), np.int8)
    for member in range(len(members)):
        layout, rb = layouts[members[member]], 0
        while rb < size:
            cuts[member, rb] = RUN_EDGE if layout[rb] != layout[rb - 1] else BLOCK_EDGE
            rb += widths[layout[rb]]
        for rb in range(0, size + 1, num_rbs):
            cuts[member, rb] = RUN_EDGE
    return cuts


@inlined
def _nearest(cuts: Grid, cell: int, rb: int, edge: int, low: int, high: int, step: int) -> int:
    """The nearest such edge from `low` to `high` that is a multiple of `step` away. The sign of that breaks ties."""
    away = 0
    while abs(away) <= high - low:
        if low <= rb + away <= high and cuts[cell, rb + away] >= edge:
            return rb + away
        if low <= rb - away <= high and cuts[cell, rb - away] >= edge:
            return rb - away
        away += step
    return NONE


@kernel(error_model="numpy")
def _cut_near(state: RandomState, cuts: Grid, guide: Guide, rb: int, low: int, high: int) -> int:
    """Mostly where the slice changes, here or in the neighbour. `low` is a cut, and the result is grains above it."""
    cell, neighbour, grain, edge = guide
    way = 2 * below(state, 2) - 1
    if edge == RUN_EDGE or uniform(state) > _CUTS_INSIDE_RUNS:
        found = _nearest(cuts, neighbour if uniform(state) < _NEIGHBOURS_RUNS else cell, rb, RUN_EDGE, low, high, way)
        rb = rb if found == NONE else found
    return _nearest(cuts, cell, rb - (rb - low) % grain if grain > 1 else rb, BLOCK_EDGE, low, high, way * grain)


@kernel(error_model="numpy")
def draw_windows(state: RandomState, cuts: Grid, taken: Bools, guide: Guide, num_rbs: int, offer: Ints) -> int:
    """Write a move into `offer`, for `fit_windows`, and return what that has to keep in step; or NONE.

    Exchanges of equal lengths alone lead to every valid allocation, between slots and under alignment too.
    """
    middle = below(state, taken.shape[1])
    if taken[guide[0], middle]:  # most attempts end here, before they have cost much
        return NONE
    num_slots, low, kind = taken.shape[1] // num_rbs, middle - middle % num_rbs, uniform(state)
    reach = (_REACH if kind < _EXCHANGE else _EQUAL_REACH) * (_SHORT_REACH if uniform(state) < _SHORT_WINDOWS else 1)
    longest = num_rbs // 2 if kind >= _EXCHANGE and num_slots == 1 else num_rbs
    length = min(longest, guide[2] - int(np.log(1 - uniform(state)) * reach * num_rbs))
    a = middle - length // 2  # a window that overhangs ends at the band's edge
    d = _cut_near(state, cuts, guide, min(a + length, low + num_rbs), low, low + num_rbs)
    a = _cut_near(state, cuts, guide, max(a, low), low, low + num_rbs)
    if d <= a or taken[guide[0], a] or taken[guide[0], d - 1]:
        return NONE
    offer[4], offer[5] = kind < _REVERSAL or uniform(state) < _REVERSED_WINDOWS, uniform(state) < _REVERSED_WINDOWS
    if kind < _EXCHANGE:
        b = c = d
        if kind >= _REVERSAL:
            b = c = _cut_near(state, cuts, guide, a + below(state, d - a + 1), a, d)
        if kind >= _ROTATION:
            c = _cut_near(state, cuts, guide, a + below(state, d - a + 1), a, d)
        offer[0], offer[1], offer[2], offer[3] = a, min(b, c), max(b, c), d
        return FREE
    length, low = d - a, below(state, num_slots) * num_rbs
    c = low + below(state, num_rbs - length + 1)
    if low <= a < low + num_rbs:  # beside the first window, not over it
        under, over = max(0, a - low - length + 1), max(0, low + num_rbs - d - length + 1)
        c = below(state, under + over)
        c = low + c if c < under else d + c - under
    from_ends = below(state, 2)
    c = min(c + from_ends * length, low + num_rbs)
    c = _cut_near(state, cuts, guide, c, low, low + num_rbs) - from_ends * length
    if not low <= c <= low + num_rbs - length:
        return NONE
    offer[0], offer[1], offer[2], offer[3] = min(a, c), min(a, c) + length, max(a, c), max(a, c) + length
    return EQUAL_FROM_ENDS if from_ends else EQUAL_FROM_STARTS


@kernel(error_model="numpy")
def _snapped(cuts: Grid, cell: int, rb: int, edge: int, low: int, num_rbs: int, step: int) -> int:
    """Toward the nearest such edge, by whole steps: wide blocks that were level in two cells then stay level."""
    if cuts[cell, rb] >= edge:
        return rb
    target = _nearest(cuts, cell, rb, edge, low, low + num_rbs, 1 if step > 0 else -1)
    rb += int((target - rb) / abs(step)) * abs(step)
    return _nearest(cuts, cell, rb, BLOCK_EDGE, low, low + num_rbs, step)


@kernel(error_model="numpy")
def fit_windows(
    cuts: Grid, cell: int, num_rbs: int, offer: Ints, in_step: int, edge: int, step: int, move: Ints
) -> bool:
    """Write into `move` the offer with its ends at the cell's own edges. False if no such move is left."""
    low, other_low = offer[0] // num_rbs * num_rbs, (offer[3] - 1) // num_rbs * num_rbs
    move[4], move[5] = offer[4], offer[5]
    if in_step == FREE:
        for end in range(4):
            move[end] = _snapped(cuts, cell, offer[end], edge, low, num_rbs, step)
        return 0 <= move[0] < move[1] <= move[2] <= move[3]
    end, way = (0, 1) if in_step == EQUAL_FROM_STARTS else (1, -1)
    one = _snapped(cuts, cell, offer[end], edge, low, num_rbs, step)
    other = offer[2 + end] + one - offer[end]
    if not (other_low <= other <= other_low + num_rbs and cuts[cell, other]):
        other = _snapped(cuts, cell, offer[2 + end], BLOCK_EDGE, other_low, num_rbs, step)
    if min(one, other) == NONE:
        return False
    room = min(one - low, other - other_low) if end else num_rbs - max(one - low, other - other_low)
    room, wanted = min(room, other - one), offer[1] - offer[0]
    for attempt in range(2 * max(room, wanted)):
        length = wanted + (attempt + 1) // 2 * (1 if attempt % 2 else -1)
        if 0 < length <= room and cuts[cell, one + way * length] and cuts[cell, other + way * length]:
            a, c = one - end * length, other - end * length
            move[0], move[1], move[2], move[3] = a, a + length, c, c + length
            return True
    return False
