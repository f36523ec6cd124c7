"""Where a block may lie, by cell, slot and slice. Nothing else decides that."""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Bools, Ints
from qslice.slicing.model.frozen import read_only
from qslice.slicing.model.scenario import Scenario


class AllowedStarts(NamedTuple):
    """A block of item m may start at base RB n of a cell's slot if `may_start[pattern[cell, slot], m, n]`.

    Slots that allow the same starts share a pattern, so most scenarios have one. The items are the slices and, last,
    an idle RB, which may lie anywhere.
    """

    pattern: Ints  # [cells, slots]
    may_start: Bools  # [patterns, items, base RBs]
    in_band: Bools  # [items, base RBs]: what the band's edges and alignment allow, in every pattern

    def in_cell(self, cell: int) -> Bools:
        """[slots, items, base RBs]"""
        return self.may_start[self.pattern[cell]]

    def allows(self, cell: Ints | int, slot: Ints | int, item: Ints | int, start: Ints | int) -> Bools:
        """For blocks given as arrays that broadcast together."""
        return self.may_start[self.pattern[cell, slot], item, start]


def allowed_starts(scenario: Scenario) -> AllowedStarts:
    num_cells, num_slots, num_rbs = scenario.shape
    start, width = np.arange(num_rbs), np.append(scenario.widths, 1)[:, None]
    in_band = (start + width <= num_rbs) & ((start % width == 0) | (not scenario.grid.aligned))
    pattern = np.zeros((num_cells, num_slots), dtype=np.int32)
    return AllowedStarts(read_only(pattern), read_only(in_band[None]), read_only(in_band))
