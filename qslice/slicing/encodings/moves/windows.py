"""Choosing the windows of a move, and fitting them to another cell. Nothing here looks at the objective.

Such a move exchanges the windows [a, b) and [c, d) of a line, and may reverse each. What lies between them shifts to
make room. Touching windows make a rotation, and an empty second one a reversal. Windows in different slots are equally
long. The constants were chosen on generated scenarios.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qslice.core.jit import inlined, subroutine
from qslice.slicing.encodings.moves.layouts import AFTER, BEFORE, INTO_UNIT, OWNER, Line, MoveRules, slot_start

RandomState = NDArray[np.uint64]  # one number
# The kinds of windows, by how they are fitted to another cell: each end by itself, or keeping equal lengths.
NONE, FREE, EQUAL_FROM_STARTS, EQUAL_FROM_ENDS = range(4)

_FOLLOWING = 0.55  # the share of moves that bring a slice to where a neighbour has it
_FOLLOWING_BY_ROTATION = 0.3
# Of the other moves. Each is the upper end of a range of chances, and the rest exchange equal lengths.
_REVERSAL, _ROTATION, _EXCHANGE = 0.14, 0.36, 0.44
_OWN_EDGE, _NEIGHBOURS_EDGE = 0.6, 0.8  # the same for cuts; the rest lie between any two blocks
_REVERSED_WINDOWS = 0.25
_REACH, _EQUAL_REACH = 0.4, 0.15  # mean lengths, as shares of the band
_SHORT_WINDOWS, _SHORT_REACH = 0.2, 0.15
_MOST_RUNS_PASSED, _MOST_LENGTHS_TRIED = 12, 33


class Windows(NamedTuple):
    a: int
    b: int
    c: int
    d: int
    flips: int  # bit 0 reverses the first window, and bit 1 the second
    kind: int


@inlined
def no_windows() -> Windows:
    return Windows(0, 0, 0, 0, 0, NONE)


@inlined
def uniform(state: RandomState) -> float:
    """Strictly between 0 and 1, by SplitMix64: a NumPy generator would take longer than the rest of a draw."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float(np.int64(mixed >> np.uint64(32))) + 0.5) * 2.0**-32


@inlined
def below(state: RandomState, count: int) -> int:
    return int(uniform(state) * count)


@inlined
def _nearest_run_edge(line: Line, rb: int, ties_up: int) -> int:
    down, up = int(line[rb, BEFORE]), int(line[rb, AFTER])
    return rb + up if up < down + ties_up else rb - down


@inlined
def _nearest_cut(rules: MoveRules, line: Line, rb: int, ties_up: int) -> int:
    """The nearest place between two units."""
    down = int(line[rb, INTO_UNIT])
    up = min(int(line[rb, AFTER]), int(rules.unit_masks[line[rb, OWNER]]) + 1 - down)
    return rb + up if down and up < down + ties_up else rb - down


@inlined
def _cut_near(state: RandomState, line: Line, neighbour: Line, rb: int, low: int, grain: int) -> int:
    """Mostly where the slice changes, here or in the neighbour; and a multiple of `grain` above `low`."""
    chance = uniform(state)
    if chance < _NEIGHBOURS_EDGE:
        rb = _nearest_run_edge(line if chance < _OWN_EDGE else neighbour, rb, below(state, 2))
    return low + ((rb - low) & -grain)


