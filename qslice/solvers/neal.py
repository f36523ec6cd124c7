"""`neal`: dwave-neal's simulated annealing on the QUBO, from random states."""

from neal import SimulatedAnnealingSampler

from qslice.control import Control
from qslice.model.scenario import Scenario
from qslice.sampling.backend import Backend, Effort
from qslice.solvers.on_qubo import QUBO_PACKAGES, AnnealerOptions, propose_with
from qslice.solvers.protocol import Proposal

Options = AnnealerOptions
PACKAGES = (*QUBO_PACKAGES, "dwave-neal", "dwave-samplers")


class _Neal(Backend):
    effort = Effort(piece_reads_after_whole=10)
    thread_safe = True


def propose(scenario: Scenario, options: AnnealerOptions, control: Control) -> Proposal:
    return propose_with(_Neal(SimulatedAnnealingSampler()), scenario, options, control)
