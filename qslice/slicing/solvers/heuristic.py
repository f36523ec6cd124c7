"""`heuristic`: the paper's Algorithm 1, padding with whole blocks."""

import numpy as np

from qslice.core.arrays import Grid, Ints
from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import (
    SolverOptions,
)
from qslice.slicing.model.fitting import nearest_layouts
from qslice.slicing.model.packing import Packer
from qslice.slicing.model.problem import Problem


def propose(problem: Problem, options: SolverOptions, context: RunContext) -> Proposal:
    return Proposal(heuristic_grid(problem))


def heuristic_grid(problem: Problem) -> Grid:
    """Algorithm 1 knows no rules. A cell that breaks one takes a valid layout that moves few of its base RBs."""
    slices, blocks = _append_steps(problem)
    packer = Packer(problem)
    grid = np.stack([packer.pack(np.repeat(*steps)) for steps in zip(slices, blocks, strict=True)])
    return nearest_layouts(problem, np.arange(problem.num_cells), grid) if problem.has_rules else grid


def _append_steps(problem: Problem) -> tuple[Ints, Ints]:
    """The slice that each cell appends at each step, and how many blocks of it: both [cells, steps]."""
    numerologies, widths = problem.scenario.numerologies, problem.widths
    left_rbs = problem.shares.copy()
    cells = np.arange(len(left_rbs))
    order = np.argsort(numerologies, kind="stable")
    slices, blocks = [], []
    while left_rbs.any():
        for index in order:
            wanting = left_rbs[:, index] > 0
            if not wanting.any():
                continue
            step_rbs = left_rbs[wanting, index].min()
            nearest_first = np.lexsort((numerologies, np.abs(numerologies - numerologies[index])))
            can_pad = ((left_rbs > 0) & (widths <= step_rbs))[:, nearest_first]
            chosen = np.where(wanting, index, nearest_first[can_pad.argmax(axis=1)])
            count = np.minimum(step_rbs, left_rbs[cells, chosen]) // widths[chosen]  # 0 where nothing can pad
            left_rbs[cells, chosen] -= count * widths[chosen]
            slices.append(chosen.astype(np.int8))
            blocks.append(count.astype(np.int32))
        order = order[::-1]
    shape = (len(slices), len(cells))
    return np.array(slices, dtype=np.int8).reshape(shape).T, np.array(blocks, dtype=np.int32).reshape(shape).T
