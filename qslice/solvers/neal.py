"""`neal`: dwave-neal's simulated annealing on the QUBO, from random states."""

from neal import SimulatedAnnealingSampler

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import AnnealerOptions
from qslice.problems.interface import Problem
from qslice.samplers.backend import Backend
from qslice.solvers.sampling import propose_with


class _Neal(Backend):
    thread_safe = True


def propose(problem: Problem, options: AnnealerOptions, context: RunContext) -> Proposal:
    return propose_with(_Neal(SimulatedAnnealingSampler()), problem, options, context)
