"""Where a block may lie, by cell, slot and slice. Nothing else decides that."""

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qslice.core import limits
from qslice.core.arrays import Bools, Ints, read_only

if TYPE_CHECKING:
    from qslice.slicing.model.scenario import Scenario


class AllowedStarts(NamedTuple):
    """A block of item m may start at base RB n of a cell's slot if `may_start[pattern[cell, slot], m, n]`.

    Slots that allow the same starts share a pattern, so most scenarios have one. The items are the slices and, last,
    an idle RB, which may lie anywhere.
    """

    pattern: Ints  # [cells, slots]
    may_start: Bools  # [patterns, items, base RBs]
    in_band: Bools  # [items, base RBs]: what the band's edges and alignment allow, before any reservation
    reserved: Bools  # [patterns, slices, base RBs]: what a slice may not cover

    def in_cell(self, cell: int) -> Bools:
        """[slots, items, base RBs]"""
        return self.may_start[self.pattern[cell]]

    def allows(self, cell: Ints | int, slot: Ints | int, item: Ints | int, start: Ints | int) -> Bools:
        """For blocks given as arrays that broadcast together."""
        return self.may_start[self.pattern[cell, slot], item, start]


def allowed_starts(scenario: "Scenario") -> AllowedStarts:
    num_rbs = scenario.grid.num_rbs
    start, width = np.arange(num_rbs), np.append(scenario.widths, 1)[:, None]
    in_band = (start + width <= num_rbs) & ((start % width == 0) | (not scenario.grid.aligned))
    pattern, reserved = _reserved_rbs(scenario)
    may_start = np.repeat(in_band[None], len(reserved), axis=0)
    may_start[:, :-1] &= _clear_of(reserved, scenario.widths[None])
    return AllowedStarts(*map(read_only, (pattern, may_start, in_band, reserved)))


def allowed_run_starts(scenario: "Scenario", allowed: AllowedStarts, cells: Ints, shares: Ints | None = None) -> Bools:
    """Where each slice's one run may start under `contiguous`, [cells, slices, base RBs]: every block in every slot."""
    shares = scenario.shares[cells] if shares is None else shares
    reserved = allowed.reserved[allowed.pattern[cells]].max(axis=1)
    return allowed.in_band[:-1] & _clear_of(reserved, shares // scenario.grid.num_slots)


def _clear_of(reserved: Bools, lengths: Ints) -> Bools:
    """Whether `lengths` base RBs from each start stay in the band and off `reserved`, whose last axis is the band."""
    num_rbs = reserved.shape[-1]
    rb = np.arange(num_rbs, dtype=np.int16)
    next_reserved = np.minimum.accumulate(np.where(reserved, rb, np.int16(num_rbs))[..., ::-1], axis=-1)[..., ::-1]
    return next_reserved - rb >= lengths[..., None]


def _reserved_rbs(scenario: "Scenario") -> tuple[Ints, Bools]:
    """Each (cell, slot)'s pattern, and each pattern's reserved base RBs by slice."""
    num_cells, num_slots, num_rbs = scenario.shape
    ranges_by_scope = defaultdict(list)
    for item in scenario.rules.reserved:
        slices = [scenario.slice_index[name] for name in item.slices] if item.slices else slice(None)
        ranges_by_scope[item.cells, item.slots].append((slices, slice(item.start, item.start + item.length)))
    pattern = np.zeros((num_cells, num_slots), dtype=np.int32)
    masks = [np.zeros((len(scenario.slices), num_rbs), dtype=bool)]
    number_of = {np.packbits(masks[0]).tobytes(): 0}

    def numbered(mask: Bools) -> int:
        if (number := number_of.setdefault(np.packbits(mask).tobytes(), len(masks))) == len(masks):
            masks.append(mask)
            what = "entries in the table of reserved RBs (different reservations × slices × num_rbs)"
            limits.check_limit(len(masks) * mask.size, limits.MAX_PATTERN_STARTS, what)
        return number

    for (cells, slots), ranges in ranges_by_scope.items():
        added = np.zeros_like(masks[0])
        for place in ranges:
            added[place] = True
        rows = [scenario.cell_index[name] for name in cells] if cells else np.arange(num_cells)
        scope = np.ix_(np.asarray(rows), np.array(slots or range(num_slots)))
        before = np.unique(pattern[scope])
        after = np.array([numbered(masks[number] | added) for number in before])
        pattern[scope] = after[np.searchsorted(before, pattern[scope])]
    if not ranges_by_scope:
        return pattern, masks[0][None]
    used = np.unique(pattern)
    return np.searchsorted(used, pattern).astype(np.int32), np.array([masks[number] for number in used])
