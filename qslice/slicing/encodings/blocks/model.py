"""A scenario compiled under the QUBO options: what `compile_qubo` and the sampling solvers share."""

import math
from functools import cached_property

import dimod
import numpy as np

from qslice.core import limits
from qslice.core.arrays import Grid
from qslice.options.penalty import ADAPTIVE, SAFE, Formulation
from qslice.qubo.weight_rules import penalty_weight
from qslice.slicing.encodings.blocks.cutoff import cut
from qslice.slicing.encodings.blocks.extra_terms import ExtraTerms
from qslice.slicing.encodings.blocks.patterns import compile_patterns
from qslice.slicing.encodings.blocks.terms import Terms, Weights, count_couplings, tile
from qslice.slicing.encodings.blocks.variables import row_sizes, whole_problem
from qslice.slicing.model.packing import Packer
from qslice.slicing.model.problem import Problem


class PenaltyModel:
    """The whole problem's terms are tiled only when they are needed, as a decomposed run never does."""

    def __init__(
        self, problem: Problem, formulation: Formulation, cutoff: float, extra_terms: dimod.BQM | None = None
    ) -> None:
        self.problem, self.costs = problem, problem.costs
        self.scenario = problem.scenario
        kept_costs, self.cutoff_error_bound = cut(problem, cutoff)
        self.patterns = compile_patterns(problem, kept_costs, formulation)
        self.places = self.patterns.places
        self.extra = None if extra_terms is None else ExtraTerms(extra_terms, problem, self.places)
        self.num_variables = int(row_sizes(problem, self.places).sum()) + len(
            self.extra.auxiliary if self.extra else ()
        )
        self.num_couplings = count_couplings(self.patterns)
        self._rule_weights: dict[str, float] = {}

    def tile_whole(self, *, presolve: bool) -> Terms:
        advice = "a cutoff drops the weakest, and the adaptive penalty with max_variables works in pieces"
        limits.check_limit(self.num_couplings, limits.MAX_COUPLINGS, "QUBO couplings", advice)
        return tile(self.patterns, whole_problem(self.problem, self.places, presolve=presolve))

    @cached_property
    def terms(self) -> Terms:
        return self.tile_whole(presolve=False)

    def extra_energy(self, grid: Grid) -> float:
        return float(self.extra.energies(grid[None])[0]) if self.extra else 0.0

    def uniform_weights(self, share: float, overlap: float) -> Weights:
        return Weights.uniform((self.problem.num_cells, self.places.num_kinds), share, overlap)

    def static_weight(self, penalty: str | float) -> float | None:
        """The number that a penalty stands for, or None if it is adaptive."""
        if not isinstance(penalty, str):
            return penalty
        if penalty == ADAPTIVE:
            return None
        if penalty not in self._rule_weights:
            self._rule_weights[penalty] = self.safe_weight if penalty == SAFE else self._rule_weight(penalty)
        return self._rule_weights[penalty]

    def _rule_weight(self, rule: str) -> float:
        cost = self.terms.bqm(self.uniform_weights(0, 0))
        # The floors of momc and moc assume costs of order 1, so smaller costs are scaled up to that.
        unit = min(1.0, float(np.abs(self.terms.cost).max(initial=0))) or 1.0
        cost.scale(1 / unit)
        return unit * penalty_weight(cost, self.terms.bqm(self.uniform_weights(1, 1), with_cost=False), rule) or 1.0

    @cached_property
    def sorted_grid(self) -> Grid:
        """A valid allocation that takes no search: each cell's slices in file order."""
        packer, slices = Packer(self.problem), np.arange(self.problem.num_slices)
        return np.stack([packer.pack(slices.repeat(counts)) for counts in self.problem.block_counts])

    @cached_property
    def safe_weight(self) -> float:
        """Every violation costs at least the weight. Above this one, no invalid state can undercut a valid one."""
        reachable = self.problem.value(self.sorted_grid) + self.cutoff_error_bound
        span = reachable - np.minimum(self.terms.cost, 0).sum()
        if self.extra:
            span += self.extra_energy(self.sorted_grid) - self.extra.lower_bound
        largest = float(np.abs(self.terms.cost).max(initial=0))
        if span < 1e-9 * largest:  # any weight would do, if it is not lost in rounding
            span = largest
        return 2.0 ** math.floor(math.log2(span * 1.001) + 1) if span > 0 else 1.0  # a power of two adds no rounding
