"""`embedded`: the path to a D-Wave annealer, with classical annealing in the device's place. It is not hardware."""

from qslice.control import Control
from qslice.hardware.simulation import Simulation, SimulationOptions
from qslice.model.scenario import Scenario
from qslice.solvers.on_qubo import QUBO_PACKAGES, AnnealerOptions, propose_with
from qslice.solvers.protocol import Proposal

PACKAGES = (*QUBO_PACKAGES, "dwave-samplers", "dwave-graphs", "minorminer")


class Options(SimulationOptions, AnnealerOptions):
    pass


def propose(scenario: Scenario, options: Options, control: Control) -> Proposal:
    with control.phase("embed"):
        backend = Simulation(options)
    return propose_with(backend, scenario, options, control)
