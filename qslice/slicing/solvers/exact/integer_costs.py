"""An objective in whole numbers, never above the real one, so that a bound on it is a bound on the real one."""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from qslice.core.arrays import Bools, Floats, Grid, Ints
from qslice.slicing.model.costs import can_meet, shared_rbs
from qslice.slicing.model.problem import Problem

_MAX_TOTAL = 2**52  # of all terms together, so that every sum is exact in floating point too
_MAX_DENOMINATOR = 10**6
_MAX_DISTINCT_COSTS = 1_000
_FLOAT_NOISE = 1e-15
_OF_LIGHTEST = 1e-4


@dataclass(frozen=True, eq=False)
class IntegerCosts:
    """What a pair of blocks in one slot costs, both ways, in multiples of `unit`.

    The tables are indexed by the first block's item, the second's, and `centre` + the second's start − the first's.
    An item is a slice or, last of all, one idle RB, which costs nothing. In `within` the first block is the lower
    one; in `across` it belongs to the first of the link's `link_ends`.

    Under `contiguous` all slots are the same. Then there is one slot here, and its costs are those of all.
    """

    problem: Problem
    unit: Fraction
    is_rounded: bool  # down, because the costs have no common unit
    lightest: float  # the least, over the cells and links that cost anything, of their largest real cost
    within: Ints  # [cells, items, items, 2·num_rbs − 1]
    across: Ints  # [links, items, items, 2·num_rbs − 1]
    move_cost: int  # for one base RB

    @property
    def shape(self) -> tuple[int, int, int]:
        """Cells, slots and base RBs."""
        return self.problem.num_cells, distinct_slots(self.problem), self.problem.num_rbs

    @property
    def centre(self) -> int:
        return self.problem.num_rbs - 1

    @cached_property
    def widths(self) -> Ints:
        """A slice that no cell has counts as one RB wide, since its own width may be more than the band."""
        return np.where(self.counts.any(axis=0), self.problem.item_widths, 1)

    @cached_property
    def counts(self) -> Ints:
        """[cells, items]"""
        return self.problem.item_counts // (self.problem.num_slots // self.shape[1])

    def in_all_slots(self, layouts: Grid) -> Grid:
        """From layouts that have the slots of `shape`."""
        return layouts.repeat(self.problem.num_slots // self.shape[1], axis=1)

    def may_start(self, cell: int) -> Bools:
        """[slots, items, base RBs]"""
        allowed = self.problem.allowed.in_cell(cell)
        return np.logical_and.reduce(allowed, keepdims=True) if self.problem.contiguous else allowed

    def moving(self, cell: int) -> Ints:
        """What a block pays for its base RBs that the slice did not hold before, [slots, items, starts]."""
        if not self.move_cost:
            return np.zeros((self.shape[1], len(self.widths), self.problem.num_rbs), dtype=np.int64)
        moved_rbs = np.rint(self.problem.block_move_costs(cell) / self.problem.move_cost).astype(np.int64)
        return self.move_cost * (moved_rbs.sum(axis=0, keepdims=True) if self.problem.contiguous else moved_rbs)

    @cached_property
    def far_penalties(self) -> Ints:
        """The part of `within` that is for blocks which do not touch, without any rewards."""
        return np.maximum(0, self.within * ~self.touches)

    @cached_property
    def shared(self) -> Ints:
        """Base RBs that two blocks have in common, shaped like one table."""
        return shared_rbs(self.widths, self.problem.num_rbs)

    @cached_property
    def touches(self) -> Bools:
        """Where the second block starts at the end of the first, shaped like one table."""
        offset = np.arange(-self.centre, self.centre + 1)
        return np.broadcast_to(offset == self.widths[:, None, None], self.shared.shape)

    @cached_property
    def touching(self) -> Ints:
        """[cells, item below, item above]."""
        return (self.within * self.touches).sum(axis=-1)

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether turning the band upside down keeps every allocation valid and its cost the same."""
        num_rbs, widths = self.problem.num_rbs, self.widths
        if self.problem.move_cost:
            return False
        for item in np.flatnonzero(self.counts.any(axis=0)):
            may_start = self.problem.allowed.may_start[:, item, : num_rbs - widths[item] + 1]
            if not np.array_equal(may_start, may_start[:, ::-1]):
                return False
        both_ways = self.within + self.within.transpose(0, 2, 1, 3)[..., ::-1]
        for first, second in np.ndindex(len(widths), len(widths)):
            fitting = offsets_in_band(num_rbs, *widths[[first, second]]) + self.centre
            for tables in (both_ways, self.across):
                costs = tables[:, first, second, fitting]
                if not np.array_equal(costs, costs[:, ::-1]):
                    return False
        return True

    @cached_property
    def resolution(self) -> float:
        """Two values of the objective that are closer than this are the same value.

        Beside a very heavy link, a share of the whole objective could hide all that a light one costs. So where costs
        were rounded, this is a small part of the lightest cell or link.
        """
        if not self.is_rounded:
            return self.real(1) / 2
        return _OF_LIGHTEST * self.lightest

    def least_rates(self, finer: int = 1) -> Ints:
        """The least that overlapping blocks pay for each shared base RB, in `unit`/`finer`: [links, items, items]."""
        per_rb = self.across * finer // np.maximum(self.shared, 1)
        return per_rb.min(axis=-1, where=self.shared > 0, initial=np.iinfo(np.int64).max)

    def real(self, units: int) -> float:
        return float(units * self.unit)


def distinct_slots(problem: Problem) -> int:
    return 1 if problem.contiguous else problem.num_slots


def offsets_in_band(num_rbs: int, width: int, other_width: int) -> Ints:
    """The other block's start − a block's start, wherever both fit. Mirroring the band reverses the list."""
    return np.arange(width - num_rbs, num_rbs - other_width + 1)


def integer_costs(problem: Problem) -> IntegerCosts:
    num_cells, num_slots, num_rbs = problem.shape
    offset, widths = np.arange(1 - num_rbs, num_rbs), problem.widths
    cells = np.arange(num_cells)
    within = _both_ways(problem, problem.costs.within, cells, cells) * (offset >= widths[:, None, None])
    across = _both_ways(problem, problem.costs.across, *problem.link_ends.T) * problem.link_weights[:, None, None, None]
    real = np.pad(np.concatenate([within, across]), [(0, 0), (0, 1), (0, 1), (0, 0)])
    total = float(np.abs(real).sum()) * num_slots * num_rbs
    total += problem.move_cost * int(((problem.shares > 0) @ problem.widths).sum()) * num_slots * num_rbs
    largest = np.append(np.abs(real).max(axis=(1, 2, 3)), problem.move_cost)
    lightest = float(largest.min(where=largest > 0, initial=np.inf))
    unit = _common_unit(np.unique(np.append(real[real != 0], problem.move_cost)))
    is_rounded = False
    if unit is None or total >= _MAX_TOTAL * unit:
        unit = Fraction(2) ** max(math.frexp(total)[1] - _MAX_TOTAL.bit_length() + 1, sys.float_info.min_exp)
        is_rounded = True
    whole = np.floor if is_rounded else np.rint
    tables = whole(real / float(unit)).astype(np.int64) * (num_slots // distinct_slots(problem))
    move_cost = int(whole(problem.move_cost / float(unit)))
    return IntegerCosts(problem, unit, is_rounded, lightest, tables[:num_cells], tables[num_cells:], move_cost)


def _both_ways(problem: Problem, table: Floats, cells: Ints, others: Ints) -> Floats:
    """[pairs of cells, slices, slices, offsets], with zeros for blocks that cannot both exist."""
    weight, present = problem.costs.weight, problem.shares > 0
    _, fits = can_meet(problem.scenario)
    forth = weight[cells][:, :, None, None] * table
    back = weight[others][:, None, :, None] * table.transpose(1, 0, 2)[..., ::-1]
    return (forth + back) * fits * present[cells][:, :, None, None] * present[others][:, None, :, None]


def _common_unit(values: Floats) -> Fraction | None:
    """The largest fraction that divides every value, if there is a simple one. A bound may be rounded up to it."""
    if len(values) > _MAX_DISTINCT_COSTS:
        return None
    fractions = [Fraction(value).limit_denominator(_MAX_DENOMINATOR) for value in values.tolist()]
    if not np.allclose([float(fraction) for fraction in fractions], values, rtol=_FLOAT_NOISE, atol=0):
        return None
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return Fraction(math.gcd(*(int(fraction * denominator) for fraction in fractions)) or 1, denominator)