@subroutine
def draw_windows(state: RandomState, rules: MoveRules, line: Line, neighbour: Line, rb: int, grain: int) -> Windows:
    """A move at `rb`, for `fit_windows`. Without rules, the exchanges of equal lengths alone reach every layout."""
    if uniform(state) < _FOLLOWING:
        return _following(state, rules, line, neighbour, rb)
    num_rbs, size = rules.num_rbs, len(line) - 1
    low, chance = slot_start(rb, num_rbs), uniform(state) * (_EXCHANGE if rules.contiguous else 1)
    reach = (_REACH if chance < _EXCHANGE else _EQUAL_REACH) * (_SHORT_REACH if uniform(state) < _SHORT_WINDOWS else 1)
    longest = num_rbs // 2 if chance >= _EXCHANGE and size == num_rbs else num_rbs
    length = min(longest, grain - int(np.log(uniform(state)) * reach * num_rbs))
    a = _cut_near(state, line, neighbour, max(rb - length // 2, low), low, grain)
    d = _cut_near(state, line, neighbour, min(rb - length // 2 + length, low + num_rbs), low, grain)
    if d <= a:
        a, d = rb - int(line[rb, BEFORE]), rb + int(line[rb, AFTER])
    flips = int(uniform(state) < _REVERSED_WINDOWS) + 2 * int(uniform(state) < _REVERSED_WINDOWS)
    if chance < _REVERSAL:
        return Windows(a, d, d, d, 1, FREE)
    if chance < _EXCHANGE:
        b = c = _cut_near(state, line, neighbour, a + below(state, d - a + 1), low, grain)
        if chance >= _ROTATION:
            c = _cut_near(state, line, neighbour, a + below(state, d - a + 1), low, grain)
        return Windows(a, min(b, c), max(b, c), d, flips, FREE)
    length, low = d - a, slot_start(below(state, size), num_rbs)
    c = low + below(state, num_rbs - length + 1)
    if low <= a < low + num_rbs:  # beside the first window, not over it
        under, over = max(0, a - low - length + 1), max(0, low + num_rbs - d - length + 1)
        c = below(state, under + over)
        c = low + c if c < under else d + c - under
    from_ends = below(state, 2)
    c = _cut_near(state, line, neighbour, min(c + from_ends * length, low + num_rbs), low, grain) - from_ends * length
    kind = EQUAL_FROM_STARTS + from_ends if low <= c <= low + num_rbs - length else NONE
    return Windows(min(a, c), min(a, c) + length, max(a, c), max(a, c) + length, flips, kind)


@inlined
def _following(state: RandomState, rules: MoveRules, line: Line, neighbour: Line, rb: int) -> Windows:
    """Find a stretch where the neighbour sends another slice, and bring some of that slice there from elsewhere."""
    size, source = len(line) - 1, below(state, len(line) - 1)
    for _ in range(_MOST_RUNS_PASSED):
        if line[rb, OWNER] != neighbour[rb, OWNER]:
            break
        rb += min(line[rb, AFTER], neighbour[rb, AFTER])
        rb = rb if rb < size else 0
    wanted = neighbour[rb, OWNER]
    for _ in range(_MOST_RUNS_PASSED):
        if line[source, OWNER] == wanted:
            break
        source += line[source, AFTER]
        source = source if source < size else 0
    if line[rb, OWNER] == wanted or line[source, OWNER] != wanted:
        return no_windows()
    start, end = rb - min(line[rb, BEFORE], neighbour[rb, BEFORE]), rb + min(line[rb, AFTER], neighbour[rb, AFTER])
    first, last = source - line[source, BEFORE], source + line[source, AFTER]
    length = min(last - first, (end - start + rules.unit_masks[wanted]) & ~rules.unit_masks[wanted])
    target, source = start if below(state, 2) else end - length, first if below(state, 2) else last - length
    low = slot_start(rb, rules.num_rbs)
    target = min(max(target, low), low + rules.num_rbs - length)
    a, c = min(target, source), max(target, source)
    if low <= source < low + rules.num_rbs and (rules.contiguous or uniform(state) < _FOLLOWING_BY_ROTATION):
        b = source if target < source else source + length
        return Windows(a, b, b, c + length, 0, FREE)
    return Windows(a, a + length, c, c + length, 0, EQUAL_FROM_STARTS + below(state, 2))


@inlined
def _snapped(rules: MoveRules, line: Line, rb: int, step: int, ties_up: int) -> int:
    """Toward the nearest edge of a run, by whole steps: wide blocks that were level in two cells then stay level."""
    away = _nearest_run_edge(line, rb, ties_up) - rb
    return _nearest_cut(rules, line, rb + (away & -step if away > 0 else -(-away & -step)), ties_up)


@subroutine
def fit_windows(rules: MoveRules, line: Line, drawn: Windows, step: int, ties_up: int) -> Windows:
    """The windows with their ends at the cell's own cuts. `step` is a power of two."""
    if drawn.kind == FREE:
        a, b = _snapped(rules, line, drawn.a, step, ties_up), _snapped(rules, line, drawn.b, step, ties_up)
        c, d = _snapped(rules, line, drawn.c, step, ties_up), _snapped(rules, line, drawn.d, step, ties_up)
        return Windows(a, b, c, d, drawn.flips, FREE if a < b <= c <= d else NONE)
    low, other_low = slot_start(drawn.a, rules.num_rbs), slot_start(drawn.c, rules.num_rbs)
    from_ends, wanted = drawn.kind - EQUAL_FROM_STARTS, drawn.b - drawn.a
    one = _snapped(rules, line, drawn.a + from_ends * wanted, step, ties_up)
    other = one + drawn.c - drawn.a
    if not other_low <= other <= other_low + rules.num_rbs or line[other, INTO_UNIT]:
        other = _nearest_cut(rules, line, drawn.c + from_ends * wanted, ties_up)
    room = min(one - low, other - other_low) if from_ends else rules.num_rbs - max(one - low, other - other_low)
    room, way = min(room, other - one), 1 - 2 * from_ends
    wanted = min(wanted, room)
    for attempt in range(_MOST_LENGTHS_TRIED if room > 0 else 0):
        length = wanted + (attempt + 1) // 2 * (1 if attempt % 2 else -1)
        if 0 < length <= room and not line[one + way * length, INTO_UNIT] | line[other + way * length, INTO_UNIT]:
            a, c = one - from_ends * length, other - from_ends * length
            return Windows(a, a + length, c, c + length, drawn.flips, drawn.kind)
    return no_windows()
