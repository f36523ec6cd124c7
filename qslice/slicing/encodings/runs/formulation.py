"""Slicing by runs as a constrained problem: each cell's constraints side by side, and the cost between the runs."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import sparse

from qslice.core import limits
from qslice.core.arrays import IDLE, Floats, Grid, Ints
from qslice.core.result import Allocation, Run
from qslice.problems.constrained import ConstrainedProblem
from qslice.problems.dimod_models import checked_model
from qslice.qubo.forms import Forms
from qslice.slicing.encodings.expressions import SHARE
from qslice.slicing.encodings.formulation import Formulation
from qslice.slicing.encodings.runs.constraints import cell_constraints
from qslice.slicing.encodings.runs.starts import Cell, cells_of
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.run_costs import run_costs

_ROUNDING = 1e-12  # of the running sums whose differences are the costs
_ADVICE = "the move encoding and the solver reorder take networks of any size"


class RunBits:
    """The variables y_m_b_n, in order of cell, slice and start. The problem must have the rule `contiguous`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, count = problem, 0
        self.cells: list[Cell] = []
        for cell in cells_of(problem):
            self.cells.append(cell)
            limits.check_limit(count := count + cell.num_bits, limits.MAX_QUBO_BITS, "QUBO variables", _ADVICE)
        rows = [
            (b, run.slice, n, run.length) for b, cell in enumerate(self.cells) for run in cell.runs for n in run.starts
        ]
        self.cell, self.slice, self.start, self.length = np.array(rows, dtype=np.int64).reshape(-1, 4).T
        self.labels = [f"y_{m}_{b}_{n}" for b, m, n, _ in rows]
        self.of_cell = np.searchsorted(self.cell, np.arange(problem.num_cells + 1))  # where each cell's bits begin

    def runs(self, bit: int) -> list[Run]:
        """What a bit places: the same run in every slot."""
        scenario = self.problem.scenario
        names = scenario.cells[self.cell[bit]].name, scenario.slices[self.slice[bit]].name
        return [Run(*names, slot, int(self.start[bit]), int(self.length[bit])) for slot in range(scenario.shape[1])]

    def values(self, grids: Grid) -> Floats:
        """[..., bits], for contiguous grids with any leading axes."""
        rows = grids[..., 0, :]
        is_first = np.diff(rows, prepend=np.int8(IDLE)) != 0
        return ((rows[..., self.cell, self.start] == self.slice) & is_first[..., self.cell, self.start]).astype(float)


def runs_formulation(bits: RunBits, for_walls: bool) -> Formulation:
    """A valid solution's objective is its allocation's total cost. Raises InputError if the model is too large."""
    problem = bits.problem
    pairs = list(_coupled_runs(bits))
    most = sum(len(one) * len(other) for one, other, *_ in pairs)
    limits.check_limit(most, limits.MAX_COUPLINGS, "pairs of starts that may be coupled", _ADVICE)
    clashes = sum(cell.most_clashes for cell in set(bits.cells) if cell.idle_rbs or for_walls)
    limits.check_limit(clashes, limits.MAX_PATTERN_COUPLINGS, "pairs of starts that may clash", _ADVICE)

    by_cell = [cell_constraints(cell, for_walls) for cell in bits.cells]
    named = {
        "_".join(map(str, (constraint.family, number, *constraint.indices))): constraint
        for number, (constraints, _) in enumerate(by_cell)
        for constraint in constraints
    }
    size = len(bits.labels)
    model = checked_model(
        tuple(bits.labels),
        (np.zeros(size), np.ones(size), np.zeros(size, dtype=bool)),
        _total_cost(bits, pairs),
        False,
        tuple(named),
        _side_by_side([forms for _, forms in by_cell], bits.of_cell),
        [constraint.sense for constraint in named.values()],
        lambda label: named[label].family,
        discrete=[label for label, constraint in named.items() if constraint.family == SHARE],
    )

    def decode(solution: dict[Any, int]) -> list[Run]:
        return [run for bit, label in enumerate(bits.labels) if solution[label] for run in bits.runs(bit)]

    def encode(allocation: Allocation) -> dict[str, int]:
        grid = valid_grid(problem.scenario, allocation)
        return dict(zip(bits.labels, bits.values(grid).astype(int).tolist(), strict=True))

    return Formulation(ConstrainedProblem(model, problem.scenario.name), decode, encode)


