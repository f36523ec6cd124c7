"""`random`: each cell's blocks and idle RBs in a seeded random order."""

from qslice.control import Control
from qslice.model.packing import random_grid
from qslice.model.scenario import Scenario
from qslice.solvers.protocol import Proposal, SolverOptions

Options = SolverOptions
PACKAGES = ()


def propose(scenario: Scenario, options: SolverOptions, control: Control) -> Proposal:
    return Proposal(random_grid(scenario, control.rng))
