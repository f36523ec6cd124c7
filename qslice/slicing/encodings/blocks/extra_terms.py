"""A user's own terms, as a model over the QUBO's labels and any auxiliary variables."""

import itertools
from collections.abc import Hashable
from typing import Any

import dimod
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qslice.core.arrays import Floats, Grid, Ints
from qslice.core.errors import InputError, located
from qslice.slicing.encodings.blocks.variables import Blocks, Piece, Positions, block_of_label
from qslice.slicing.model.problem import Problem

_ENUMERATED = 12  # auxiliary variables whose states are all tried together
_MOST_PASSES = 20


class ExtraTerms:
    """An allocation's *extra energy* is their value with the auxiliary variables at their best.

    That is exact where at most 12 auxiliary variables are coupled to each other, and otherwise a local minimum.
    Columns are the blocks that the terms name, and then the auxiliary variables.
    """

    def __init__(self, given: dimod.BQM, problem: Problem, positions: Positions) -> None:
        self.bqm, self._positions = given.change_vartype(dimod.BINARY, inplace=False), positions
        with located("extra_terms"):
            named = {label: block_of_label(label, problem, positions) for label in given.variables}
        self.auxiliary: list[Hashable] = [label for label, block in named.items() if block is None]
        blocks = {label: block for label, block in named.items() if block is not None}
        if self.auxiliary and not blocks:
            raise InputError("extra_terms: names no block; its labels should be those of qubo.variables, as x_0_0_0_0")
        self._blocks = Blocks(*np.array(list(blocks.values()), dtype=np.int64).reshape(-1, 3).T)
        self._cells, self._cell_of_block = np.unique(self._blocks.cell, return_inverse=True)
        self._num_blocks, self._keys = len(blocks), self._key(problem.num_slots, self._blocks)
        linear, (first, second, biases), offset = self.bqm.to_numpy_vectors([*blocks, *self.auxiliary])
        if not np.isfinite([*linear, *biases, offset]).all():
            raise InputError("extra_terms: has a coefficient that is not finite")
        self._linear, self._offset = linear.astype(float), float(offset)
        self.lower_bound = float(offset + linear.clip(max=0).sum() + biases.clip(max=0).sum())
        upper = sparse.csr_array((biases.astype(float), (first, second)), shape=(len(named), len(named)))
        self._couplings = upper + upper.T
        self._component = connected_components(self._couplings[len(blocks) :, len(blocks) :])[1]
        self._groups = self._auxiliary_groups()

    def _key(self, num_slots: int, blocks: Blocks) -> Ints:
        return (blocks.cell * num_slots + blocks.slot) * len(self._positions) + blocks.position

    def _auxiliary_groups(self) -> list[tuple[Ints, Any, Floats, Floats]]:
        """For each group: its columns, its couplings to the other columns, all its states, and their own energies."""
        groups = []
        for component in np.unique(self._component):
            members = self._num_blocks + np.flatnonzero(self._component == component)
            for columns in np.array_split(members, -(-len(members) // _ENUMERATED)):
                states = np.array(list(itertools.product((0.0, 1.0), repeat=len(columns))))
                rows = self._couplings[columns]
                own = states @ self._linear[columns] + (states @ rows[:, columns] * states).sum(axis=1) / 2
                groups.append((columns, rows, states, own))
        return groups

    def _block_values(self, grids: Grid) -> Floats:
        """`grids` hold only the cells that the terms name."""
        taken = self._positions.occupied(grids)[:, self._cell_of_block, self._blocks.slot, self._blocks.position]
        return np.pad(taken.astype(float), ((0, 0), (0, len(self.auxiliary))))

    def _values(self, grids: Grid) -> Floats:
        """[grids, columns], with the auxiliary variables at their best."""
        values = self._block_values(grids)
        is_exact = len(self._groups) == len(np.unique(self._component))
        for _ in range(1 if is_exact else _MOST_PASSES):
            before = values.copy()
            for columns, rows, states, own in self._groups:
                values[:, columns] = 0
                values[:, columns] = states[(own[:, None] + states @ (rows @ values.T)).argmin(axis=0)]
            if (values == before).all():
                break
        return values

    def _named_cells(self, layouts: Grid, cells: Ints, grid: Grid) -> Grid:
        """The cells that the terms name, from each of `layouts` where it has them, and otherwise from `grid`."""
        grids = np.repeat(grid[None, self._cells], len(layouts), axis=0)
        _, named, given = np.intersect1d(self._cells, cells, return_indices=True)
        grids[:, named] = layouts[:, given]
        return grids

    def _energies(self, grids: Grid) -> Floats:
        values = self._values(grids)
        return self._offset + (values * (self._linear + (self._couplings @ values.T).T / 2)).sum(axis=1)

    def energies(self, grids: Grid) -> Floats:
        return self._energies(grids[:, self._cells])

    def energies_around(self, layouts: Grid, cells: Ints, grid: Grid) -> Floats:
        """Of layouts of `cells`, with the other cells as in `grid`."""
        return self._energies(self._named_cells(layouts, cells, grid))

    def auxiliary_values(self, grid: Grid) -> dict[Hashable, int]:
        best = self._values(grid[None, self._cells])[0, self._num_blocks :]
        return dict(zip(self.auxiliary, best.astype(int).tolist(), strict=True))

    def between_layouts(self, layouts: Grid, cells: Ints, grid: Grid) -> tuple[Floats, Floats]:
        """What the terms add to each [cell, layout] and to each pair of those, with the auxiliaries as in `grid`."""
        held = self._values(grid[None, self._cells])[0]
        values = self._block_values(self._named_cells(layouts, cells, grid))
        index_of_cell = np.full(len(grid), -1)
        index_of_cell[cells] = np.arange(len(cells))
        owner = np.pad(index_of_cell[self._blocks.cell], (0, len(self.auxiliary)), constant_values=-1)
        layout, column = np.nonzero(values * (owner >= 0))
        shape = (len(cells) * len(layouts), len(held))
        sets = sparse.csr_array((np.ones(len(column)), (owner[column] * len(layouts) + layout, column)), shape=shape)
        pairs = (sets @ self._couplings @ sets.T).toarray()
        own = sets @ (self._linear + self._couplings @ (held * (owner < 0))) + pairs.diagonal() / 2
        pairs = pairs.reshape(len(cells), len(layouts), len(cells), len(layouts))
        return own.reshape(len(cells), -1), pairs * (1 - np.eye(len(cells)))[:, None, :, None]

    def on_piece(self, piece: Piece, grid: Grid | None = None, most_variables: float = np.inf) -> dimod.BQM:
        """The terms over a piece's variables, by number, and then over the auxiliary ones that those reach.

        `grid` holds the rest fixed, and the auxiliary variables too if they are too many.
        """
        own = piece.variables._replace(cell=piece.cells[piece.variables.cell])
        keys = self._key(piece.freed.shape[1], own)
        _, columns, numbers = np.intersect1d(self._keys, keys, return_indices=True)
        held, free = np.zeros(len(self._linear)), np.arange(len(self.auxiliary))
        if grid is not None:
            held = self._values(grid[None, self._cells])[0]
            freed = np.zeros(grid.shape, dtype=bool)
            freed[piece.cells] = piece.freed
            held[: self._num_blocks] *= ~freed[*self._blocks[:2], self._positions.start[self._blocks.position]]
            reached = self._couplings[columns][:, self._num_blocks :].indices
            free = free[np.isin(self._component, self._component[reached])]
            free = free[: len(free) * (len(piece) + len(free) <= most_variables)]
        columns = np.append(columns, self._num_blocks + free)
        numbers = np.append(numbers, len(piece) + np.arange(len(free)))
        held[columns] = 0
        rows = self._couplings[columns]
        linear = np.zeros(len(piece) + len(free))
        linear[numbers] = self._linear[columns] + rows @ held
        pairs = sparse.triu(rows[:, columns], 1, format="coo")
        couplings = (numbers[pairs.row], numbers[pairs.col], pairs.data)
        return dimod.BQM.from_numpy_vectors(linear, couplings, self._offset, dimod.BINARY)
