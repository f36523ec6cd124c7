"""What the solvers that sample the QUBO share."""

from qslice.control import Control
from qslice.model.scenario import Scenario
from qslice.sampling.backend import Backend
from qslice.sampling.options import ReadsOption, SamplingOptions, SweepsOption, TemperatureOptions
from qslice.sampling.run import sample_qubo
from qslice.solvers.protocol import Proposal, SolverOptions

QUBO_PACKAGES = ("dimod", "pyqubo")


class QuboSolverOptions(SamplingOptions, SolverOptions):
    def prepare(self) -> None:
        if self.polish:
            from qslice.search.network import load_kernel

            load_kernel()


class AnnealerOptions(QuboSolverOptions, ReadsOption, SweepsOption, TemperatureOptions):
    pass


def propose_with(backend: Backend, scenario: Scenario, options: QuboSolverOptions, control: Control) -> Proposal:
    outcome = sample_qubo(scenario, options, backend, control)
    return Proposal(outcome.grid, sampling=outcome.sampling, samples=outcome.samples, failure=outcome.failure)
