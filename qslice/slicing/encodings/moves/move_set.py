"""The moves of one region in one round, with their QUBO."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qslice.core.arrays import Bools, Floats, Ints
from qslice.core.jit import kernel
from qslice.samplers.backend import QuboArrays
from qslice.slicing.encodings.moves.costing import cost_moves, move_costs
from qslice.slicing.encodings.moves.drawing import draw_moves
from qslice.slicing.encodings.moves.layouts import Layouts, move_rules
from qslice.slicing.encodings.moves.regions import Region
from qslice.slicing.model.problem import Problem

DEFAULT_MOVES_PER_CELL = 6
NO_ORDER = np.zeros(0)
_RANDOM_ORDERS = 0.45  # the others are those that some cells have now
_CELLS_IN_AN_ORDER, _DISPLACED_ORDERS = 4, 0.4


class MoveSet(NamedTuple):
    """Any bits give valid allocations, and their energy is exactly the change in the total cost."""

    nodes: Ints  # of each bit: its cell's place in the region × moves_per_cell + its place in the cell
    rows: Ints  # of each bit: the layout that it changes
    spans: Ints  # [bits, 2]: where each move begins and ends in `runs`
    runs: Ints
    windows: Ints  # [bits, 5]: a, b, c, d and the flips; under rules, the runs may have shifted from there
    noise: Floats  # a standard logistic draw for each bit
    qubo: QuboArrays

    def apply(self, layouts: Layouts, bits: Bools) -> None:
        """To the layouts that the moves were drawn for."""
        layouts.apply(self.rows, self.spans, self.runs, bits)

    def lowest_reads(self, states: Bools, noise: float, num_cells: int, copies: int) -> tuple[Bools, Floats]:
        """For each copy, the read that is lowest under the noise, if any is below 0: its bits, and its exact energy."""
        chosen, sums = np.zeros(len(self.rows), bool), np.zeros((4, copies))
        copy, states = self.rows // num_cells, np.ascontiguousarray(states)
        _keep_lowest(tuple(self.qubo), noise * self.noise, copy, states, chosen, sums)
        return chosen, sums[0]


class MoveSource:
    """Draws moves for one problem. Several threads may use it at once."""

    def __init__(self, problem: Problem, moves_per_cell: int) -> None:
        self.rules, self._costs, self._moves_per_cell = move_rules(problem), move_costs(problem), moves_per_cell

    def draw(
        self,
        layouts: Layouts,
        region: Region,
        seed: int,
        order: Floats = NO_ORDER,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> MoveSet | None:
        """None if it was stopped."""
        most = self._moves_per_cell
        drawn = draw_moves(seed, self.rules, layouts.lines, region, most, order)
        movers, places = np.nonzero(np.arange(most) < drawn.counts[:, None])
        nodes = movers * most + places
        moves = np.ascontiguousarray(movers), drawn.spans.take(nodes, axis=0), drawn.runs
        qubo = cost_moves(self._costs, layouts.lines, region, moves, should_stop)
        windows, noise = drawn.windows.take(nodes, axis=0), drawn.noise[nodes]
        return qubo and MoveSet(nodes, region.members[movers], *moves[1:], windows, noise, qubo)

    def draw_order(self, layouts: Layouts, rng: np.random.Generator) -> Floats:
        """A place in the band for each slice: at random, or where a few cells have it, perhaps but for one."""
        num_slices, num_rbs = len(self.rules.widths) - 1, self.rules.num_rbs
        centres = rng.uniform(0, num_rbs, num_slices)
        if rng.random() > _RANDOM_ORDERS:
            owners = layouts.owners[rng.integers(len(layouts.owners), size=_CELLS_IN_AN_ORDER)].ravel()
            rbs = np.flatnonzero(owners >= 0)
            counts = np.bincount(owners[rbs], minlength=num_slices)
            np.divide(np.bincount(owners[rbs], rbs % num_rbs + 0.5, num_slices), counts, out=centres, where=counts > 0)
            if rng.random() < _DISPLACED_ORDERS:
                centres[rng.integers(num_slices)] = rng.uniform(-0.1, 1.1) * num_rbs
        return centres


@kernel(error_model="numpy", _nrt=False)
def _keep_lowest(qubo: Any, noise: Floats, copy: Ints, states: Bools, chosen: Bools, sums: Floats) -> None:
    """`sums` has, by copy, the exact and the noisy energy of the chosen read, and then of the present one."""
    linear, first, second, coupling = qubo
    change, lowest, exact, added = sums[0], sums[1], sums[2], sums[3]
    for bits in states:
        for bit in range(len(bits)):
            if bits[bit]:
                exact[copy[bit]] += linear[bit]
                added[copy[bit]] += noise[bit]
        for entry in range(len(coupling)):
            if bits[first[entry]] and bits[second[entry]]:
                exact[copy[first[entry]]] += coupling[entry]
        for bit in range(len(bits)):
            if exact[copy[bit]] + added[copy[bit]] < lowest[copy[bit]]:
                chosen[bit] = bits[bit]
        for one in range(len(change)):
            if exact[one] + added[one] < lowest[one]:
                lowest[one], change[one] = exact[one] + added[one], exact[one]
            exact[one] = added[one] = 0.0
