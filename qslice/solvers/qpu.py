"""`qpu`: a D-Wave quantum annealer, through Ocean's DWaveSampler."""

from qslice.control import Control
from qslice.hardware.annealer import Annealer, QpuOptions, connect_annealer, typical_sampler
from qslice.hardware.budget import Estimate
from qslice.hardware.service import has_token
from qslice.model.scenario import Scenario
from qslice.solvers.on_qubo import QuboSolverOptions
from qslice.solvers.on_service import SERVICE_PACKAGES, propose_within_budget
from qslice.solvers.protocol import Proposal

PACKAGES = (*SERVICE_PACKAGES, "minorminer")


class Options(QpuOptions, QuboSolverOptions):
    pass


def propose(scenario: Scenario, options: Options, control: Control) -> Proposal:
    with connect_annealer(control) as sampler:
        with control.phase("embed"):
            backend = Annealer(sampler, options)
        return propose_within_budget(backend, scenario, options, control)


def estimate(scenario: Scenario, options: Options, control: Control) -> Estimate:
    """Submits nothing. With a token, it asks the service for the solver's properties, which is free."""
    if not has_token():
        return Annealer(typical_sampler(), options).plan(scenario, options)
    with connect_annealer(control) as sampler:
        return Annealer(sampler, options).plan(scenario, options)
