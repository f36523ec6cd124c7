"""`hybrid`: Leap's hybrid solver for QUBOs, through Ocean's LeapHybridSampler."""

from dataclasses import replace

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.hardware import LeapOptions
from qslice.problems.interface import Problem
from qslice.samplers.chip.leap import DEFAULT_BUDGET_S, Leap
from qslice.samplers.chip.service import connected
from qslice.solvers.dwave.plans import AccessEstimate, fit_to_budget, propose_within_budget


def propose(problem: Problem, options: LeapOptions, context: RunContext) -> Proposal:
    with connected("hybrid", context, options.budget or DEFAULT_BUDGET_S) as sampler:
        backend = Leap(sampler, options, context)
        with context.phase("compile"):
            options, planned = _plan(backend, problem, options, context)
        return propose_within_budget(backend, problem, options, planned, context)


def estimate(problem: Problem, options: LeapOptions, context: RunContext) -> AccessEstimate:
    """Submits nothing, but needs a token: only the service knows the solver's least run time."""
    with connected("hybrid", context) as sampler:
        return _plan(Leap(sampler, options, context), problem, options, context)[1]


def _plan(
    backend: Leap, problem: Problem, options: LeapOptions, context: RunContext
) -> tuple[LeapOptions, AccessEstimate]:
    """A budget that is given is used in full: on longer runs, where the number of problems is settled."""
    options = options.model_copy(update={"encoding": options.asked_encoding or "penalty"})
    fitted, planned = fit_to_budget(backend, problem, options, backend.allowed_s, context)
    problems = planned.whole_problems + planned.pieces
    if options.budget and problems and planned.within_budget and (not planned.pieces or options.rounds):
        run_time_s = backend.share_budget(problems)
        planned = replace(planned, access_time_s=max(planned.access_time_s, problems * run_time_s))
    return fitted, planned
