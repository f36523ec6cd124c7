"""An objective as data. Solvers read this and nothing else, so a new objective changes none of them."""

from dataclasses import dataclass

import numpy as np

from qslice.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PairCosts:
    """What one block, the victim, pays for another in the same slot.

    A victim of slice m at base RB n of cell b pays `weight[b, m] * table[m, m′, n′ − n + num_rbs − 1]` for a block of
    slice m′ at n′, where the table is `within` for its own cell and `across` for a linked one. The objective is the
    sum over all ordered pairs of blocks. Entries of `within` for blocks that would overlap are zero.
    """

    weight: Floats  # [cells, slices]
    within: Floats  # [slices, slices, 2·num_rbs − 1]
    across: Floats  # the same shape

    @property
    def num_rbs(self) -> int:
        return (self.within.shape[2] + 1) // 2

    def pair_matrix(self, cell: int, blocks: tuple[Ints, Ints], other: int, other_blocks: tuple[Ints, Ints]) -> Floats:
        """The cost, both ways, of each block of `cell` with each of `other`, which may be the same cell.

        Blocks are given as (slices, starts), and are taken to share a slot.
        """
        table = self.within if cell == other else self.across
        slices, starts = (column[:, None] for column in blocks)
        other_slices, other_starts = other_blocks
        offset, centre = other_starts - starts, self.num_rbs - 1
        return (
            self.weight[cell, slices] * table[slices, other_slices, centre + offset]
            + self.weight[other, other_slices] * table[other_slices, slices, centre - offset]
        )


def shared_rbs(widths: Ints, num_rbs: int) -> Ints:
    """Base RBs that two blocks have in common, shaped like the tables of PairCosts."""
    offset = np.arange(1 - num_rbs, num_rbs)
    return np.maximum(0, np.minimum(widths[:, None, None], offset + widths[None, :, None]) - np.maximum(0, offset))
