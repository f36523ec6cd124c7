"""`hybrid`: Leap's hybrid solver for QUBOs, through Ocean's LeapHybridSampler."""

from qslice.control import Control
from qslice.hardware.budget import Estimate
from qslice.hardware.leap import Leap, LeapOptions, connect_leap
from qslice.model.scenario import Scenario
from qslice.solvers.on_qubo import QuboSolverOptions
from qslice.solvers.on_service import SERVICE_PACKAGES, propose_within_budget
from qslice.solvers.protocol import Proposal

PACKAGES = SERVICE_PACKAGES


class Options(LeapOptions, QuboSolverOptions):
    pass


def propose(scenario: Scenario, options: Options, control: Control) -> Proposal:
    with connect_leap(options, control) as sampler:
        return propose_within_budget(Leap(sampler, options, options.time_limit), scenario, options, control)


def estimate(scenario: Scenario, options: Options, control: Control) -> Estimate:
    """Submits nothing, but needs a token: only the service knows the solver's least run time."""
    with connect_leap(options, control) as sampler:
        return Leap(sampler, options, options.time_limit).plan(scenario, options)
