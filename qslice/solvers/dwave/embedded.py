"""`embedded`: the path to a D-Wave annealer, with classical annealing in the device's place. It is not hardware."""

from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.hardware import SimulationOptions
from qslice.problems.interface import Problem
from qslice.samplers.chip.simulation import Simulation
from qslice.solvers.sampling import propose_with


def propose(problem: Problem, options: SimulationOptions, context: RunContext) -> Proposal:
    with context.phase("embed"):
        backend = Simulation(options)
        options, _ = problem.fit_chip(backend, options, context)
    return propose_with(backend, problem, options, context)
