"""`reorder`: classical simulated annealing over valid allocations. It does not use the QUBO."""

import math

from pydantic import Field

from qslice.control import Control
from qslice.evaluation.objectives import pair_costs
from qslice.model.scenario import Scenario
from qslice.search.annealing import anneal
from qslice.search.network import Network, load_kernel
from qslice.solvers.heuristic import heuristic_grid
from qslice.solvers.protocol import Proposal, SolverOptions
from qslice.validation import Whole

PACKAGES = ("numba",)

_PAPER_RBS, _PAPER_DEGREE, _PAPER_MOVES = 250, 4, 3_000_000  # the paper's size, and about a second of two cores
_LEAST_MOVES = 50_000

# On import, which is before any clock starts: the first compilation must not use up a time limit.
load_kernel()


class Options(SolverOptions):
    sweeps: Whole | None = Field(default=None, ge=1, le=10**12, description="Moves for each block, in all")


def propose(scenario: Scenario, options: Options, control: Control) -> Proposal:
    network = Network(scenario, pair_costs(scenario))
    return Proposal(anneal(network, heuristic_grid(scenario), _moves(scenario, options), control))


def _moves(scenario: Scenario, options: Options) -> float:
    if options.sweeps:
        return options.sweeps * max(1, int(scenario.block_counts.sum()))
    if options.time_limit:
        return math.inf
    size = int(scenario.shares.sum()) / _PAPER_RBS
    # A move takes time in proportion to a cell's links.
    crowding = max(1, 2 * len(scenario.links) / len(scenario.cells) / _PAPER_DEGREE)
    return max(_LEAST_MOVES, round(_PAPER_MOVES * min(size**2, size**0.55) / crowding))
