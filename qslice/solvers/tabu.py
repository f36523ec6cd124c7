"""`tabu`: dwave-samplers' tabu search on the QUBO, from random states."""

import dimod
from dwave.samplers import TabuSampler

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import (
    ReadOptions,
)
from qslice.problems.interface import Problem
from qslice.samplers.backend import Backend, Effort, Request
from qslice.solvers.sampling import propose_with

_UPDATES_PER_VARIABLE = 2_000


class _Tabu(Backend):
    effort = Effort(reads=64, pieces=400, decomposed_pieces=1000, piece_reads=2, piece_variables=300)
    thread_safe = True
    max_variables = 5_000  # it makes a dense matrix

    def sample(self, request: Request) -> dimod.SampleSet:
        # By default it stops on a clock, and then a seed does not repeat.
        return self.sampler.sample(
            request.bqm,
            num_reads=request.reads,
            seed=request.seed,
            timeout=None,
            num_restarts=0,
            coefficient_z_first=min(_UPDATES_PER_VARIABLE, 10 * request.bqm.num_variables),
            lower_bound_z=1,
        )


def propose(problem: Problem, options: ReadOptions, context: RunContext) -> Proposal:
    return propose_with(_Tabu(TabuSampler()), problem, options, context)
