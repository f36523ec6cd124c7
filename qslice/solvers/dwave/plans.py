"""What a paid run will send, fitted to its budget, and running it."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from qslice.core.context import RunContext
from qslice.core.errors import InputError, ServiceError
from qslice.core.proposal import Proposal
from qslice.core.sampling import Sampling
from qslice.options.hardware import LeapOptions, QpuOptions
from qslice.problems.interface import Problem
from qslice.qubo.reads import Session
from qslice.samplers.chip.budget import OutOfBudgetError, affordable, within
from qslice.samplers.chip.leap import Leap
from qslice.samplers.chip.qpu import Qpu
from qslice.samplers.chip.service import no_answer
from qslice.solvers.sampling import propose_with

PaidOptions = TypeVar("PaidOptions", QpuOptions, LeapOptions)


@dataclass(frozen=True)
class AccessEstimate:
    """The most that a run will send. Pieces and rounds are counted at their largest."""

    solver_name: str
    encoding: str
    whole_problems: int
    pieces: int  # problems that are not of the whole penalty QUBO: its pieces, or rounds of moves
    rounds: int
    reads: int
    max_variables: int
    max_couplings: int
    access_time_s: float
    budget_s: float
    on_chip: dict[str, Any] = field(default_factory=dict)

    @property
    def within_budget(self) -> bool:
        return within(self.access_time_s, self.budget_s)

    def to_dict(self) -> dict[str, Any]:
        named = {name: value for name, value in vars(self).items() if name != "on_chip"}
        problems = self.whole_problems + self.pieces
        return named | {"problems": problems, "within_budget": self.within_budget} | self.on_chip


def fit_to_budget(
    backend: Qpu | Leap, problem: Problem, options: PaidOptions, allowed_s: float, context: RunContext
) -> tuple[PaidOptions, AccessEstimate]:
    """Unless their number is given, there are only as many reads, pieces or rounds as `allowed_s` pays for."""
    encoding = problem.encoding(Session(options, backend, context))
    problems: dict[str, int] = {}
    chosen: dict[str, int] = {}
    reads, used_s = 0, 0.0
    for calls in (planned := encoding.calls()):
        problems_s, count = backend.problems_s(calls), calls.number or 0
        option = "reads" if calls.of == "whole" else calls.of
        if getattr(options, option) is None:
            step = count // backend.effort.rounds if calls.of == "rounds" else 1  # a round takes every region in turn
            steps = min(count // step, max(affordable(allowed_s - used_s, step * sum(problems_s)), not problems))
            if calls.of != "whole" or steps < count:
                count, chosen[option] = steps * step, steps * calls.reads if calls.of == "whole" else steps
        problems[calls.of] = count * len(problems_s)
        reads += options.reads if calls.of == "whole" and options.reads else count * calls.reads
        used_s += count * sum(problems_s)
    options = options.model_copy(update=chosen)
    estimate = AccessEstimate(
        solver_name=backend.account.ledger.solver_name,
        encoding=encoding.name,
        whole_problems=problems.pop("whole", 0),
        pieces=sum(problems.values()),
        rounds=options.rounds or 0,
        reads=reads,
        max_variables=max((calls.variables for calls in planned), default=0),
        max_couplings=max((calls.couplings for calls in planned), default=0),
        access_time_s=used_s,
        budget_s=backend.account.ledger.budget_s,
    )
    return options, estimate


def propose_within_budget(
    backend: Qpu | Leap,
    problem: Problem,
    options: QpuOptions | LeapOptions,
    estimate: AccessEstimate,
    context: RunContext,
) -> Proposal:
    if not estimate.within_budget:
        raise InputError(
            f"budget: this run would use about {estimate.access_time_s:.3g} s of {estimate.solver_name}, and the "
            f"budget is {estimate.budget_s:g} s; raise the budget, or ask for fewer reads, pieces or rounds. "
            "Nothing was sent"
        )
    account, ledger = backend.account, backend.account.ledger
    try:
        proposal = propose_with(backend, problem, options, context)
    except BaseException:  # a second Ctrl-C, say
        account.close()
        for line in ledger.receipts():
            logging.getLogger("qslice").warning(line)
        raise
    account.close()
    sampling, failure = ledger.added_to(dict(proposal.sampling or {})), proposal.failure or account.failure
    if sampling["reads"]:
        failure = None if isinstance(failure, OutOfBudgetError) else failure
    elif failure or context.should_stop or ledger.submissions:  # a random start must not pass for the service's answer
        proposal = replace(proposal, answer=None)
        failure = failure or (no_answer(context) if context.should_stop else ServiceError("no answer held any reads"))
    if failure:
        failure = ServiceError("; ".join([str(failure), *ledger.receipts()]))
    return replace(proposal, sampling=cast("Sampling", sampling), failure=failure)
