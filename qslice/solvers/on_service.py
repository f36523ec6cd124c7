"""What the solvers on D-Wave's service share."""

from dataclasses import replace

from qslice.control import Control
from qslice.errors import ServiceError
from qslice.hardware.budget import BudgetSpentError
from qslice.hardware.metered import MeteredBackend
from qslice.hardware.service import no_answer
from qslice.model.scenario import Scenario
from qslice.solvers.on_qubo import QUBO_PACKAGES, QuboSolverOptions, propose_with
from qslice.solvers.protocol import Proposal

SERVICE_PACKAGES = (*QUBO_PACKAGES, "dwave-system", "dwave-cloud-client")


def propose_within_budget(
    backend: MeteredBackend, scenario: Scenario, options: QuboSolverOptions, control: Control
) -> Proposal:
    with control.phase("compile"):
        estimate = backend.plan(scenario, options)
    estimate.check()
    proposal = propose_with(backend, scenario, options.model_copy(update={"pieces": estimate.pieces}), control)
    failure: ServiceError | None = proposal.failure
    if proposal.sampling and proposal.sampling["reads"]:
        return replace(proposal, failure=None if isinstance(failure, BudgetSpentError) else failure)
    if failure or control.should_stop:  # a random start must not pass for the service's answer
        return replace(proposal, grid=None, failure=failure or no_answer(control))
    return proposal
