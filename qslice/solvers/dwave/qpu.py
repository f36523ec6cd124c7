"""`qpu`: a D-Wave quantum annealer, through Ocean's DWaveSampler."""

from dataclasses import replace

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.hardware import QpuOptions
from qslice.problems.interface import Problem
from qslice.samplers.chip.qpu import Qpu
from qslice.samplers.chip.service import connected, has_token, no_answer
from qslice.solvers.dwave.plans import AccessEstimate, fit_to_budget, propose_within_budget


def propose(problem: Problem, options: QpuOptions, context: RunContext) -> Proposal:
    with connected("qpu", context) as sampler:
        backend = Qpu(sampler, options)
        options, planned = plan(backend, problem, options, context)
        return propose_within_budget(backend, problem, options, planned, context)


def estimate(problem: Problem, options: QpuOptions, context: RunContext) -> AccessEstimate:
    """Submits nothing. With a token, it asks the service for the solver's properties, which is free."""
    if not has_token():
        return plan(Qpu.typical("pegasus", options), problem, options, context)[1]
    with connected("qpu", context) as sampler:
        return plan(Qpu(sampler, options), problem, options, context)[1]


def plan(backend: Qpu, problem: Problem, options: QpuOptions, context: RunContext) -> tuple[QpuOptions, AccessEstimate]:
    with context.phase("embed"):
        fitted, on_chip = problem.fit_chip(backend, options, context)
    if on_chip and not backend.templates:
        raise no_answer(context)
    with context.phase("compile"):
        fitted, planned = fit_to_budget(backend, problem, fitted, options.budget, context)
    if backend.whole:
        return fitted, replace(planned, on_chip=backend.whole_sizes(min(planned.reads, backend.effort.reads_per_call)))
    if not planned.within_budget and not options.copies and on_chip.get("copies", 1) > 1:
        return plan(backend, problem, options.model_copy(update={"copies": 1}), context)  # fewer qubits are read sooner
    return fitted, replace(planned, on_chip=on_chip)
