"""An offer: the moves drawn for one region, with their QUBO."""

from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats, Grid, Ints
from qslice.slicing.encodings.moves.costing import cost_moves
from qslice.slicing.encodings.moves.drawing import draw_moves
from qslice.slicing.encodings.moves.move import apply_moves
from qslice.slicing.encodings.moves.regions import Region
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.run_costs import run_costs

DEFAULT_MOVES_PER_CELL = 6
# A large network orders itself in large domains, and only a patch of their size can turn one over.
_PATCH_SHARE, _LARGEST_PATCH = 0.2, (14, 60)  # of the cells, and the range of that


@dataclass(frozen=True, eq=False)
class Offer:
    """Any bits give valid allocations, and their energy is exactly the change in the objective."""

    nodes: Ints  # of each bit: its cell's place in the region × moves_per_cell + its place in the cell
    rows: Ints  # of each bit: the layout that it changes
    moves: Ints  # [bits, fields]
    linear: Floats
    first: Ints
    second: Ints
    coupling: Floats

    def __len__(self) -> int:
        return len(self.moves)

    def bqm(self, linear: Floats | None = None, labels: Any = None) -> dimod.BQM:
        """With other `linear` terms, if those are given."""
        couplings = self.first, self.second, self.coupling
        linear = self.linear if linear is None else linear
        return dimod.BQM.from_numpy_vectors(linear, couplings, 0.0, dimod.BINARY, variable_order=labels)

    def energies(self, bits: Bools) -> Floats:
        """Each bit's part of the energy of `bits`. A coupling counts for its first bit."""
        paid = self.coupling * (bits[self.first] & bits[self.second])
        return self.linear * bits + np.bincount(self.first, paid, len(self))

    def apply(self, layouts: Grid, bits: Bools) -> None:
        """In place, to the layouts that the offer was drawn for."""
        apply_moves(layouts, self.rows[bits], self.moves[bits])


class Offers:
    """Draws offers for one problem."""

    def __init__(self, problem: Problem, moves_per_cell: int) -> None:
        self._costs, self._aligned = run_costs(problem), problem.scenario.grid.aligned
        self._moves_per_cell = moves_per_cell
        self._largest_patch = int(np.clip(problem.num_cells * _PATCH_SHARE, *_LARGEST_PATCH))

    def draw(self, layouts: Grid, region: Region, seed: int) -> Offer:
        """`layouts` is [copies · cells, slots · base RBs]."""
        costs, most = self._costs, self._moves_per_cell
        network = layouts, region.members, region.first_link, region.linked
        drawn, counts = draw_moves(
            seed, *network, costs.widths, costs.may_start, self._aligned, self._largest_patch, most
        )
        nodes = np.flatnonzero(np.arange(most) < counts[:, None])
        cells, moves = nodes // most, drawn.reshape(-1, drawn.shape[2])[nodes]
        terms = cost_moves(costs, region.cost_weight, *network, region.link_weight, cells, moves)
        return Offer(nodes, region.members[cells], moves, *terms)
