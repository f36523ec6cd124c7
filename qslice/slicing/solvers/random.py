"""`random`: each cell's blocks and idle RBs in a seeded random order."""

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import (
    SolverOptions,
)
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem


def propose(problem: Problem, options: SolverOptions, context: RunContext) -> Proposal:
    return Proposal(random_grid(problem, context.rng))
