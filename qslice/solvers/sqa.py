"""`sqa`: path-integral simulation of quantum annealing on the QUBO, from dwave-samplers. It is not hardware."""

from typing import Any

import dimod
import numpy as np
from dwave.samplers import PathIntegralAnnealingSampler

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import AnnealerOptions
from qslice.problems.interface import Problem
from qslice.samplers.backend import Backend, Effort, Request
from qslice.solvers.sampling import propose_with

_FIRST_TRANSVERSE_FIELD = 1.0  # in units of the temperature


class _PathIntegral(Backend):
    effort = Effort(
        reads=24,
        sweeps=200,
        reads_per_call=1,
        pieces=150,
        decomposed_pieces=400,
        piece_reads=2,
        piece_sweeps=80,
        piece_variables=200,
    )
    thread_safe = True

    def sample(self, request: Request) -> dimod.SampleSet:
        # The sampler's default has no transverse field, which would make this plain annealing.
        return self.sampler.sample(
            request.bqm,
            num_reads=request.reads,
            seed=request.seed,
            beta_schedule_type="custom",
            Hp_field=np.geomspace(*request.beta_range, request.sweeps),
            Hd_field=np.linspace(_FIRST_TRANSVERSE_FIELD, 0, request.sweeps),
            interrupt_function=request.should_stop,
        )

    def summary(self) -> dict[str, Any]:
        return {"remarks": ["a classical simulation of quantum annealing, not hardware"]}


def propose(problem: Problem, options: AnnealerOptions, context: RunContext) -> Proposal:
    return propose_with(_PathIntegral(PathIntegralAnnealingSampler()), problem, options, context)
