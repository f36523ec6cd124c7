"""`vector`: the vector sampler on either encoding, with squared constraints and inequalities kept apart as sums."""

import math

import dimod
import numpy as np

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import VectorOptions
from qslice.problems.interface import Problem
from qslice.samplers.backend import Backend, Effort, QuboArrays, Request
from qslice.samplers.vector.arrays import anneal_arrays
from qslice.samplers.vector.lanes import LANES
from qslice.samplers.vector.sampler import VectorSampler
from qslice.solvers.sampling import propose_with

_RESAMPLINGS = 40  # in a population's run


class _Vector(Backend):
    """A call costs much the same for one read as for a lane's worth."""

    effort = Effort(reads=128, reads_per_call=LANES, pieces=256, piece_reads=LANES, piece_sweeps=600)
    thread_safe = takes_sums = True
    reads_side_by_side = LANES

    def __init__(self, resamples: bool) -> None:
        super().__init__(VectorSampler())
        self.resamples = resamples

    def sample(self, request: Request) -> dimod.SampleSet | None:
        """Reads that were stopped before their end are no answer."""
        if isinstance(request.model, QuboArrays) and not (request.sums or request.inequalities or request.resample):
            return anneal_arrays(request.model, request)
        size = request.bqm.num_variables
        sweeps_per_beta = math.ceil(request.sweeps / _RESAMPLINGS) if request.resample else 1
        sweeps = request.sweeps - request.sweeps % sweeps_per_beta
        sampleset = self.sampler.sample(
            request.bqm,
            constraints=request.sums or None,
            inequalities=request.inequalities or None,
            num_reads=request.reads,
            num_sweeps=sweeps,
            num_sweeps_per_beta=sweeps_per_beta,
            beta_range=request.beta_range,
            seed=request.seed,
            initial_states=(np.zeros((request.reads, size), dtype=np.int8), range(size)) if request.from_zero else None,
            resample=request.resample,
            stop_function=request.should_stop,
            num_threads=1,  # the loop keeps the cores busy with several calls
        )
        return sampleset if sampleset.info["num_sweeps"] == sweeps else None


def propose(problem: Problem, options: VectorOptions, context: RunContext) -> Proposal:
    return propose_with(_Vector(options.resample), problem, options, context)
