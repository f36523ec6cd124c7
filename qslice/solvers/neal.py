"""`neal`: dwave-neal's simulated annealing on the QUBO, from random states."""

from dataclasses import replace

import dimod
from neal import SimulatedAnnealingSampler

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import AnnealerOptions
from qslice.problems.interface import Problem
from qslice.samplers.backend import Backend, Request
from qslice.solvers.sampling import propose_with


class _Neal(Backend):
    thread_safe = True

    def sample(self, request: Request) -> dimod.SampleSet | None:
        """neal sweeps the variables in the sorted order of their labels, and that order shifts the reads' energies."""
        if not request.labels:
            return super().sample(request)
        labelled = request.bqm.relabel_variables(dict(enumerate(request.labels)), inplace=False)
        reads = super().sample(replace(request, model=labelled))
        numbers = {label: number for number, label in enumerate(request.labels)}
        return None if reads is None else reads.relabel_variables(numbers)


def propose(problem: Problem, options: AnnealerOptions, context: RunContext) -> Proposal:
    return propose_with(_Neal(SimulatedAnnealingSampler()), problem, options, context)