def _side_by_side(by_cell: Sequence[Forms], first_bits: Ints) -> Forms:
    def shifted(forms: Forms, by: int) -> Forms:
        parts = forms.linear.data, forms.linear.indices + by, forms.linear.indptr
        linear = sparse.csr_array(parts, shape=(len(forms), first_bits[-1]))
        return Forms(forms.offset, linear, forms.owner, forms.first + by, forms.second + by, forms.coupling)

    return Forms.stacked(list(map(shifted, by_cell, first_bits.tolist())))


_Pair = tuple[Ints, Ints, float]  # the bits of two runs, and the weight of their link, or 1 within a cell


def _coupled_runs(bits: RunBits) -> Iterator[_Pair]:
    problem = bits.problem
    runs = [
        {run.slice: first + np.flatnonzero(bits.slice[first:end] == run.slice) for run in cell.runs}
        for cell, first, end in zip(bits.cells, bits.of_cell, bits.of_cell[1:], strict=False)
    ]
    within, across = (np.abs(table).max(axis=2) for table in (problem.costs.within, problem.costs.across))
    within, across = within + within.T, across + across.T
    for own in runs:
        yield from ((own[m], own[k], 1.0) for m, k in combinations(own, 2) if within[m, k])
    for (low, high), weight in zip(problem.link_ends.tolist(), problem.link_weights.tolist(), strict=True):
        yield from ((runs[low][m], runs[high][k], weight) for m, k in product(runs[low], runs[high]) if across[m, k])


def _total_cost(bits: RunBits, pairs: Sequence[_Pair]) -> Forms:
    """The objective, and the cost of moving. Two runs that clash cost nothing: the penalty is enough."""
    problem, tables = bits.problem, run_costs(bits.problem)
    start, end, weight = bits.start, bits.start + bits.length, problem.costs.weight[bits.cell, bits.slice]

    def between(table: Floats, one: Ints, other: Ints) -> Floats:
        """What two runs cost each other in all slots."""
        offsets = np.stack([far[other] - near[one] for near in (start, end) for far in (end, start)]) + problem.num_rbs
        sums = table[bits.slice[one], bits.slice[other], offsets]
        sums = sums[..., 0] * weight[one] + sums[..., 1] * weight[other]
        costs = sums[0] - sums[1] - sums[2] + sums[3]
        return problem.num_slots * costs * (np.abs(costs) > _ROUNDING * np.abs(sums).sum(axis=0))

    every = np.arange(len(start))
    linear = between(tables.within, every, every) / 2
    for cell in range(problem.num_cells if problem.move_cost else 0):
        own = slice(*bits.of_cell[cell : cell + 2])
        below = np.pad(problem.move_costs(cell).sum(axis=0).cumsum(axis=1), ((0, 0), (1, 0)))
        linear[own] += below[bits.slice[own], end[own]] - below[bits.slice[own], start[own]]
    found = [(every[:0], every[:0], linear[:0])]
    for one, other, factor in pairs:
        is_within = bits.cell[one[0]] == bits.cell[other[0]]
        costs = factor * between(tables.within if is_within else tables.across, one[:, None], other)
        if is_within:
            gap_rbs = np.maximum(start[other] - end[one, None], start[one, None] - end[other])
            costs *= gap_rbs >= problem.guards[bits.slice[one[0]], bits.slice[other[0]]]
        row, column = np.nonzero(costs)
        found.append((one[row], other[column], costs[row, column]))
    first, second, coupling = map(np.concatenate, zip(*found, strict=True))
    return Forms(np.zeros(1), sparse.csr_array(linear[None]), np.zeros_like(first), first, second, coupling)
