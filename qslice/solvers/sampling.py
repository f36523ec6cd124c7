"""The one loop that joins an encoding to a sampler."""

from functools import partial
from typing import cast

from qslice.core.context import RunContext
from qslice.core.errors import ServiceError
from qslice.core.proposal import Proposal
from qslice.core.sampling import Sampling
from qslice.options.solver import SamplingOptions
from qslice.problems.interface import Problem
from qslice.qubo.encoding import Incumbent
from qslice.qubo.reads import Session
from qslice.samplers.backend import Backend
from qslice.samplers.calls import Sample, SamplerThreads

_POLISH_SHARE = 0.03  # of a time limit


def propose_with(backend: Backend, problem: Problem, options: SamplingOptions, context: RunContext) -> Proposal:
    sample = _with_machine_errors(backend, options)
    with context.phase("compile"):
        encoding = problem.encoding(Session(options, backend, context))
    backend.announce(encoding.calls())
    incumbent, failure, was_answered = Incumbent(problem.value, problem.total_cost, context), None, False
    with SamplerThreads(backend, context, sample) as threads, context.reserving(_POLISH_SHARE if options.polish else 0):
        for phase in encoding.phases(incumbent):
            try:
                for reads in () if failure else threads.stream(phase.requests, phase.depth):
                    phase.take(*reads)
                    was_answered = True
            except ServiceError as error:
                failure = error
    if options.polish and incumbent.answer is not None:
        with context.phase("polish"):
            incumbent.consider("polished", problem.polish(incumbent.answer, context))
    of_the_encoding, of_the_sampler = encoding.summary(), backend.summary()
    sampling = {
        "encoding": encoding.name,
        "weights": {},
        "weight_history": [],
        **of_the_encoding,
        "beta_range": threads.last_beta_range,
        **{f"{step}_objective": objective for step, objective in incumbent.by_step.items()},
        "calls": threads.calls_answered,
        "max_variables": threads.largest_sent,
        **of_the_sampler,
        "remarks": of_the_encoding.get("remarks", []) + of_the_sampler.get("remarks", []),
    }
    if incumbent.extra_energy:
        sampling["extra_energy"] = None if incumbent.answer is None else incumbent.extra_energy(incumbent.answer)
    answer = None if failure and not was_answered else incumbent.answer  # a mere start must not pass for its answer
    return Proposal(answer, sampling=cast("Sampling", sampling), samples=encoding.samples(), failure=failure)


def _with_machine_errors(backend: Backend, options: SamplingOptions) -> Sample:
    """A chip has errors of its own, on its qubits and over its own ranges."""
    noise, bits = getattr(options, "noise", None), getattr(options, "bits", None)
    if backend.is_chip or not (noise or bits):
        return backend.sample
    from qslice.samplers.noise import sample_imperfectly

    backend.takes_sums = False  # a machine holds only fields and couplings
    return partial(sample_imperfectly, backend, noise or 0.0, bits)
