"""`embedded`: the path to a D-Wave annealer, with classical annealing in the device's place. It is not hardware."""

from qslice.core.control import Control
from qslice.core.proposal import Proposal
from qslice.options.hardware import SimulationOptions
from qslice.samplers.chip.simulation import Simulation
from qslice.slicing.model.problem import Problem
from qslice.solvers.dwave.chip_plan import fit_chip
from qslice.solvers.sampling import propose_with


def propose(problem: Problem, options: SimulationOptions, control: Control) -> Proposal:
    with control.phase("embed"):
        backend = Simulation(options)
        options, _ = fit_chip(backend, problem, options, control)
    return propose_with(backend, problem, options, control)
