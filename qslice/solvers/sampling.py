"""The one loop that joins an encoding to a sampler."""

from typing import Any

from qslice.core.control import Control
from qslice.core.errors import ServiceError
from qslice.core.proposal import Proposal
from qslice.options.solver import SamplingOptions
from qslice.qubo.encoding import Encoding, Incumbent
from qslice.samplers.backend import Backend
from qslice.samplers.calls import SamplerThreads
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.start import starting_grid

_POLISH_SHARE = 0.03  # of a time limit


def choose_encoding(backend: Backend, problem: Problem, options: SamplingOptions, control: Control) -> Encoding:
    """Unless the options say, the penalty encoding wherever the sampler can make use of its whole QUBO."""
    with control.paused():  # only the first run of a process would pay for importing PyQUBO
        from qslice.slicing.encodings.blocks.sampling.run import PenaltyEncoding, suits_whole_reads

    if options.asked_encoding == "penalty" or (not options.asked_encoding and suits_whole_reads(problem, backend)):
        return PenaltyEncoding(problem, options, backend, control)
    control.report(0, "loading the kernels, which are compiled on first use")
    with control.paused():  # numba loads its kernels, or compiles them once
        from qslice.slicing.encodings.moves.search import MoveEncoding, load_kernels

        load_kernels()
    return MoveEncoding(problem, options, backend, control, lambda: starting_grid(problem, options.start, control))


def propose_with(backend: Backend, problem: Problem, options: SamplingOptions, control: Control) -> Proposal:
    with control.phase("compile"):
        encoding = choose_encoding(backend, problem, options, control)
    backend.announce(encoding.calls())
    incumbent, failure, was_answered = Incumbent(problem.value, control), None, False
    with SamplerThreads(backend, control) as threads, control.reserving(_POLISH_SHARE * options.polish):
        for phase in encoding.phases(incumbent):
            try:
                for answer in () if failure else threads.stream(phase.requests, phase.depth):
                    phase.take(*answer)
                    was_answered = True
            except ServiceError as error:
                failure = error
    if options.polish and incumbent.grid is not None:
        from qslice.slicing.solvers.reorder.polish import polish  # numba takes long to load

        with control.phase("polish"):
            incumbent.offer("polished", polish(problem, incumbent.grid, control))
    of_the_encoding, of_the_sampler = encoding.summary(), backend.summary()
    sampling: dict[str, Any] = {
        "encoding": encoding.name,
        **of_the_encoding,
        **{f"{step}_objective": objective for step, objective in incumbent.by_step.items()},
        "calls": threads.calls_answered,
        "max_variables": threads.largest_sent,
        **of_the_sampler,
        "remarks": of_the_encoding.get("remarks", []) + of_the_sampler.get("remarks", []),
    }
    if incumbent.extra_energy:
        sampling["extra_energy"] = None if incumbent.grid is None else incumbent.extra_energy(incumbent.grid)
    grid = None if failure and not was_answered else incumbent.grid  # a mere start must not pass for its answer
    return Proposal(grid, sampling=sampling, samples=encoding.samples(), failure=failure)
